/* Chooses a batch among candidates by expected improvement (Jones, Schonlau and Welch 1998).
 *
 * It is weighed by the chance of being feasible. Each choice is taken for evaluated before the
 * next is made (Ginsbourger, Le Riche and Carraro 2010), so that a batch spreads out.
 */
#include "kriging.h"

#define SAME_POINT 1e-12
#define FAR_TAIL -6.0 /* deviations, below which the formulas lose their digits */
#define LIKELY -2.3   /* the logarithm of a chance that lets a choice raise the goal */
#define ROOT_TWO_PI 2.5066282746310002

/* What a model expects of the candidates. `white` has a row for each, `stride` apart. */
typedef struct {
    ptrdiff_t count;
    double *places, *squares, *white, *means, *variances, *priors;
} forecast_t;

static void forecast(const kriging_t *k, const double *offsets, forecast_t *f) {
    ptrdiff_t n = k->model.dim, columns = k->model.columns;
    multiply("NN", f->count, n, n, offsets, n, k->map, n, f->places, n);
    multiply("NT", f->count, k->count, n, f->places, n, k->places, n, f->white, k->stride);
    for (ptrdiff_t i = 0; i < f->count; i++) {
        double *row = f->white + i * k->stride;
        double square = f->squares[i] = dot(f->places + i * n, f->places + i * n, n);
        covary(k, square, k->squares, row, k->count);
    }
    multiply("NT", f->count, columns, k->count, f->white, k->stride, k->alpha, k->stride, f->means,
             columns);
    apply_triangle('N', k->whitener, k->count, k->stride, f->white, f->count);
    for (ptrdiff_t i = 0; i < f->count; i++) {
        const double *row = f->white + i * k->stride;
        add_scaled(f->means + i * columns, 1, k->levels, columns);
        f->variances[i] = larger(covariance(k, f->squares[i], 1) - dot(row, row, k->count), JITTER);
    }
}

static double below_normal(double score) { return erfc(-score / sqrt(2)) / 2; }

static double tail_correction(double score) {
    return score < FAR_TAIL ? (FAR_TAIL * FAR_TAIL - score * score) / 2 : 0;
}

static double log_improvement(double gain, double deviation) {
    double score = larger(gain / deviation, FAR_TAIL);
    double expected = score * below_normal(score) + exp(-score * score / 2) / ROOT_TWO_PI;
    return log(deviation * expected) + tail_correction(gain / deviation);
}

static void add_log_chances(const kriging_t *k, const forecast_t *f, double *chances) {
    ptrdiff_t columns = k->model.columns;
    for (ptrdiff_t i = 0; i < f->count; i++)
        for (ptrdiff_t c = 0; c < columns; c++) {
            double score = -f->means[i * columns + c] / sqrt(k->variances[c] * f->variances[i]);
            if (c >= k->model.inequalities) chances[i] -= score * score / 2;
            else if (score < -FAR_TAIL)
                chances[i] += log(below_normal(larger(score, FAR_TAIL))) + tail_correction(score);
        }
}

static int is_among(const double *point, const double *rows, ptrdiff_t count, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < count; i++) {
        ptrdiff_t j = 0;
        while (j < n && fabs(rows[i * n + j] - point[j]) < SAME_POINT) j++;
        if (j == n) return 1;
    }
    return 0;
}

/* Lowers the variances as a candidate's evaluation would. `shared` has a row for each so far. */
static void condition_on(const kriging_t *k, forecast_t *f, ptrdiff_t index, double *shared,
                   ptrdiff_t earlier) {
    ptrdiff_t n = k->model.dim;
    double *row = shared + earlier * f->count;
    double deviation = sqrt(f->variances[index] + k->weights[NOISE] + 100 * JITTER);
    multiply("NT", 1, f->count, k->count, f->white + index * k->stride, k->stride, f->white,
             k->stride, row, f->count);
    for (ptrdiff_t j = 0; j < earlier; j++)
        add_scaled(row, shared[j * f->count + index], shared + j * f->count, f->count);
    for (ptrdiff_t i = 0; i < f->count; i++)
        f->priors[i] = dot(f->places + i * n, f->places + index * n, n);
    covary(k, f->squares[index], f->squares, f->priors, f->count);
    for (ptrdiff_t i = 0; i < f->count; i++) {
        double most = sqrt(f->variances[i]);
        row[i] = clamp((f->priors[i] - row[i]) / deviation, -most, most);
        f->variances[i] = larger(f->variances[i] - row[i] * row[i], JITTER);
    }
}

ptrdiff_t choose(kriging_t *cost, kriging_t **constraints, ptrdiff_t constraint_count, double goal,
                 double exploration_weight, const double *offsets, ptrdiff_t count,
                 const double *known, ptrdiff_t known_count, ptrdiff_t wanted, ptrdiff_t *chosen) {
    ptrdiff_t n = cost->model.dim, stride = cost->stride, columns = 1, picked = 0;
    for (ptrdiff_t k = 0; k < constraint_count; k++)
        stride += constraints[k]->stride, columns += constraints[k]->model.columns;
    ptrdiff_t numbers = count * (n + stride + columns + wanted + 4) + wanted * n;
    double *memory = malloc((size_t)numbers * sizeof(double)), *next = memory;
    if (!memory) return -1;
    forecast_t f = {.count = count};
    f.places = carve(&next, count * n), f.squares = carve(&next, count);
    f.means = carve(&next, count * columns), f.variances = carve(&next, count);
    double *chances = carve(&next, count), *shared = carve(&next, wanted * count);
    double *taken = carve(&next, wanted * n);
    f.priors = carve(&next, count), f.white = next;
    clear(chances, count);
    for (ptrdiff_t k = 0; k < constraint_count; k++) {
        forecast(constraints[k], offsets, &f);
        add_log_chances(constraints[k], &f, chances);
    }
    forecast(cost, offsets, &f);
    while (picked < wanted) {
        ptrdiff_t index = -1;
        double highest = -INFINITY;
        for (ptrdiff_t i = 0; i < count; i++) {
            if (!(chances[i] > highest - 50)) continue;
            double deviation = exploration_weight * sqrt(cost->variances[0] * f.variances[i]);
            double merit = log_improvement(goal - f.means[i], deviation) + chances[i];
            if (merit > highest) highest = merit, index = i;
        }
        if (index < 0) break;
        const double *offset = offsets + index * n;
        int is_likely = chances[index] > LIKELY;
        chances[index] = -INFINITY;
        if (is_among(offset, known, known_count, n) || is_among(offset, taken, picked, n)) continue;
        copy(taken + picked * n, offset, n);
        chosen[picked++] = index;
        if (is_likely) goal = smaller(goal, f.means[index]);
        if (picked < wanted) condition_on(cost, &f, index, shared, picked - 1);
    }
    free(memory);
    return picked;
}

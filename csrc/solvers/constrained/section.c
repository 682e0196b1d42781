#include "section.h"

#include "differences.h"

#define CENTRAL_WIDENING 8
#define STRAIGHT 1e-6 /* a linear constraint follows its differences this closely */
#define FAR_INSIDE 10 /* its slack is so many times the error of its linear model */

ptrdiff_t section_memory(const model_t *model, ptrdiff_t size) {
    ptrdiff_t width = 1 + model->inequalities + model->equalities, dim = model->search->dim;
    return 11 * size + 3 * (size + 1) * width + 2 * (size + 1) * dim;
}

void section_init(section_t *s, const model_t *model, ptrdiff_t size, const double *start,
                  double cost, const double *values, double **next) {
    const search_t *search = model->search;
    ptrdiff_t width = 1 + model->inequalities + model->equalities;
    s->model = *model, s->size = size, s->width = width;
    s->low = carve(next, size), s->high = carve(next, size);
    s->best = carve(next, size), s->anchor = carve(next, size);
    s->axes = (ptrdiff_t *)carve(next, size), s->probed = (ptrdiff_t *)carve(next, 2 * size);
    s->moves = carve(next, 2 * size), s->costs = carve(next, 2 * size);
    s->best_values = carve(next, width), s->anchor_values = carve(next, width);
    s->steepest = carve(next, width), s->slopes = carve(next, size * width);
    s->probe_values = carve(next, 2 * size * width);
    s->start = carve(next, search->dim), s->probes = carve(next, (2 * size + 1) * search->dim);
    for (ptrdiff_t axis = 0, j = 0; axis < search->dim; axis++) {
        if (search->cell[axis] > 0) continue;
        s->low[j] = search->periodic[axis] ? -INFINITY : 0;
        s->high[j] = search->periodic[axis] ? INFINITY : 1;
        s->best[j] = start[axis], s->axes[j++] = axis;
    }
    copy(s->start, start, search->dim);
    copy(s->best_values, values, width);
    s->best_cost = cost, s->step = sqrt(DBL_EPSILON), s->central = 0;
}

void section_embed(const section_t *s, const double *point, double *whole) {
    copy(whole, s->start, s->model.search->dim);
    for (ptrdiff_t j = 0; j < s->size; j++) whole[s->axes[j]] = point[j];
}

/* Evaluates the first so many probes as one batch. */
static int examine(section_t *s, ptrdiff_t count, double *values) {
    if (s->model.examine(s->model.owner, s->probes, count, s->costs, values) < 0) return -1;
    for (ptrdiff_t k = 0; k < count; k++) {
        if (!(s->costs[k] < s->best_cost)) continue;
        const double *probe = s->probes + k * s->model.search->dim;
        for (ptrdiff_t j = 0; j < s->size; j++) s->best[j] = probe[s->axes[j]];
        copy(s->best_values, values + k * s->width, s->width);
        s->best_cost = s->costs[k];
    }
    return 0;
}

int section_evaluate(section_t *s, const double *point, double *values) {
    section_embed(s, point, s->probes);
    return examine(s, 1, values);
}

int section_is_feasible(const section_t *s, const double *values) {
    for (ptrdiff_t i = 1; i < s->width; i++) {
        int is_equality = i > s->model.inequalities;
        if (!(is_equality ? fabs(values[i]) <= s->model.tolerance : values[i] <= 0)) return 0;
    }
    return 1;
}

/* Makes probe k the point with coordinate j moved, to the first side or the second. */
static void aim(section_t *s, ptrdiff_t k, const double *point, ptrdiff_t j, int is_second) {
    double size = s->central ? CENTRAL_WIDENING * s->step : s->step;
    double move = first_move(point[j], size, s->low[j], s->high[j]);
    double *probe = s->probes + k * s->model.search->dim;
    s->moves[k] = is_second ? second_move(point[j], move, s->low[j], s->high[j]) : move;
    s->probed[k] = j;
    section_embed(s, point, probe);
    probe[s->axes[j]] += s->moves[k];
}

static double quotient(const section_t *s, ptrdiff_t k, ptrdiff_t i, const double *values) {
    return (s->probe_values[k * s->width + i] - values[i]) / s->moves[k];
}

/* The slope of value i from probe k, and from its opposite number if differences are central. */
static double slope(const section_t *s, ptrdiff_t k, ptrdiff_t i, const double *values) {
    double first = quotient(s, k, i, values);
    if (s->central) {
        double second = quotient(s, s->size + k, i, values);
        double weight = s->moves[k] / (s->moves[k] - s->moves[s->size + k]);
        if (isfinite(second)) first = isfinite(first) ? first + weight * (second - first) : second;
    }
    return isfinite(first) ? first : 0; /* an inequality of minus infinity holds, and is flat */
}

static int take_differences(section_t *s, const double *point, const double *values) {
    ptrdiff_t n = s->size, count = s->central ? 2 * n : n, failed = 0;
    for (ptrdiff_t k = 0; k < count; k++) aim(s, k, point, k < n ? k : k - n, k >= n);
    if (examine(s, count, s->probe_values) < 0) return -1;
    for (ptrdiff_t j = 0; j < n; j++) {
        for (ptrdiff_t i = 0; i < s->width; i++) s->slopes[i * n + j] = slope(s, j, i, values);
        if (!s->central && isnan(s->probe_values[j * s->width])) aim(s, failed++, point, j, 1);
    }
    if (failed && examine(s, failed, s->probe_values) < 0) return -1;
    for (ptrdiff_t k = 0; k < failed; k++)
        for (ptrdiff_t i = 0; i < s->width; i++)
            s->slopes[i * n + s->probed[k]] = slope(s, k, i, values);
    copy(s->anchor, point, n);
    copy(s->anchor_values, values, s->width);
    return 0;
}

int section_calibrate(section_t *s, const double *point, const double *values) {
    for (;;) {
        if (take_differences(s, point, values) < 0) return -1;
        double ratio = 0;
        for (ptrdiff_t i = 0; i < s->width; i++) {
            double size = fabs(values[i]), here = largest_size(s->slopes + i * s->size, s->size);
            s->steepest[i] = larger(s->steepest[i], here);
            /* A constraint that is flat here says nothing of rounding; a flat objective may. */
            if (size > 0 && size < INFINITY && (i == 0 || s->steepest[i] > 0))
                ratio = larger(ratio, smaller(size / s->steepest[i], s->step / DBL_EPSILON));
        }
        double wanted = smaller(balanced_step(DBL_EPSILON * ratio, 4), WIDEST_STEP);
        if (wanted < 10 * s->step) return 0;
        s->step = wanted;
        memset(s->steepest, 0, (size_t)s->width * sizeof(double));
    }
}

/* Says whether the constraints' last differences still serve: each has kept to its linear model,
 * or is too far from its limit to matter. */
static int constraints_are_known(section_t *s, const double *point, const double *values) {
    ptrdiff_t n = s->size;
    for (ptrdiff_t j = 0; j < n; j++) s->moves[j] = point[j] - s->anchor[j];
    double distance = safe_length(s->moves, n);
    for (ptrdiff_t i = 1; i < s->width; i++) {
        const double *slopes = s->slopes + i * n;
        double error = fabs(values[i] - s->anchor_values[i] - dot(slopes, s->moves, n));
        double slack = i <= s->model.inequalities ? larger(-values[i], 0) : 0;
        if (!(error <= STRAIGHT * distance * safe_length(slopes, n) + slack / FAR_INSIDE)) return 0;
    }
    return 1;
}

/* Differences of the constraints give the objective's for nothing, so the model's own gradient
 * saves evaluations only while they need none. Central differences have the last word, so that a
 * mistaken gradient cannot decide where a descent ends. */
int section_differentiate(section_t *s, const double *point, const double *values) {
    if (!s->model.gradient || s->central || s->size < 2 || !constraints_are_known(s, point, values))
        return take_differences(s, point, values);
    double *gradient = s->probes + s->model.search->dim;
    section_embed(s, point, s->probes);
    if (s->model.gradient(s->model.owner, s->probes, gradient) < 0) return -1;
    for (ptrdiff_t j = 0; j < s->size; j++) {
        s->slopes[j] = gradient[s->axes[j]];
        if (!isfinite(s->slopes[j])) return take_differences(s, point, values);
    }
    return 0;
}

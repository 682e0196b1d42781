/* One run of CMA-ES with the active update, with the constants of Hansen 2016.
 *
 * Points are m + σ A z with A the Cholesky factor of C, which costs far less than eigenvectors
 * and serves the step-size path as well (Krause, Arbonès and Igel 2016). The distribution is
 * unbounded; points are folded into the cube by a map that is smooth at the bounds.
 */
#include "kernels.h"

#define MARGIN 0.02     /* the width of the rounded part of the fold */
#define LEAST_CELLS 0.2 /* an integer's spread never falls below this many values */
#define WIDEST 0.6
#define FINEST 1e-15

typedef struct {
    search_t search;
    ptrdiff_t offspring, parents, stride, generation, window, refactor_every, quiet;
    int diagonal;
    double sigma, mass, c_sigma, damping, c_path, c_one, c_mu, weight_sum, expected_norm;
    double decay, best_median, best;
    double *mean, *sigma_path, *path, *shift, *covariance, *factor, *weights;
    double *z, *y, *points, *costs, *history;
    ptrdiff_t *order;
} cma_t;

static double fold(double x) {
    if (x >= MARGIN && x <= 1 - MARGIN) return x;
    double period = 2 * (1 + 2 * MARGIN), t = x + MARGIN;
    t -= period * floor(t / period);
    t = smaller(t, period - t);
    double from_top = period / 2 - t;
    if (t < 2 * MARGIN) return t * t / (4 * MARGIN);
    return from_top < 2 * MARGIN ? 1 - from_top * from_top / (4 * MARGIN) : t - MARGIN;
}

static double unfold(double x) {
    if (x < MARGIN) return 2 * sqrt(MARGIN * x) - MARGIN;
    return x > 1 - MARGIN ? 1 + MARGIN - 2 * sqrt(MARGIN * (1 - x)) : x;
}

static void set_constants(cma_t *s, int active) {
    double n = (double)s->search.dim, sum[2] = {0, 0}, squares[2] = {0, 0};
    for (ptrdiff_t i = 0; i < s->offspring; i++) {
        double weight = s->weights[i] = log(((double)s->offspring + 1) / 2) - log((double)i + 1);
        sum[i >= s->parents] += fabs(weight);
        squares[i >= s->parents] += weight * weight;
    }
    double mass = s->mass = sum[0] * sum[0] / squares[0];
    double faster = s->diagonal ? (n + 2) / 3 : 1; /* Ros and Hansen 2008 */
    s->c_sigma = (mass + 2) / (n + mass + 3);
    s->damping = 1 + s->c_sigma; /* no extra damping for large populations: it only slows them */
    s->c_path = (4 + mass / n) / (n + 4 + 2 * mass / n);
    s->c_one = smaller(0.5, faster * 2 / ((n + 1.3) * (n + 1.3) + mass));
    s->c_mu = faster * 2 * (0.25 + mass + 1 / mass - 2) / ((n + 2) * (n + 2) + mass);
    s->c_mu = smaller(s->c_mu, 0.999 - s->c_one);
    double negative_mass = sum[1] * sum[1] / squares[1];
    double negative = smaller(1 + s->c_one / s->c_mu, 1 + 2 * negative_mass / (mass + 2));
    negative = active ? smaller(negative, (1 - s->c_one - s->c_mu) / (n * s->c_mu)) : 0;
    for (ptrdiff_t i = 0; i < s->offspring; i++)
        s->weights[i] *= i < s->parents ? 1 / sum[0] : negative / sum[1];
    s->weight_sum = 1 - negative;
    s->expected_norm = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n));
    s->refactor_every = s->diagonal ? 1 : 1 + (ptrdiff_t)(0.2 / (n * (s->c_one + s->c_mu)));
}

void *cma_new(const search_t *search, const double *mean, double sigma, ptrdiff_t offspring,
              int active, int diagonal) {
    ptrdiff_t n = search->dim, square = diagonal ? n : n * n, window = 10 + 30 * n / offspring;
    ptrdiff_t numbers = 4 * n + 2 * square + offspring * (3 * n + 4) + window;
    cma_t *s = calloc(1, sizeof(cma_t) + (size_t)numbers * sizeof(double));
    if (!s) return NULL;
    double *next = (double *)(s + 1);
    s->search = *search;
    s->offspring = offspring;
    s->parents = offspring / 2;
    s->diagonal = diagonal;
    s->stride = diagonal ? 1 : n + 1;
    s->window = window;
    s->sigma = sigma;
    s->decay = 1;
    s->best = s->best_median = INFINITY;
    s->mean = carve(&next, n);
    s->sigma_path = carve(&next, n);
    s->path = carve(&next, n);
    s->shift = carve(&next, n);
    s->covariance = carve(&next, square);
    s->factor = carve(&next, square);
    s->weights = carve(&next, offspring);
    s->z = carve(&next, offspring * n);
    s->y = carve(&next, offspring * n);
    s->points = carve(&next, offspring * n);
    s->costs = carve(&next, offspring);
    s->history = carve(&next, window);
    s->order = (ptrdiff_t *)next;
    for (ptrdiff_t j = 0; j < n; j++) {
        double spread = larger(1, LEAST_CELLS * search->cell[j] / sigma);
        s->mean[j] = search->periodic[j] ? mean[j] : unfold(mean[j]);
        s->factor[j * s->stride] = spread;
        s->covariance[j * s->stride] = spread * spread;
    }
    set_constants(s, active);
    return s;
}

static void sample(cma_t *s) {
    ptrdiff_t n = s->search.dim;
    for (ptrdiff_t i = 0; i < s->offspring; i++) {
        double *z = s->z + i * n, *y = s->y + i * n, *point = s->points + i * n;
        for (ptrdiff_t j = 0; j < n; j++) {
            z[j] = random_standard_normal(s->search.bits);
            y[j] = s->diagonal ? s->factor[j] * z[j] : dot(s->factor + j * n, z, j + 1);
            double x = s->mean[j] + s->sigma * y[j];
            point[j] = s->search.periodic[j] ? x : fold(x);
        }
    }
}

static void add_outer(cma_t *s, double weight, const double *v) {
    ptrdiff_t n = s->search.dim;
    for (ptrdiff_t j = 0; j < n; j++) {
        if (s->diagonal) s->covariance[j] += weight * v[j] * v[j];
        else add_scaled(s->covariance + j * n, weight * v[j], v, j + 1);
    }
}

static void adapt(cma_t *s) {
    ptrdiff_t n = s->search.dim;
    double to_sigma = sqrt(s->c_sigma * (2 - s->c_sigma) * s->mass);
    for (ptrdiff_t j = 0; j < n; j++) {
        s->shift[j] = 0;
        s->sigma_path[j] *= 1 - s->c_sigma;
        s->path[j] *= 1 - s->c_path;
    }
    for (ptrdiff_t i = 0; i < s->parents; i++) {
        add_scaled(s->shift, s->weights[i], s->y + s->order[i] * n, n);
        add_scaled(s->sigma_path, to_sigma * s->weights[i], s->z + s->order[i] * n, n);
    }
    add_scaled(s->mean, s->sigma, s->shift, n);
    s->decay *= s->decay > 1e-20 ? (1 - s->c_sigma) * (1 - s->c_sigma) : 0;
    double length = sqrt(dot(s->sigma_path, s->sigma_path, n)) / s->expected_norm;
    double path_share = s->c_path * (2 - s->c_path);
    double keep = 1 - s->c_one - s->c_mu * s->weight_sum;
    if (length < (1.4 + 2 / ((double)n + 1)) * sqrt(1 - s->decay))
        add_scaled(s->path, sqrt(path_share * s->mass), s->shift, n);
    else
        keep += s->c_one * path_share;
    for (ptrdiff_t k = 0; k < (s->diagonal ? n : n * n); k++) s->covariance[k] *= keep;
    add_outer(s, s->c_one, s->path);
    for (ptrdiff_t i = 0; i < s->offspring; i++) {
        const double *z = s->z + s->order[i] * n;
        double weight = s->c_mu * s->weights[i];
        if (weight < 0) weight *= (double)n / (dot(z, z, n) + DBL_MIN);
        if (weight != 0) add_outer(s, weight, s->y + s->order[i] * n);
    }
    s->sigma *= exp(smaller(1, s->c_sigma / s->damping * (length - 1)));
}

static int factorize(cma_t *s) {
    ptrdiff_t n = s->search.dim;
    if (!s->diagonal) return cholesky(s->covariance, n, s->factor);
    for (ptrdiff_t j = 0; j < n; j++) {
        if (!(s->covariance[j] > 0)) return 0;
        s->factor[j] = sqrt(s->covariance[j]);
    }
    return 1;
}

/* Keeps each coordinate's spread within what the cube and integers allow. Returns the widest. */
static double limit_spread(cma_t *s) {
    double widest = 0, unit = 0;
    for (ptrdiff_t j = 0; j < s->search.dim; j++) {
        double *variance = s->covariance + j * s->stride;
        double least = LEAST_CELLS * s->search.cell[j] / s->sigma;
        *variance = larger(*variance, least * least);
        unit = larger(unit, *variance);
        if (least == 0) widest = larger(widest, *variance);
    }
    s->sigma = smaller(s->sigma, WIDEST / sqrt(unit));
    return widest > 0 ? s->sigma * sqrt(widest) : s->sigma;
}

static int judge_costs(cma_t *s) {
    double best = s->costs[s->order[0]], median = s->costs[s->order[s->parents]];
    s->history[s->generation % s->window] = best;
    s->quiet = best < s->best || median < s->best_median ? 0 : s->quiet + 1;
    s->best = smaller(s->best, best);
    s->best_median = smaller(s->best_median, median);
    if (s->quiet > 40 + 6 * s->window) return STEP_NO_PROGRESS;
    if (s->generation < s->window) return STEP_GOES_ON;
    for (ptrdiff_t k = 0; k < s->window; k++)
        if (fabs(s->history[k] - best) > 4 * rounding(best) || best == INFINITY)
            return STEP_GOES_ON;
    return STEP_COSTS_EQUAL;
}

int cma_step(void *state) {
    cma_t *s = state;
    sample(s);
    if (s->search.evaluate(s->search.owner, s->points, s->offspring, s->costs)) return STEP_RAISED;
    sort_by_cost(s->costs, s->offspring, s->order);
    adapt(s);
    /* On a plateau the ranking says nothing, so look farther. */
    double best = s->costs[s->order[0]];
    if (best == s->costs[s->order[s->offspring * 7 / 10]]) s->sigma *= 1.4;
    s->generation++;
    if (limit_spread(s) < FINEST) return STEP_POINTS_EQUAL;
    if (s->generation % s->refactor_every == 0 && !factorize(s)) return STEP_ILL_CONDITIONED;
    return judge_costs(s);
}

void cma_mean(const void *state, double *point) {
    const cma_t *s = state;
    for (ptrdiff_t j = 0; j < s->search.dim; j++)
        point[j] = s->search.periodic[j] ? s->mean[j] : fold(s->mean[j]);
}

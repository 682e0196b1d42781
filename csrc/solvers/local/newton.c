/* BFGS within bounds, on difference gradients (Nocedal and Wright 2006, chapters 6 and 8).
 *
 * A gradient costs n evaluations, so a few more are spent on a nearly exact line search. Forward
 * differences serve until a line search fails; central ones then take over, with steps set from
 * the curvature that they reveal. Integers, and variables at an active bound, are held.
 * With batches, many steps are tried at once, with the next gradient where one is likely to stand.
 */
#include "differences.h"
#include "kernels.h"
#include "solvers/shared/bfgs.h"

#define FINEST_FORWARD 3e-11
#define FINEST_CENTRAL 1e-9
#define LINE_TOLERANCE 0.05 /* stop when the parabola predicts less than this share more */
#define MOST_FAILURES 5
#define FEWEST_AT_ONCE 4 /* a smaller batch does better to choose each step in turn */
#define NEARLY_BEST 0.8  /* of the possible gain: enough for a step whose gradient is known */
#define MOST_STEPS 8

/* Multiples of the expected step, the most useful first. */
static const double MULTIPLES[MOST_STEPS] = {1, 0.4, 2.2, 0.12, 5, 0.025, 15, 0.004};

typedef struct {
    search_t search;
    stencil_t stencil;
    int started, failures, updated, resumed;
    /* scale: of the first inverse Hessian. hessian_scale: y · y / s · y of the last update. */
    double cost, radius, scale, step_factor, hessian_scale, gain, resumed_cost;
    double *x, *gradient, *inverse, *held, *curvature, *direction, *trial, *s, *y, *work;
} newton_t;

void *quasi_newton_new(const search_t *search, const double *start, double cost, double radius) {
    ptrdiff_t n = search->dim;
    ptrdiff_t rows = 2 * n + MOST_STEPS + (search->batch > 2 * n ? 2 * n : 0);
    newton_t *q = calloc(1, sizeof(newton_t) + (size_t)((n + rows) * (n + 13)) * sizeof(double));
    if (!q) return NULL;
    double *next = (double *)(q + 1);
    stencil_t *s = &q->stencil;
    *s = (stencil_t){.evaluate = search->evaluate, .owner = search->owner, .dim = n, .width = 1};
    double **vectors[] = {&q->x, &q->gradient, &q->held, &q->curvature, &q->direction, &q->trial,
                          &q->s, &q->y,        &q->work, &s->steps,     &s->low,       &s->high};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++) *vectors[k] = carve(&next, n);
    q->inverse = carve(&next, n * n), s->axes = (ptrdiff_t *)carve(&next, n);
    s->points = carve(&next, rows * n), s->values = carve(&next, rows);
    for (ptrdiff_t j = 0; j < n; j++)
        if (!search->cell[j]) s->high[s->count] = 1, s->axes[s->count++] = j;
    q->search = *search, q->cost = cost, q->radius = radius, q->step_factor = 1;
    copy(q->x, start, n);
    return q;
}

/* Balances rounding against truncation, erring on the side of the longer step. */
static void choose_differences(newton_t *q) {
    stencil_t *s = &q->stencil;
    double finest = s->central ? FINEST_CENTRAL : FINEST_FORWARD;
    for (ptrdiff_t k = 0; k < s->count; k++) {
        double curvature = s->central ? q->curvature[k] : q->hessian_scale;
        double step = larger(2 * balanced_step(rounding(q->cost), curvature), finest);
        s->steps[k] = curvature > 0 ? clamp(step * q->step_factor, 1e-14, WIDEST_STEP)
                                    : (s->central ? 1e-5 : 1e-8) * q->step_factor;
    }
}

/* Finds the gradient from the costs of a stencil at x, or with NULL from a new stencil. */
static int differentiate(newton_t *q, const double *costs) {
    stencil_t *s = &q->stencil;
    double *gradient = q->work, *curvatures = q->trial;
    if (!costs) choose_differences(q);
    if (costs ? stencil_read(s, q->x, &q->cost, costs, gradient, curvatures)
              : stencil_differentiate(s, q->x, &q->cost, gradient, curvatures))
        return -1;
    for (ptrdiff_t k = 0; k < s->count; k++) {
        q->gradient[s->axes[k]] = fabs(gradient[k]) < 1e150 ? gradient[k] : 0;
        if (!s->central || !isfinite(curvatures[k])) continue;
        double resolved = rounding(q->cost) / (s->steps[k] * s->steps[k]);
        q->curvature[k] = larger(fabs(curvatures[k]), resolved);
    }
    return 0;
}

static void reset_hessian(newton_t *q) {
    ptrdiff_t n = q->search.dim;
    clear(q->inverse, n * n);
    for (ptrdiff_t j = 0; j < n; j++) q->held[j] = 1;
    double steepest = max_norm(q->gradient, n);
    /* The updates soon correct an inverse that is too large, but not one that is too small. */
    q->scale = steepest > 1e-300 ? 1000 * q->radius / steepest : 0;
    q->updated = 0;
}

static void update_held(newton_t *q) {
    ptrdiff_t n = q->search.dim;
    for (ptrdiff_t j = 0; j < n; j++) {
        double g = q->gradient[j], *row = q->inverse + j * n;
        int is_active = (q->x[j] <= 0 && g >= 0) || (q->x[j] >= 1 && g <= 0);
        int hold = q->search.cell[j] > 0 || (is_active && !q->search.periodic[j]);
        if (hold && !q->held[j]) {
            /* The Schur complement is the inverse of the Hessian of the variables that remain. */
            copy(q->work, row, n);
            for (ptrdiff_t k = 0; k < n && q->work[j] > 0; k++)
                add_scaled(q->inverse + k * n, -q->work[k] / q->work[j], q->work, n);
            for (ptrdiff_t k = 0; k < n; k++) row[k] = q->inverse[k * n + j] = 0;
        } else if (!hold && q->held[j]) {
            row[j] = q->scale;
        }
        q->held[j] = hold;
    }
}

/* Evaluates the point at distance t along the direction, projected on to the bounds. */
static int try_step(newton_t *q, double t, double *cost) {
    for (ptrdiff_t j = 0; j < q->search.dim; j++) {
        double x = q->x[j] + t * q->direction[j];
        q->trial[j] = q->search.periodic[j] ? x : clamp(x, 0, 1);
    }
    return cost ? q->search.evaluate(q->search.owner, q->trial, 1, cost) : 0;
}

static void take_trial(const newton_t *q, double *x) {
    for (ptrdiff_t j = 0; j < q->search.dim; j++)
        x[j] = q->search.periodic[j] ? q->trial[j] - floor(q->trial[j]) : q->trial[j];
}

static double expected_step(const newton_t *q, double slope, double longest) {
    double step = smaller(1, (q->updated ? 0.5 : q->radius) / longest);
    return q->updated ? smaller(step, 2 * q->gain / -slope) : step;
}

/* Leaves the best step in t[1] and its cost in f[1]; the step is zero if none was better. */
static int line_search(newton_t *q, double slope, double longest, double t[3], double f[3]) {
    double next = expected_step(q, slope, longest);
    t[0] = t[1] = 0, t[2] = INFINITY;
    f[0] = f[1] = q->cost, f[2] = INFINITY;
    for (int tries = 0, refined = 0; tries < 30 && refined < 8; tries++) {
        double cost, at, predicted;
        if (try_step(q, next, &cost)) return -1;
        int better = cost < f[1], side = (next > t[1]) == better ? 0 : 2;
        t[side] = better ? t[1] : next, f[side] = better ? f[1] : cost;
        if (better) t[1] = next, f[1] = cost;
        int end = t[1] > 0 ? 1 : 2;
        double curvature = 2 * (f[end] - q->cost - slope * t[end]) / (t[end] * t[end]);
        int curved = curvature > 0;
        at = -slope / curvature, predicted = q->cost + slope * at / 2;
        if (t[1] == 0) {
            next = clamp(curved ? at : 0, 0.03 * t[2], 0.5 * t[2]);
            if (next * longest < 1e-16 || -slope * next < rounding(q->cost) / 4) break;
            continue;
        }
        refined++;
        if (t[2] < INFINITY) {
            curved = parabola(t, f, &at, &predicted);
        } else if (t[0] > 0) {
            double ts[3] = {0, t[0], t[1]}, fs[3] = {q->cost, f[0], f[1]};
            curved = parabola(ts, fs, &at, &predicted);
        }
        if (curved && f[1] - predicted < LINE_TOLERANCE * (q->cost - f[1])) {
            if (t[2] > 5 * t[1] && t[2] < INFINITY) at = 2.5 * t[1]; /* too lopsided to trust */
            else break;
        }
        if (!curved) at = t[2] < INFINITY ? (t[1] + t[2]) / 2 : 4 * t[1];
        next = clamp(at, 0.9 * t[0] + 0.1 * t[1], smaller(10 * t[1], 0.9 * t[2] + 0.1 * t[1]));
        if (next == t[1]) break;
    }
    return 0;
}

/* Evaluates `count` steps, and then a stencil at each of the first `stencils`. */
static int try_steps(newton_t *q, const double *steps, ptrdiff_t count, ptrdiff_t stencils) {
    ptrdiff_t n = q->search.dim, rows = count;
    for (ptrdiff_t k = 0; k < count; k++) {
        double *x = q->stencil.points + k * n;
        try_step(q, steps[k], NULL);
        take_trial(q, x);
        if (k < stencils) rows += stencil_lay(&q->stencil, x, q->stencil.points + rows * n);
    }
    return q->search.evaluate(q->search.owner, q->stencil.points, rows, q->stencil.values);
}

/* Puts the best of the tried steps in t[1], between its neighbours. */
static void bracket(const newton_t *q, const double *steps, ptrdiff_t count, double *t, double *f) {
    const double *costs = q->stencil.values;
    t[0] = t[1] = 0, t[2] = INFINITY;
    f[0] = f[1] = q->cost, f[2] = INFINITY;
    for (ptrdiff_t k = 0; k < count; k++)
        if (costs[k] < f[1]) t[1] = steps[k], f[1] = costs[k];
    for (ptrdiff_t k = 0; k < count; k++) {
        if (steps[k] < t[1] && steps[k] > t[0]) t[0] = steps[k], f[0] = costs[k];
        if (steps[k] > t[1] && steps[k] < t[2]) t[2] = steps[k], f[2] = costs[k];
    }
}

/* A line search in a round or two. Sets `row` to the chosen step's stencil, if it has one. */
static int search_at_once(newton_t *q, double slope, double longest, double t[3], double f[3],
                          ptrdiff_t *row) {
    ptrdiff_t size = q->stencil.count << q->stencil.central, batch = q->search.batch;
    ptrdiff_t most = batch > 2 * q->search.dim ? 2 : 1, count;
    ptrdiff_t stencils = (ptrdiff_t)smaller((double)((batch - 3) / size), (double)most);
    double steps[MOST_STEPS], expected = expected_step(q, slope, longest), at, predicted;
    choose_differences(q);
    do {
        count = (ptrdiff_t)smaller((double)(batch - stencils * size), MOST_STEPS);
        for (ptrdiff_t k = 0; k < count; k++) steps[k] = expected * MULTIPLES[k];
        if (try_steps(q, steps, count, stencils)) return -1;
        bracket(q, steps, count, t, f);
        expected = t[2] / 20;
    } while (t[1] == 0 && t[2] * longest > 1e-15 && -slope * t[2] > rounding(q->cost));
    if (t[1] == 0) return 0;
    if (!parabola(t, f, &at, &predicted)) at = t[2] < INFINITY ? t[1] : 2 * t[1], predicted = f[1];
    for (ptrdiff_t k = 0; k < stencils; k++)
        if (q->cost - q->stencil.values[k] >= NEARLY_BEST * (q->cost - predicted)) {
            t[1] = steps[k], f[1] = q->stencil.values[k], *row = count + k * size;
            return 0;
        }
    steps[0] = at, steps[1] = t[1], count = stencils == 2 && at != t[1] ? 2 : 1;
    if (try_steps(q, steps, count, count)) return -1;
    if (q->stencil.values[0] <= f[1]) t[1] = at, f[1] = q->stencil.values[0], *row = count;
    else if (count == 2) *row = count + size;
    return 0;
}

/* `y` holds the gradient before the step `s`. */
static void update_hessian(newton_t *q) {
    ptrdiff_t n = q->search.dim;
    for (ptrdiff_t j = 0; j < n; j++) q->y[j] = q->held[j] ? 0 : q->gradient[j] - q->y[j];
    if (!bfgs_update(q->inverse, n, q->s, q->y, q->work)) return;
    q->updated = 1, q->hessian_scale = dot(q->y, q->y, n) / dot(q->s, q->y, n);
}

/* The same for the step from another point, unless the differences' error would dominate. */
static void update_from(newton_t *q, const double *from) {
    for (ptrdiff_t j = 0; j < q->search.dim; j++) q->s[j] = gap(&q->search, j, q->x[j], from[j]);
    if (max_norm(q->s, q->search.dim) > 10 * FIRST_STEP) update_hessian(q);
}

void quasi_newton_replay(void *state, const double *x, double cost, const double *gradient) {
    newton_t *q = state;
    ptrdiff_t n = q->search.dim;
    copy(q->trial, q->x, n);
    copy(q->y, q->gradient, n);
    copy(q->gradient, gradient, n);
    copy(q->x, x, n);
    if (q->resumed) {
        update_from(q, q->direction);
        q->gain = larger(q->resumed_cost - cost, rounding(cost));
    } else {
        reset_hessian(q);
    }
    update_held(q);
    copy(q->direction, x, n); /* it holds the last iterate until the first step */
    copy(q->x, q->trial, n);
    q->resumed = 1, q->resumed_cost = cost;
}

double quasi_newton_iterate(const void *state, double *x, double *gradient) {
    const newton_t *q = state;
    copy(x, q->x, q->search.dim);
    copy(gradient, q->gradient, q->search.dim);
    return q->cost;
}

/* Tries in turn central differences, a fresh Hessian, finer differences and coarser ones. */
static int recover(newton_t *q) {
    if (++q->failures >= MOST_FAILURES) return STEP_NO_PROGRESS;
    if (q->failures == 3) q->step_factor *= 1e-2;
    if (q->failures == 4) q->step_factor = 1e4; /* for a noisy cost */
    q->stencil.central = 1;
    if ((q->failures != 2 || !q->updated) && differentiate(q, NULL)) return STEP_RAISED;
    if (q->failures > 1 || !q->updated) reset_hessian(q);
    return STEP_GOES_ON;
}

int quasi_newton_step(void *state) {
    newton_t *q = state;
    ptrdiff_t n = q->search.dim;
    if (!q->started) {
        if (q->cost == INFINITY && q->search.evaluate(q->search.owner, q->x, 1, &q->cost))
            return STEP_RAISED;
        if (q->cost == INFINITY) return STEP_NOT_EVALUABLE;
        copy(q->y, q->gradient, n);
        if (differentiate(q, NULL)) return STEP_RAISED;
        if (q->updated) update_from(q, q->direction);
        else reset_hessian(q);
        q->started = 1;
        return STEP_GOES_ON;
    }
    update_held(q);
    for (ptrdiff_t j = 0; j < n; j++) q->direction[j] = -dot(q->inverse + j * n, q->gradient, n);
    double slope = dot(q->direction, q->gradient, n), longest = max_norm(q->direction, n);
    double t[3], f[3];
    if (!(slope < 0 && slope > -INFINITY)) return recover(q);
    ptrdiff_t row = 0;
    if (q->search.batch < FEWEST_AT_ONCE ? line_search(q, slope, longest, t, f)
                                         : search_at_once(q, slope, longest, t, f, &row))
        return STEP_RAISED;
    if (t[1] == 0) return recover(q);
    q->gain = q->cost - f[1];
    try_step(q, t[1], NULL);
    for (ptrdiff_t j = 0; j < n; j++) q->s[j] = q->trial[j] - q->x[j];
    take_trial(q, q->x);
    q->cost = f[1];
    /* A step no longer than the differences means that their error has set the direction. */
    int is_short = !q->stencil.central && t[1] * longest < FINEST_FORWARD;
    if (q->gain <= rounding(q->cost) || is_short) return recover(q);
    if (q->gain > 1000 * rounding(q->cost)) q->failures = 0;
    copy(q->y, q->gradient, n);
    if (differentiate(q, row ? q->stencil.values + row : NULL)) return STEP_RAISED;
    update_hessian(q);
    return STEP_GOES_ON;
}

/* BFGS within bounds, on difference gradients (Nocedal and Wright 2006, chapters 6 and 8).
 *
 * A gradient costs n evaluations, so a few more are spent on a nearly exact line search. Forward
 * differences serve until a line search fails; central ones then take over, with steps set from
 * the curvature that they reveal. Integers, and variables pressed against a bound, are held.
 * With batches, many steps are tried at once, with the next gradient where one is likely to stand.
 */
#include "differences.h"
#include "kernels.h"

#define FINEST_FORWARD 3e-11
#define FINEST_CENTRAL 1e-9
#define LINE_TOLERANCE 0.05 /* stop when the parabola promises less than this share more */
#define MOST_FAILURES 5
#define FEWEST_AT_ONCE 4 /* a smaller batch does better to choose each step in turn */
#define NEARLY_BEST 0.8  /* of the possible gain: enough for a step whose gradient is known */
#define RUNGS 8

/* Multiples of the expected step, the most useful first. */
static const double LADDER[RUNGS] = {1, 0.4, 2.2, 0.12, 5, 0.025, 15, 0.004};

typedef struct {
    search_t search;
    int started, central, failures, learned, recalled;
    double cost, radius, scale, stretch, stiffness, gain, recalled_cost;
    double *x, *gradient, *inverse, *held, *curvature, *direction, *trial, *s, *y, *work;
    double *stencil, *stencil_costs;
} newton_t;

void *quasi_newton_new(const search_t *search, const double *start, double cost, double radius) {
    ptrdiff_t n = search->dim;
    ptrdiff_t rows = 2 * n + RUNGS + (search->batch > 2 * n ? 2 * n : 0);
    newton_t *q = calloc(1, sizeof(newton_t) + (size_t)((n + rows) * (n + 9)) * sizeof(double));
    if (!q) return NULL;
    double *next = (double *)(q + 1);
    double **vectors[] = {&q->x, &q->gradient, &q->held, &q->curvature, &q->direction,
                          &q->trial, &q->s, &q->y, &q->work};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++) *vectors[k] = carve(&next, n);
    q->inverse = carve(&next, n * n);
    q->stencil = carve(&next, rows * n);
    q->stencil_costs = carve(&next, rows);
    q->search = *search;
    q->cost = cost;
    q->radius = radius;
    q->stretch = 1;
    copy(q->x, start, n);
    return q;
}

/* Balances rounding against truncation, erring on the side of the longer step. */
static double difference_step(const newton_t *q, ptrdiff_t j) {
    double curvature = q->central ? q->curvature[j] : q->stiffness;
    if (!(curvature > 0)) return (q->central ? 1e-5 : 1e-8) * q->stretch;
    double balanced = 2 * balanced_step(rounding(q->cost), curvature);
    double finest = q->central ? FINEST_CENTRAL : FINEST_FORWARD;
    return clamp(larger(balanced, finest) * q->stretch, 1e-14, WIDEST_STEP);
}

/* Writes the points for a gradient at x into the stencil from row `rows`. Returns the next row. */
static ptrdiff_t lay_stencil(newton_t *q, const double *x, ptrdiff_t rows) {
    ptrdiff_t n = q->search.dim;
    for (ptrdiff_t j = 0; j < n; j++) {
        if (q->search.cell[j] > 0) continue;
        double h = first_move(x[j], difference_step(q, j), 0, 1);
        for (ptrdiff_t side = 0; side <= q->central; side++, rows++) {
            copy(q->stencil + rows * n, x, n);
            q->stencil[rows * n + j] = x[j] + (side ? second_move(x[j], h, 0, 1) : h);
        }
    }
    return rows;
}

static int evaluate_stencil(newton_t *q, ptrdiff_t rows) {
    return q->search.evaluate(q->search.owner, q->stencil, rows, q->stencil_costs);
}

static void read_stencil(newton_t *q, ptrdiff_t rows) {
    ptrdiff_t n = q->search.dim;
    for (ptrdiff_t j = 0; j < n; j++) {
        if (q->search.cell[j] > 0) continue;
        double h[2] = {0}, slope[2] = {0};
        for (ptrdiff_t side = 0; side <= q->central; side++, rows++) {
            h[side] = q->stencil[rows * n + j] - q->x[j];
            slope[side] = (q->stencil_costs[rows] - q->cost) / h[side];
        }
        double g = slope[0];
        if (q->central && isfinite(slope[0]) && isfinite(slope[1])) {
            double bend = (slope[0] - slope[1]) / (h[0] - h[1]);
            g -= bend * h[0];
            q->curvature[j] = larger(2 * fabs(bend), rounding(q->cost) / (h[0] * h[0]));
        } else if (q->central && !isfinite(g)) {
            g = slope[1];
        }
        q->gradient[j] = fabs(g) < 1e150 ? g : 0;
    }
}

static int differentiate(newton_t *q) {
    if (evaluate_stencil(q, lay_stencil(q, q->x, 0))) return -1;
    read_stencil(q, 0);
    return 0;
}

static void forget(newton_t *q) {
    ptrdiff_t n = q->search.dim;
    double steepest = 0;
    memset(q->inverse, 0, (size_t)(n * n) * sizeof(double));
    for (ptrdiff_t j = 0; j < n; j++) {
        q->held[j] = 1;
        steepest = larger(steepest, fabs(q->gradient[j]));
    }
    /* The updates soon mend an inverse that is too large, but not one that is too small. */
    q->scale = steepest > 1e-300 ? 1000 * q->radius / steepest : 0;
    q->learned = 0;
}

static void update_held(newton_t *q) {
    ptrdiff_t n = q->search.dim;
    for (ptrdiff_t j = 0; j < n; j++) {
        double g = q->gradient[j], *row = q->inverse + j * n;
        int pressed = (q->x[j] <= 0 && g >= 0) || (q->x[j] >= 1 && g <= 0);
        int hold = q->search.cell[j] > 0 || (pressed && !q->search.periodic[j]);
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

/* Evaluates the point at distance t along the direction, bent along any wall that it meets. */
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
    double step = smaller(1, (q->learned ? 0.5 : q->radius) / longest);
    return q->learned ? smaller(step, 2 * q->gain / -slope) : step;
}

/* Leaves the best step in t[1] and its cost in f[1]; the step is zero if none was better. */
static int line_search(newton_t *q, double slope, double longest, double t[3], double f[3]) {
    double next = expected_step(q, slope, longest);
    t[0] = t[1] = 0, t[2] = INFINITY;
    f[0] = f[1] = q->cost, f[2] = INFINITY;
    for (int tries = 0, refined = 0; tries < 30 && refined < 8; tries++) {
        double cost, at, promise;
        if (try_step(q, next, &cost)) return -1;
        int better = cost < f[1], side = (next > t[1]) == better ? 0 : 2;
        t[side] = better ? t[1] : next, f[side] = better ? f[1] : cost;
        if (better) t[1] = next, f[1] = cost;
        int end = t[1] > 0 ? 1 : 2;
        double bend = (f[end] - q->cost - slope * t[end]) / (t[end] * t[end]);
        int curved = bend > 0;
        at = -slope / (2 * bend), promise = q->cost + slope * at / 2;
        if (t[1] == 0) {
            next = clamp(curved ? at : 0, 0.03 * t[2], 0.5 * t[2]);
            if (next * longest < 1e-16 || -slope * next < rounding(q->cost) / 4) break;
            continue;
        }
        refined++;
        if (t[2] < INFINITY) {
            curved = parabola(t, f, &at, &promise);
        } else if (t[0] > 0) {
            double ts[3] = {0, t[0], t[1]}, fs[3] = {q->cost, f[0], f[1]};
            curved = parabola(ts, fs, &at, &promise);
        }
        if (curved && f[1] - promise < LINE_TOLERANCE * (q->cost - f[1])) {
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
        double *x = q->stencil + k * n;
        try_step(q, steps[k], NULL);
        take_trial(q, x);
        if (k < stencils) rows = lay_stencil(q, x, rows);
    }
    return evaluate_stencil(q, rows);
}

/* Puts the best of the tried steps in t[1], between its neighbours. */
static void bracket(const newton_t *q, const double *steps, ptrdiff_t count, double *t, double *f) {
    const double *costs = q->stencil_costs;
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
    ptrdiff_t size = lay_stencil(q, q->x, 0), batch = q->search.batch, n = q->search.dim;
    ptrdiff_t most = batch > 2 * n ? 2 : 1, count;
    ptrdiff_t stencils = (ptrdiff_t)smaller((double)((batch - 3) / size), (double)most);
    double steps[RUNGS], expected = expected_step(q, slope, longest), at, promise;
    do {
        count = (ptrdiff_t)smaller((double)(batch - stencils * size), RUNGS);
        for (ptrdiff_t k = 0; k < count; k++) steps[k] = expected * LADDER[k];
        if (try_steps(q, steps, count, stencils)) return -1;
        bracket(q, steps, count, t, f);
        expected = t[2] / 20;
    } while (t[1] == 0 && t[2] * longest > 1e-15 && -slope * t[2] > rounding(q->cost));
    if (t[1] == 0) return 0;
    if (!parabola(t, f, &at, &promise)) at = t[2] < INFINITY ? t[1] : 2 * t[1], promise = f[1];
    for (ptrdiff_t k = 0; k < stencils; k++)
        if (q->cost - q->stencil_costs[k] >= NEARLY_BEST * (q->cost - promise)) {
            t[1] = steps[k], f[1] = q->stencil_costs[k], *row = count + k * size;
            return 0;
        }
    steps[0] = at, steps[1] = t[1], count = stencils == 2 && at != t[1] ? 2 : 1;
    if (try_steps(q, steps, count, count)) return -1;
    if (q->stencil_costs[0] <= f[1]) t[1] = at, f[1] = q->stencil_costs[0], *row = count;
    else if (count == 2) *row = count + size;
    return 0;
}

static void learn(newton_t *q) {
    ptrdiff_t n = q->search.dim;
    for (ptrdiff_t j = 0; j < n; j++) q->y[j] = q->held[j] ? 0 : q->gradient[j] - q->y[j];
    double sy = dot(q->s, q->y, n);
    if (!(sy > 1e-12 * sqrt(dot(q->s, q->s, n)) * sqrt(dot(q->y, q->y, n)) && sy > 1e-290)) return;
    for (ptrdiff_t j = 0; j < n; j++) q->work[j] = dot(q->inverse + j * n, q->y, n) / sy;
    double outer = (1 + dot(q->y, q->work, n)) / sy;
    for (ptrdiff_t j = 0; j < n; j++) {
        add_scaled(q->inverse + j * n, outer * q->s[j] - q->work[j], q->s, n);
        add_scaled(q->inverse + j * n, -q->s[j], q->work, n);
    }
    q->learned = 1;
    q->stiffness = dot(q->y, q->y, n) / sy;
}

/* Learns from the move to a point whose gradient is in place, unless differences would blur it. */
static void learn_from_move(newton_t *q, const double *from) {
    double longest = 0;
    for (ptrdiff_t j = 0; j < q->search.dim; j++) {
        q->s[j] = q->x[j] - from[j];
        longest = larger(longest, fabs(q->s[j]));
    }
    if (longest > 10 * FIRST_STEP) learn(q);
}

void quasi_newton_recall(void *state, const double *x, double cost, const double *gradient) {
    newton_t *q = state;
    ptrdiff_t n = q->search.dim;
    copy(q->trial, q->x, n);
    copy(q->y, q->gradient, n);
    copy(q->gradient, gradient, n);
    copy(q->x, x, n);
    if (q->recalled) {
        learn_from_move(q, q->direction);
        q->gain = larger(q->recalled_cost - cost, rounding(cost));
    } else {
        forget(q);
    }
    update_held(q);
    copy(q->direction, x, n); /* it holds the last iterate until the first step */
    copy(q->x, q->trial, n);
    q->recalled = 1, q->recalled_cost = cost;
}

/* Tries in turn central differences, a fresh Hessian, finer differences and coarser ones. */
static int recover(newton_t *q) {
    if (++q->failures >= MOST_FAILURES) return STEP_NO_PROGRESS;
    if (q->failures == 3) q->stretch *= 1e-2;
    if (q->failures == 4) q->stretch = 1e4; /* for a noisy cost */
    q->central = 1;
    if ((q->failures != 2 || !q->learned) && differentiate(q)) return STEP_RAISED;
    if (q->failures > 1 || !q->learned) forget(q);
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
        if (differentiate(q)) return STEP_RAISED;
        if (q->learned) learn_from_move(q, q->direction);
        else forget(q);
        q->started = 1;
    }
    update_held(q);
    double longest = 0, t[3], f[3];
    for (ptrdiff_t j = 0; j < n; j++) {
        q->direction[j] = -dot(q->inverse + j * n, q->gradient, n);
        longest = larger(longest, fabs(q->direction[j]));
    }
    double slope = dot(q->direction, q->gradient, n);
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
    /* A step no longer than the differences means that their error is steering. */
    if (q->gain <= rounding(q->cost) || (!q->central && t[1] * longest < FINEST_FORWARD))
        return recover(q);
    if (q->gain > 1000 * rounding(q->cost)) q->failures = 0;
    copy(q->y, q->gradient, n);
    if (row) read_stencil(q, row);
    else if (differentiate(q)) return STEP_RAISED;
    learn(q);
    return STEP_GOES_ON;
}

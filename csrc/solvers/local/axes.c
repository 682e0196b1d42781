/* A global search along each axis in turn, after the Brent–STEP method of Baudiš and Pošík 2015.
 *
 * The next point on an axis is the vertex of the most promising parabola through three
 * neighbours or, failing that, the middle of the interval in which the gentlest parabola could
 * dip below the best cost (STEP, Langerman et al. 1994). If a test finds the cost to be a sum of
 * functions of one variable, each axis keeps its points as the others move, and the axes take
 * turns point by point. Otherwise each axis is searched afresh, sweep after sweep.
 */
#include "kernels.h"

#define MOST_POINTS 400
#define PATIENCE 150 /* rounds without a gain, when the variables separate */

typedef struct {
    search_t search;
    int started, separable;
    ptrdiff_t capacity, samples, axis, quiet;
    double cost, sweep_start, first_gain;
    double *x, *trial, *side;
    double *positions, *rises; /* for each axis: points in order, and their cost above `cost` */
    ptrdiff_t *counts, *turns;
} coordinate_t;

void *coordinate_new(const search_t *search, const double *start, double cost, ptrdiff_t budget) {
    ptrdiff_t n = search->dim, capacity = (ptrdiff_t)clamp(2e6 / (double)n, 80, MOST_POINTS);
    ptrdiff_t numbers = n * (2 * capacity + 5);
    coordinate_t *c = calloc(1, sizeof(coordinate_t) + (size_t)numbers * sizeof(double));
    if (!c) return NULL;
    double *next = (double *)(c + 1);
    c->search = *search;
    c->cost = cost;
    c->capacity = capacity;
    c->samples = (ptrdiff_t)clamp((double)budget / (double)(10 * n), 4, 64);
    c->x = carve(&next, n);
    c->trial = carve(&next, n);
    c->side = carve(&next, n);
    c->positions = carve(&next, n * capacity);
    c->rises = carve(&next, n * capacity);
    c->counts = (ptrdiff_t *)carve(&next, n);
    c->turns = (ptrdiff_t *)carve(&next, n);
    copy(c->x, start, n);
    return c;
}

/* Moves two random halves of the variables apart and together, and sees if the changes add up. */
static int test_separable(coordinate_t *c) {
    ptrdiff_t n = c->search.dim;
    c->separable = 1;
    for (int repeat = 0; repeat < 4 && n > 1 && c->separable; repeat++) {
        double change[3], size = 0;
        ptrdiff_t first = below(&c->search, n), second = (first + 1 + below(&c->search, n - 1)) % n;
        for (ptrdiff_t j = 0; j < n; j++) {
            int half = j == first || (j != second && uniform(&c->search) < 0.5);
            c->side[j] = half ? uniform(&c->search) : -uniform(&c->search);
        }
        for (int k = 0; k < 3; k++) {
            for (ptrdiff_t j = 0; j < n; j++)
                c->trial[j] = k == 2 || (c->side[j] > 0) == k ? fabs(c->side[j]) : c->x[j];
            if (c->search.evaluate(c->search.owner, c->trial, 1, change + k)) return -1;
            size += fabs(change[k]);
            change[k] -= c->cost;
        }
        double allowed = 1e-4 * smaller(fabs(change[0]), fabs(change[1])) + 10 * rounding(size);
        c->separable = size < INFINITY && fabs(change[2] - change[1] - change[0]) <= allowed;
    }
    return 0;
}

/* Returns the middle of the integer's cell, so that one value has one position. */
static double snap(const coordinate_t *c, ptrdiff_t axis, double at) {
    double cell = c->search.cell[axis];
    return cell > 0 ? (floor(smaller(at, 1 - cell / 2) / cell) + 0.5) * cell : at;
}

static int is_inside(const double *xs, ptrdiff_t k, double at) {
    return at > xs[k] + 2e-16 && at < xs[k + 1] - 2e-16;
}

static double best_vertex(const coordinate_t *c, ptrdiff_t axis, const double *xs,
                          const double *ys) {
    double chosen = -1, lowest = -rounding(c->cost), at, value;
    for (ptrdiff_t k = 1; k + 1 < c->counts[axis]; k++) {
        if (ys[k] > ys[k - 1] || ys[k] > ys[k + 1]) continue;
        if (!parabola(xs + k - 1, ys + k - 1, &at, &value) || value >= lowest) continue;
        /* A far neighbour makes a poor parabola and slow progress, so close in on that side. */
        double left = xs[k] - xs[k - 1], right = xs[k + 1] - xs[k];
        double far = right > left ? right : -left, near = smaller(left, right);
        if (fabs(far) > 3 * near && c->turns[axis] % 3 == 0)
            at = xs[k] + copysign(sqrt(fabs(far) * near), far);
        at = snap(c, axis, at);
        if (is_inside(xs, k - 1, at) || is_inside(xs, k, at)) chosen = at, lowest = value;
    }
    return chosen;
}

static double easiest_interval(const coordinate_t *c, ptrdiff_t axis, const double *xs,
                               const double *ys) {
    ptrdiff_t count = c->counts[axis], finite = 0;
    double mean = 0, chosen = -1, easiest = INFINITY;
    for (ptrdiff_t k = 0; k < count; k++)
        if (ys[k] < 1e70) mean += (ys[k] - mean) / (double)++finite;
    double depth = 1e-5 * mean + rounding(c->cost), ceiling = 100 * mean + depth;
    double previous = sqrt(smaller(ys[0], ceiling) + depth);
    for (ptrdiff_t k = 0; k + 1 < count; k++) {
        double root = sqrt(smaller(ys[k + 1], ceiling) + depth), width = xs[k + 1] - xs[k];
        if (previous + root < easiest * width) {
            double at = snap(c, axis, xs[k] + width / 2);
            if (is_inside(xs, k, at)) chosen = at, easiest = (previous + root) / width;
        }
        previous = root;
    }
    return chosen;
}

/* Returns the next position on an axis, or -1 when there is none. */
static double propose(coordinate_t *c, ptrdiff_t axis) {
    const double *xs = c->positions + axis * c->capacity, *ys = c->rises + axis * c->capacity;
    ptrdiff_t count = c->counts[axis], turn = c->turns[axis]++;
    if (count == c->capacity) return -1;
    if (xs[0] > snap(c, axis, 0)) return snap(c, axis, 0);
    if (xs[count - 1] < snap(c, axis, 1)) return snap(c, axis, 1);
    double at = turn % 5 == 4 ? -1 : best_vertex(c, axis, xs, ys);
    return at >= 0 ? at : easiest_interval(c, axis, xs, ys);
}

static void reset_axis(coordinate_t *c, ptrdiff_t axis) {
    c->counts[axis] = 1;
    c->turns[axis] = 0;
    c->positions[axis * c->capacity] = snap(c, axis, c->x[axis]);
    c->rises[axis * c->capacity] = 0;
}

/* Tries one more point on an axis. Returns 1, 0 if the axis is exhausted, or -1. */
static int sample_axis(coordinate_t *c, ptrdiff_t axis) {
    double *xs = c->positions + axis * c->capacity, *ys = c->rises + axis * c->capacity;
    double at = propose(c, axis), was = c->x[axis], cost;
    if (at < 0) return 0;
    c->x[axis] = at;
    if (c->search.evaluate(c->search.owner, c->x, 1, &cost)) return -1;
    ptrdiff_t k = c->counts[axis]++;
    for (; k > 0 && xs[k - 1] > at; k--) xs[k] = xs[k - 1], ys[k] = ys[k - 1];
    double rise = cost - c->cost;
    xs[k] = at, ys[k] = rise;
    if (rise >= 0) {
        c->x[axis] = was;
        return 1;
    }
    for (k = 0; k < c->counts[axis]; k++) ys[k] -= rise;
    c->cost = cost;
    return 1;
}

static int interleaved_round(coordinate_t *c) {
    double before = c->cost;
    int open = 0;
    for (ptrdiff_t axis = 0; axis < c->search.dim; axis++) {
        int tried = sample_axis(c, axis);
        if (tried < 0) return STEP_RAISED;
        open |= tried;
    }
    c->quiet = before - c->cost > 10 * rounding(c->cost) ? 0 : c->quiet + 1;
    return open && c->quiet < PATIENCE ? STEP_GOES_ON : STEP_NO_PROGRESS;
}

static int search_one_axis(coordinate_t *c) {
    if (c->axis == 0) c->sweep_start = c->cost;
    reset_axis(c, c->axis);
    for (ptrdiff_t k = 0; k < c->samples; k++)
        if (sample_axis(c, c->axis) < 0) return STEP_RAISED;
    c->axis = (c->axis + 1) % c->search.dim;
    if (c->axis) return STEP_GOES_ON;
    double gain = c->sweep_start - c->cost;
    c->first_gain = larger(c->first_gain, gain);
    return c->samples > 8 && gain > 0.03 * c->first_gain ? STEP_GOES_ON : STEP_NO_PROGRESS;
}

int coordinate_step(void *state) {
    coordinate_t *c = state;
    if (!c->started) {
        if (c->cost == INFINITY && c->search.evaluate(c->search.owner, c->x, 1, &c->cost))
            return STEP_RAISED;
        if (c->cost == INFINITY) return STEP_NOT_EVALUABLE;
        if (test_separable(c)) return STEP_RAISED;
        for (ptrdiff_t axis = 0; axis < c->search.dim; axis++) reset_axis(c, axis);
        c->started = 1;
    }
    return c->separable ? interleaved_round(c) : search_one_axis(c);
}

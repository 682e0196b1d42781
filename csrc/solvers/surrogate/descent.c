/* Sequential quadratic programming on the models, in coordinates that make the region a unit ball.
 * Steps are judged by the cost plus a multiple of the limits' violations. */
#include "ball.h"
#include "model.h"

#define FEW_STEPS 4
#define MANY_STEPS 12     /* when limits or squares make the problem less like a quadratic */
#define CLOSE_ENOUGH 0.1  /* of the step */
#define CLOSE_TO_LIMITS 1e-4
#define MARGIN 1e-3       /* for a step of length one, so that a point lands inside its limits */

/* The cost's columns come first in `values`, `slopes` and `weights`, and then the limits'. */
typedef struct {
    model_t *cost, **limits;
    const region_t *region;
    ptrdiff_t dim, limit_count, columns, *sources;
    int squared;
    double *offset, *values, *slopes, *weights, *hessian, *work, *walls;
    qp_t qp;
} descent_t;

static void place(const descent_t *d, const double *step, double *offset) {
    copy(offset, d->region->start, d->dim);
    for (ptrdiff_t j = 0; j < d->dim; j++)
        add_scaled(offset, step[j], d->region->axes + j * d->dim, d->dim);
}

/* Evaluates the models after a step, and returns the cost there. */
static double look(descent_t *d, const double *step) {
    ptrdiff_t n = d->dim, column = d->cost->columns;
    place(d, step, d->offset);
    d->cost->tangent(d->cost, d->offset, d->values, d->work);
    for (ptrdiff_t k = 0; k < d->limit_count; column += d->limits[k++]->columns)
        d->limits[k]->tangent(d->limits[k], d->offset, d->values + column, d->work + column * n);
    multiply("NT", d->columns, n, n, d->work, n, d->region->axes, n, d->slopes, n);
    return d->squared ? dot(d->values, d->values, d->cost->columns) / 2 : d->values[0];
}

/* Returns the violations, each as a distance. */
static double violation(const descent_t *d) {
    double sum = 0;
    for (ptrdiff_t k = 0, c = d->cost->columns; k < d->limit_count; k++)
        for (ptrdiff_t i = 0; i < d->limits[k]->columns; i++, c++) {
            double value = i < d->limits[k]->inequalities ? d->values[c] : fabs(d->values[c]);
            if (value > 0) sum += value / (norm(d->slopes + c * d->dim, d->dim) + 1e-100);
        }
    return sum;
}

/* Adds a limit on the step, unless the ball cannot reach it. */
static void add_row(descent_t *d, const double *normal, double lower, double upper,
                    ptrdiff_t source) {
    qp_t *qp = &d->qp;
    double length = norm(normal, d->dim);
    if (!(length > 1e-100) || (lower < -1.1 * length && upper > 1.1 * length)) return;
    for (ptrdiff_t j = 0; j < d->dim; j++) qp->normals[qp->rows * d->dim + j] = normal[j] / length;
    qp->lower[qp->rows] = lower / length, qp->upper[qp->rows] = upper / length;
    d->sources[qp->rows++] = source;
}

static void set_rows(descent_t *d, const double *step) {
    ptrdiff_t n = d->dim;
    const region_t *region = d->region;
    double margin = MARGIN * dot(step, step, n);
    d->qp.rows = 0;
    for (ptrdiff_t j = 0; j < n; j++)
        add_row(d, d->walls + j * n, region->low[j] - region->start[j],
                region->high[j] - region->start[j], -1);
    for (ptrdiff_t k = 0, c = d->cost->columns; k < d->limit_count; k++)
        for (ptrdiff_t i = 0; i < d->limits[k]->columns; i++, c++) {
            const double *normal = d->slopes + c * n;
            double room = dot(normal, step, n) - d->values[c];
            if (i >= d->limits[k]->inequalities) add_row(d, normal, room, room, c);
            else add_row(d, normal, -INFINITY, room - margin * norm(normal, n), c);
        }
    for (ptrdiff_t j = 0; j < n; j++)
        d->qp.lower[d->qp.rows + j] = -INFINITY, d->qp.upper[d->qp.rows + j] = INFINITY;
}

static void add_outer(double *matrix, double weight, const double *v, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j++) add_scaled(matrix + j * n, weight * v[j], v, n);
}

/* Sets the quadratic that the Lagrangian has round a step, as a function of the whole step. */
static void set_quadratic(descent_t *d, const double *step) {
    ptrdiff_t n = d->dim, own = d->cost->columns, column = own;
    double *hessian = d->hessian, *gradient = d->qp.gradient;
    clear(hessian, n * n);
    if (!d->squared) d->weights[0] = 1, d->cost->bend(d->cost, d->offset, d->weights, hessian);
    for (ptrdiff_t k = 0; k < d->limit_count; column += d->limits[k++]->columns)
        if (max_norm(d->weights + column, d->limits[k]->columns) > 0)
            d->limits[k]->bend(d->limits[k], d->offset, d->weights + column, hessian);
    multiply("NN", n, n, n, d->region->axes, n, hessian, n, d->work, n);
    multiply("NT", n, n, n, d->work, n, d->region->axes, n, hessian, n);
    copy(gradient, d->slopes, n);
    if (d->squared) {
        multiply("TN", n, n, own, d->slopes, n, d->slopes, n, d->work, n);
        add_scaled(hessian, 1, d->work, n * n);
        multiply("NN", 1, n, own, d->values, own, d->slopes, n, gradient, n);
    }
    /* Stiffening across the active limits moves no answer on them, and makes the program convex. */
    double stiffness = 3 * norm(hessian, n * n);
    for (ptrdiff_t c = own; c < d->columns; c++) {
        if (d->weights[c] == 0) continue;
        const double *normal = d->slopes + c * n;
        double weight = stiffness / (dot(normal, normal, n) + 1e-200);
        add_outer(hessian, weight, normal, n);
        add_scaled(gradient, weight * d->values[c], normal, n);
    }
    for (ptrdiff_t j = 0; j < n; j++) gradient[j] -= dot(hessian + j * n, step, n);
}

/* Keeps the multipliers of the limits. Returns the largest, for normals of length one. */
static double take_multipliers(descent_t *d) {
    double largest = 0;
    clear(d->weights, d->columns);
    for (ptrdiff_t i = 0; i < d->qp.rows; i++) {
        ptrdiff_t c = d->sources[i];
        if (c < 0) continue;
        d->weights[c] = -d->qp.multipliers[i] / norm(d->slopes + c * d->dim, d->dim);
        largest = larger(largest, fabs(d->qp.multipliers[i]));
    }
    return largest;
}

static void iterate(descent_t *d, double *best, double *step) {
    ptrdiff_t n = d->dim;
    double lowest = INFINITY, least_missed = 0, price = 0;
    int is_hard = d->squared;
    for (int k = 0, retreats = 0; k < (is_hard ? MANY_STEPS : FEW_STEPS); k++) {
        double cost = look(d, step), missed = violation(d);
        is_hard |= missed > 0;
        /* A step along a curved limit leaves it a little, and the next step mends that. */
        int is_excused = missed > 0 && cost < lowest && !retreats++;
        if (!(cost + price * missed < lowest + price * least_missed) && !is_excused) {
            for (ptrdiff_t j = 0; j < n; j++) step[j] = (step[j] + 2 * best[j]) / 3;
            continue;
        }
        copy(best, step, n);
        lowest = cost, least_missed = missed;
        set_rows(d, step);
        set_quadratic(d, step);
        if (!lowest_in_ball(&d->qp, d->hessian, d->work)) return;
        double multiplier = take_multipliers(d);
        price = larger(price, 2 * multiplier), is_hard |= multiplier > 0;
        copy(step, d->qp.step, n);
        copy(d->work, step, n);
        add_scaled(d->work, -1, best, n);
        double enough = is_hard ? CLOSE_TO_LIMITS : CLOSE_ENOUGH;
        if (norm(d->work, n) <= enough * norm(step, n)) {
            copy(best, step, n);
            return;
        }
    }
}

int descend(model_t *cost, int squared, model_t **limits, ptrdiff_t limit_count,
            const region_t *region, double *offset) {
    ptrdiff_t n = cost->dim, columns = cost->columns;
    for (ptrdiff_t k = 0; k < limit_count; k++) columns += limits[k]->columns;
    ptrdiff_t rows = n + columns - cost->columns;
    ptrdiff_t numbers = 3 * n + 2 * columns * (n + 1) + 3 * n * n + rows + qp_memory(n, rows);
    double *memory = calloc((size_t)numbers, sizeof(double)), *next = memory;
    if (!memory) return 0;
    descent_t d = {.cost = cost, .limits = limits, .region = region, .dim = n,
                   .limit_count = limit_count, .columns = columns, .squared = squared};
    double *best = carve(&next, n), *step = carve(&next, n);
    d.offset = carve(&next, n);
    d.values = carve(&next, columns), d.weights = carve(&next, columns);
    d.slopes = carve(&next, columns * n), d.work = carve(&next, (columns + n) * n);
    d.hessian = carve(&next, n * n), d.walls = carve(&next, n * n);
    d.sources = (ptrdiff_t *)carve(&next, rows);
    qp_init(&d.qp, n, rows, &next);
    for (ptrdiff_t k = 0; k < n * n; k++) d.walls[k] = region->axes[k % n * n + k / n];
    iterate(&d, best, step);
    place(&d, best, offset);
    for (ptrdiff_t j = 0; j < n; j++) offset[j] = clamp(offset[j], region->low[j], region->high[j]);
    free(memory);
    return 1;
}

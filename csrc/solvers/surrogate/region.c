/* The trust-region subproblem, posed for the SQP in coordinates that make the region a unit ball.
 * Its constraints are the ball, the bounds that cut it, and those of the models. */
#include "model.h"
#include "solvers/sqp/descent.h"

#define ITERATIONS 20  /* and two more for each variable; twice as many for a fit */
#define MARGIN 2e-3    /* for a step of length one, so that a point lands inside its constraints */
#define TOLERANCE 1e-7 /* a violation that counts as none, as a distance */
#define LONGEST 1.02   /* a step that still counts as in the ball */
#define OUTSIDE 1e200  /* ranks a violation above any cost */

/* `rows` has a gradient for each of the SQP's values. Those of the bounds never change. */
typedef struct {
    model_t **models; /* of the cost, and then of the constraints */
    const region_t *region;
    ptrdiff_t dim, count, bounds, inequalities;
    int squared;
    double *offset, *values, *gradients, *rows, *slacks;
} program_t;

static void place(const region_t *region, ptrdiff_t dim, const double *step, double *offset) {
    copy(offset, region->start, dim);
    for (ptrdiff_t j = 0; j < dim; j++) add_scaled(offset, step[j], region->axes + j * dim, dim);
}

/* Turns a gradient with respect to the offset into row i, with respect to the step. */
static double *set_row(const program_t *p, ptrdiff_t i, const double *gradient) {
    double *row = p->rows + i * p->dim;
    for (ptrdiff_t j = 0; j < p->dim; j++)
        row[j] = dot(p->region->axes + j * p->dim, gradient, p->dim);
    return row;
}

static int examine(void *owner, const double *step, ptrdiff_t count, double *cost, double *values) {
    const program_t *p = owner;
    ptrdiff_t n = p->dim, columns = p->models[0]->columns;
    ptrdiff_t inequality = 2 + p->bounds, equality = 1 + p->inequalities;
    (void)count; /* no differences are taken, so it is one */
    place(p->region, n, step, p->offset);
    p->models[0]->linearize(p->models[0], p->offset, p->values, p->gradients);
    values[0] = p->squared ? dot(p->values, p->values, columns) / 2 : p->values[0];
    for (ptrdiff_t j = 0; j < n && p->squared; j++) p->gradients[j] *= p->values[0];
    for (ptrdiff_t c = 1; c < columns; c++)
        add_scaled(p->gradients, p->values[c], p->gradients + c * n, n);
    set_row(p, 0, p->gradients);
    double square = dot(step, step, n), violation = 0;
    values[1] = (square - 1) / 2;
    copy(p->rows + n, step, n);
    for (ptrdiff_t i = 0; i < p->bounds; i++) {
        values[2 + i] = dot(p->rows + (2 + i) * n, step, n) - p->slacks[i];
        violation += larger(values[2 + i], 0);
    }
    for (ptrdiff_t k = 1; k < p->count; k++) {
        model_t *model = p->models[k];
        model->linearize(model, p->offset, p->values, p->gradients);
        for (ptrdiff_t c = 0; c < model->columns; c++) {
            int is_equality = c >= model->inequalities;
            ptrdiff_t i = is_equality ? equality++ : inequality++;
            double *row = set_row(p, i, p->gradients + c * n), length = norm(row, n) + 1e-100;
            double margin = is_equality ? 0 : MARGIN * length;
            values[i] = p->values[c] + margin * square;
            add_scaled(row, 2 * margin, step, n);
            violation += larger(is_equality ? fabs(values[i]) : values[i], 0) / length;
        }
    }
    violation += larger(sqrt(square) - LONGEST, 0);
    *cost = violation > TOLERANCE ? OUTSIDE * smaller(1 + violation, 1e100) : values[0];
    return 0;
}

/* Adds a row for each bound that cuts the ball. */
static void add_bounds(program_t *p) {
    const region_t *r = p->region;
    for (ptrdiff_t k = 0, n = p->dim; k < 2 * n; k++) {
        double *row = p->rows + (2 + p->bounds) * n, sign = k < n ? 1 : -1;
        ptrdiff_t axis = k % n;
        for (ptrdiff_t j = 0; j < n; j++) row[j] = sign * r->axes[j * n + axis];
        double length = norm(row, n);
        double slack = sign * ((k < n ? r->high : r->low)[axis] - r->start[axis]);
        if (!(length > 1e-100 && slack < 1.1 * length)) continue;
        for (ptrdiff_t j = 0; j < n; j++) row[j] /= length;
        p->slacks[p->bounds++] = slack / length;
    }
}

int minimize_in_region(model_t **models, ptrdiff_t count, int squared, const region_t *region,
                       double *offset) {
    ptrdiff_t n = models[0]->dim, columns = 0;
    for (ptrdiff_t k = 0; k < count; k++) columns += models[k]->columns;
    ptrdiff_t width = 2 + 2 * n + columns;
    ptrdiff_t numbers = (columns + width + 6) * (n + 1);
    double *memory = calloc((size_t)numbers, sizeof(double)), *next = memory;
    if (!memory) return 0;
    program_t p = {.models = models, .region = region, .dim = n, .count = count, .squared = squared,
                   .offset = offset};
    p.values = carve(&next, columns), p.gradients = carve(&next, columns * n);
    p.rows = carve(&next, width * n), p.slacks = carve(&next, 2 * n);
    double *step = carve(&next, n), *low = carve(&next, n), *high = carve(&next, n), cost;
    double *values = carve(&next, width);
    for (ptrdiff_t j = 0; j < n; j++) low[j] = -1, high[j] = 1;
    add_bounds(&p);
    p.inequalities = 1 + p.bounds;
    for (ptrdiff_t k = 1; k < count; k++) p.inequalities += models[k]->inequalities;
    /* A sum of squares is often ill-conditioned, so a small gain does not show convergence. */
    problem_t problem = {.owner = &p, .examine = examine, .jacobian = p.rows, .dim = n,
                         .low = low, .high = high, .periodic = (unsigned char *)next,
                         .inequalities = p.inequalities, .accuracy = squared ? 0 : TOLERANCE / 10,
                         .constraints = 1 + p.bounds + columns - models[0]->columns};
    plan_t plan = {.first_step = 0.5, .to_beat = -INFINITY, .target = -INFINITY,
                   .iterations = (ITERATIONS + 2 * n) * (1 + squared)};
    examine(&p, step, 1, &cost, values);
    void *descent = descent_new(&problem, &plan, step, cost, values);
    int has_memory = descent != NULL;
    while (has_memory && descent_step(descent)) continue;
    if (has_memory) descent_best(descent, step);
    double length = larger(norm(step, n), 1);
    for (ptrdiff_t j = 0; j < n && length > LONGEST; j++) step[j] /= length;
    place(region, n, step, offset);
    for (ptrdiff_t j = 0; j < n; j++) offset[j] = clamp(offset[j], region->low[j], region->high[j]);
    free(descent);
    free(memory);
    return has_memory;
}

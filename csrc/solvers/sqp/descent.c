/* Each run starts from the best point, scaled afresh. Those after the first take central
 * differences, and use the tolerance of the equalities where that lowers the cost. */
#include "descent.h"

#include "sqp.h"

#define ITERATIONS_PER_STEP 5
#define MOST_RUNS 12
#define NEGLIGIBLE 1e-10    /* a gain that so short a move down the gradient would bring */
#define LESS_VIOLATION 0.99 /* what counts as a gain while no point is feasible */
#define SHORTEST_FIRST_STEP 1e-3

typedef struct {
    nlp_t nlp;
    sqp_t sqp;
    plan_t plan;
    ptrdiff_t runs, iterations; /* those finished, and those done in this run */
    int is_over, began_feasible;
    double *origin, origin_cost, origin_objective;
    double memory[];
} descent_t;

void *descent_new(const problem_t *problem, const plan_t *plan, const double *start, double cost,
                  const double *values) {
    ptrdiff_t size = 0, dim = problem->dim;
    for (ptrdiff_t axis = 0; axis < dim; axis++) size += problem->low[axis] < problem->high[axis];
    ptrdiff_t count = size + nlp_memory(problem, size) + sqp_memory(problem, size);
    descent_t *d = calloc(1, sizeof(descent_t) + (size_t)count * sizeof(double));
    if (!d) return NULL;
    double *next = d->memory;
    d->plan = *plan, d->origin = carve(&next, size), d->is_over = !size || cost < plan->target;
    nlp_init(&d->nlp, problem, size, start, cost, values, &next);
    sqp_init(&d->sqp, &d->nlp, &next);
    return d;
}

static int begin_run(descent_t *d) {
    nlp_t *nlp = &d->nlp;
    copy(d->origin, nlp->best, nlp->size);
    d->origin_cost = nlp->best_cost, d->origin_objective = nlp->best_values[0];
    d->began_feasible = nlp_is_feasible(nlp, nlp->best_values);
    nlp->stencil.central = d->runs > 0;
    return sqp_begin(&d->sqp, d->plan.first_step, d->runs > 0);
}

static int has_gained(const descent_t *d) {
    const nlp_t *nlp = &d->nlp;
    if (!d->began_feasible)
        return nlp_is_feasible(nlp, nlp->best_values) ||
               nlp->best_cost < LESS_VIOLATION * d->origin_cost;
    double least = larger(NEGLIGIBLE * d->sqp.sub.lengths[0], rounding(d->origin_objective));
    return d->origin_objective - nlp->best_values[0] > least;
}

static void end_run(descent_t *d) {
    const nlp_t *nlp = &d->nlp;
    d->runs++, d->iterations = 0;
    d->is_over = nlp->best_cost >= d->plan.to_beat || nlp->best_cost < d->plan.target ||
                 d->runs == MOST_RUNS || (d->runs > 1 && !has_gained(d));
    add_scaled(d->origin, -1, nlp->best, nlp->size);
    double travelled = norm(d->origin, nlp->size);
    d->plan.first_step = smaller(d->plan.first_step, larger(travelled, SHORTEST_FIRST_STEP));
}

int descent_step(void *state) {
    descent_t *d = state;
    for (int k = 0; k < ITERATIONS_PER_STEP && !d->is_over; k++) {
        if (!d->iterations && begin_run(d) == SQP_RAISED) return -1;
        int status = sqp_iterate(&d->sqp);
        if (status == SQP_RAISED) return -1;
        if ((d->is_over = d->nlp.best_cost < d->plan.target)) break;
        if (++d->iterations < d->plan.iterations && status == SQP_GOES_ON) continue;
        if (sqp_restore(&d->sqp) == SQP_RAISED) return -1;
        end_run(d);
    }
    return !d->is_over;
}

double descent_best(const void *state, double *point) {
    const nlp_t *nlp = &((const descent_t *)state)->nlp;
    copy(point, nlp->best_point, nlp->problem.dim);
    return nlp->best_cost;
}

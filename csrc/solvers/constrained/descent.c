/* Each run starts from the best point, scaled afresh. Those after the first take central
 * differences, and use the tolerance of the equalities where that lowers the cost. */
#include "descent.h"

#include "sqp.h"

#define ITERATIONS_PER_STEP 5
#define MOST_RUNS 12
#define NEGLIGIBLE 1e-10    /* a gain that so short a move down the gradient would bring */
#define LESS_VIOLATION 0.99 /* what counts as a gain while no point is feasible */
#define LEAST_REACH 1e-3

typedef struct {
    section_t section;
    sqp_t sqp;
    plan_t plan;
    ptrdiff_t runs, iterations; /* those finished, and those done in this run */
    int is_over, began_feasible;
    double *origin, origin_cost, origin_objective;
    double memory[];
} descent_t;

void *descent_new(const model_t *model, const plan_t *plan, const double *start, double cost,
                  const double *values) {
    ptrdiff_t size = 0, rows = model->inequalities + model->equalities;
    for (ptrdiff_t axis = 0; axis < model->search->dim; axis++) size += !model->search->cell[axis];
    ptrdiff_t count = size + section_memory(model, size) + sqp_memory(size, rows);
    descent_t *d = calloc(1, sizeof(descent_t) + (size_t)count * sizeof(double));
    if (!d) return NULL;
    double *next = d->memory;
    d->plan = *plan, d->origin = carve(&next, size), d->is_over = !size;
    section_init(&d->section, model, size, start, cost, values, &next);
    sqp_init(&d->sqp, &d->section, &next);
    return d;
}

static int begin_run(descent_t *d) {
    section_t *section = &d->section;
    copy(d->origin, section->best, section->size);
    d->origin_cost = section->best_cost, d->origin_objective = section->best_values[0];
    d->began_feasible = section_is_feasible(section, section->best_values);
    section->central = d->runs > 0;
    return sqp_begin(&d->sqp, d->plan.reach, d->runs > 0);
}

static int has_gained(const descent_t *d) {
    const section_t *section = &d->section;
    if (!d->began_feasible)
        return section_is_feasible(section, section->best_values) ||
               section->best_cost < LESS_VIOLATION * d->origin_cost;
    double least = larger(NEGLIGIBLE * d->sqp.sub.lengths[0], rounding(d->origin_objective));
    return d->origin_objective - section->best_values[0] > least;
}

static void end_run(descent_t *d) {
    const section_t *section = &d->section;
    d->runs++, d->iterations = 0;
    d->is_over = section->best_cost >= d->plan.to_beat || d->runs == MOST_RUNS ||
                 (d->runs > 1 && !has_gained(d));
    add_scaled(d->origin, -1, section->best, section->size);
    double travelled = safe_length(d->origin, section->size);
    d->plan.reach = smaller(d->plan.reach, larger(travelled, LEAST_REACH));
}

int descent_step(void *state) {
    descent_t *d = state;
    for (int k = 0; k < ITERATIONS_PER_STEP && !d->is_over; k++) {
        if (!d->iterations && begin_run(d) == SQP_RAISED) return -1;
        int status = sqp_iterate(&d->sqp);
        if (status == SQP_RAISED) return -1;
        if (++d->iterations < d->plan.iterations && status == SQP_GOES_ON) continue;
        if (sqp_restore(&d->sqp) == SQP_RAISED) return -1;
        end_run(d);
    }
    return !d->is_over;
}

double descent_best(const void *state, double *point) {
    const section_t *section = &((const descent_t *)state)->section;
    section_embed(section, section->best, point);
    return section->best_cost;
}

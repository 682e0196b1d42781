/* The problem linearized at a point, in scaled units, and the quadratic programs posed on it.
 *
 * Each constraint is divided by the length of its gradient at the start of a run, so that it reads
 * as a distance. The objective is scaled so that its gradient there has the length `reach`. */
#ifndef METAOPT_SUBPROBLEM_H
#define METAOPT_SUBPROBLEM_H

#include "solvers/shared/qp.h"
#include "section.h"

typedef struct {
    const section_t *section;
    qp_t qp; /* has the scaled slopes, and the step and multipliers that were last found */
    double reach, *lengths;
    double *lower, *upper; /* the scaled limits of each constraint */
} subproblem_t;

/* How many numbers subproblem_init takes from `next`. */
ptrdiff_t subproblem_memory(ptrdiff_t size, ptrdiff_t rows);
void subproblem_init(subproblem_t *sub, const section_t *section, double **next);

/* Chooses the scales and limits from the section's slopes. With `banded`, an equality may use its
 * tolerance. Equalities that stay exact are dropped if the others imply them. */
void subproblem_scale(subproblem_t *sub, const double *values, double reach, int banded);

/* Takes in the section's latest slopes. */
void subproblem_linearize(subproblem_t *sub);

/* A change of the objective, in scaled units. */
static inline double scaled_change(const subproblem_t *sub, double change) {
    return change / sub->lengths[0] * sub->reach;
}

/* How far constraint i lies above its limits, or below them if negative. */
double subproblem_excess(const subproblem_t *sub, const double *values, ptrdiff_t i);

/* How much of its violation the last step leaves standing, to first order. */
double subproblem_remainder(const subproblem_t *sub, ptrdiff_t i);

/* Each of these finds a step from `point`, or returns 0. */

/* The least of the model in bfgs.h. If need be, it removes only part of the violations. */
int subproblem_descend(subproblem_t *sub, const double *factor, const double *point,
                       const double *values);
/* The shortest step that ends `margin` inside the constraints. */
int subproblem_project(subproblem_t *sub, const double *point, const double *values, double margin);

#endif

/* The problem linearized at a point, in scaled units, and the quadratic programs posed on it.
 *
 * Each constraint is divided by the length of its gradient at the start of a run, so that it reads
 * as a distance. The objective is scaled so that its gradient there has the length `first_step`.
 *
 * A minimax is posed in epigraph form: one more variable t is minimized, and each piece
 * is a row after the constraints that must stay below it. */
#ifndef METAOPT_SUBPROBLEM_H
#define METAOPT_SUBPROBLEM_H

#include "nlp.h"
#include "qp.h"

typedef struct {
    const nlp_t *nlp;
    qp_t qp; /* has the scaled gradients, and the step and multipliers that were last found */
    double first_step, *lengths;
    double *lower, *upper; /* the scaled bounds of each constraint */
} subproblem_t;

/* How many numbers subproblem_init takes from `next`. */
ptrdiff_t subproblem_memory(const problem_t *problem, ptrdiff_t size);
void subproblem_init(subproblem_t *sub, const nlp_t *nlp, double **next);

/* Chooses the scales and bounds from the Jacobian. With `banded`, an equality may use its
 * tolerance. Equalities that stay exact are dropped if the others imply them. */
void subproblem_scale(subproblem_t *sub, const double *values, double first_step, int banded);

/* Takes in the latest Jacobian. */
void subproblem_linearize(subproblem_t *sub);

/* A change of the objective, in scaled units. */
static inline double scaled_change(const subproblem_t *sub, double change) {
    return change / sub->lengths[0] * sub->first_step;
}

/* How far constraint i lies above its bounds, or below them if negative. */
double subproblem_excess(const subproblem_t *sub, const double *values, ptrdiff_t i);

/* The scaled change of the objective that the last step makes, to first order. */
double subproblem_change(const subproblem_t *sub);

/* How much of its violation the last step leaves standing, to first order. */
double subproblem_remainder(const subproblem_t *sub, ptrdiff_t i);

/* Each of these finds a step from `point`, or returns 0. */

/* Minimizes the quadratic model, given the Cholesky factor of its inverse Hessian. If need be, it
 * removes only part of the violations. */
int subproblem_descend(subproblem_t *sub, const double *factor, const double *point,
                       const double *values);
/* The shortest step that ends `margin` inside the constraints. */
int subproblem_project(subproblem_t *sub, const double *point, const double *values, double margin);

#endif

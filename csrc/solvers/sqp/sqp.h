/* One run of sequential quadratic programming (Han 1977, Powell 1978, Kraft 1988). */
#ifndef METAOPT_SQP_H
#define METAOPT_SQP_H

#include "subproblem.h"

enum { SQP_RAISED = -1, SQP_GOES_ON, SQP_ENDED };

typedef struct {
    nlp_t *nlp;
    subproblem_t sub;
    double *point, *values, *trial, *trial_values;
    double *inverse, *factor; /* of the Lagrangian's Hessian, and that inverse's Cholesky factor */
    double *step, *correction, *multipliers, *penalties, *change, *work;
    int is_fresh; /* the Hessian has had no update */
    /* Counts of restarts, of vanishing steps, of feasible steps uphill, and of steps in a row that
     * leave the violations as they are. */
    int restarts, idle, rises, stuck;
} sqp_t;

/* How many numbers sqp_init takes from `next`. */
ptrdiff_t sqp_memory(const problem_t *problem, ptrdiff_t size);
void sqp_init(sqp_t *sqp, nlp_t *nlp, double **next);

/* Begins a run at the best point; see subproblem_scale. */
int sqp_begin(sqp_t *sqp, double first_step, int banded);
int sqp_iterate(sqp_t *sqp);

/* Ends a run with Newton steps from the latest iterate to just inside the constraints. */
int sqp_restore(sqp_t *sqp);

#endif

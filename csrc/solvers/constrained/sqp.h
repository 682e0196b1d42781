/* One run of sequential quadratic programming (Han 1977, Powell 1978, Kraft 1988). */
#ifndef METAOPT_SQP_H
#define METAOPT_SQP_H

#include "subproblem.h"

enum { SQP_RAISED = -1, SQP_GOES_ON, SQP_ENDED };

typedef struct {
    section_t *section;
    subproblem_t sub;
    double *point, *values, *trial, *trial_values;
    double *factor; /* of the model of the Lagrangian's Hessian */
    double *step, *multipliers, *penalties, *change, *work;
    int is_fresh; /* the model has learned nothing yet */
    int setbacks, idle, relapses, stuck;
} sqp_t;

/* How many numbers sqp_init takes from `next`. */
ptrdiff_t sqp_memory(ptrdiff_t size, ptrdiff_t rows);
void sqp_init(sqp_t *sqp, section_t *section, double **next);

/* Begins a run at the section's best point; see subproblem_scale. */
int sqp_begin(sqp_t *sqp, double reach, int banded);
int sqp_iterate(sqp_t *sqp);

/* Ends a run with Newton steps from the latest iterate to just inside the constraints. */
int sqp_restore(sqp_t *sqp);

#endif

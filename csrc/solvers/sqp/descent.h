/* A minimization over the continuous coordinates: runs of SQP, until one gains nothing. */
#ifndef METAOPT_DESCENT_H
#define METAOPT_DESCENT_H

#include "nlp.h"

typedef struct {
    double first_step;    /* its length, as a share of the variables' ranges */
    double to_beat;       /* the descent is given up if a run ends at this cost or above */
    double target;        /* it ends as soon as a cost is below this */
    ptrdiff_t iterations; /* the most in one run */
} plan_t;

/* Takes a start that has been evaluated. The state is one allocation, or NULL. */
void *descent_new(const problem_t *problem, const plan_t *plan, const double *start, double cost,
                  const double *values);

/* Does a few iterations. Returns 1 if there are more to do, 0 if not, or -1 if the gate raised. */
int descent_step(void *state);

/* Writes the best point, and returns its cost. */
double descent_best(const void *state, double *point);

#endif

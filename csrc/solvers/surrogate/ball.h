/* Minimizes a quadratic in the unit ball under linear limits.
 *
 * As in Moré and Sorensen 1983, the Hessian is shifted until the answer is short enough. With
 * limits, each shift leaves a convex program. Limits that are out of reach are first eased.
 */
#ifndef METAOPT_SURROGATE_BALL_H
#define METAOPT_SURROGATE_BALL_H

#include "lapack.h"
#include "qp.h"

/* The normals, limits and gradient are in `qp`, which then holds the answer. The gradient and
 * the Hessian are overwritten. `work` has room for a vector. Returns 0 if there is no answer. */
int lowest_in_ball(qp_t *qp, double *hessian, double *work);

#endif

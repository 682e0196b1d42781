/* A dense, strictly convex quadratic program, by the dual method of Goldfarb and Idnani 1983:
 *
 *     minimize ½ dᵀB d + gradient · d   subject to   lower ≤ (normals d, d) ≤ upper.
 *
 * A bound may be infinite, and equal bounds make an equality. */
#ifndef METAOPT_QP_H
#define METAOPT_QP_H

#include "dense.h"

typedef struct {
    /* The rows of every matrix lie `stride` apart, and `size` may be anything up to that. */
    ptrdiff_t size, rows, stride;
    double *normals, *gradient, *lower, *upper;
    /* Rows whose outer products add up to the inverse of B. Solving overwrites them. */
    double *basis;
    /* The answer. A multiplier is positive at a lower bound and negative at an upper one. */
    double *step, *multipliers;

    ptrdiff_t count, *active, *sides;
    double *triangle, *duals, *projection, *shift, *direction;
} qp_t;

/* How many numbers qp_init takes from `next`. */
ptrdiff_t qp_memory(ptrdiff_t stride, ptrdiff_t rows);
void qp_init(qp_t *qp, ptrdiff_t stride, ptrdiff_t rows, double **next);

/* Returns 0 if the constraints contradict each other. */
int qp_solve(qp_t *qp);

#endif

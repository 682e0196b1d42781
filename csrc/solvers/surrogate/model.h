/* What the trust-region step needs of a model: columns of values as smooth functions of an offset. */
#ifndef METAOPT_SURROGATE_MODEL_H
#define METAOPT_SURROGATE_MODEL_H

#include "lapack.h"

typedef struct model model_t;

struct model {
    ptrdiff_t dim, columns;
    /* Of constraints, the first `inequalities` columns are to be below zero, the others zero. */
    ptrdiff_t inequalities;
    /* Gives each column's value and gradient. */
    void (*linearize)(model_t *, const double *offset, double *values, double *gradients);
};

/* Quadratics, given by their values, gradients and Hessians at the offset zero. */
typedef struct {
    model_t model;
    const double *levels, *gradients, *hessians;
} quadratic_t;

void quadratic_init(quadratic_t *quadratic, ptrdiff_t dim, ptrdiff_t columns);

/* The offsets start + step · axes for steps at most one long, and between low and high. */
typedef struct {
    const double *start, *axes, *low, *high;
} region_t;

/* Finds the offset where the first model is lowest within the constraints that the others give, or
 * else where those come nearest to being met. With `squared`, the cost is the sum of its columns'
 * squares. Returns 0 without memory. */
int minimize_in_region(model_t **models, ptrdiff_t count, int squared, const region_t *region,
                       double *offset);

/* Draws offsets round the region's start and round some seeds, out to the region's edge and down
 * to so many `decades` shorter. */
void scatter(bitgen_t *bits, const region_t *region, ptrdiff_t dim, const double *seeds,
             ptrdiff_t seed_count, double decades, double *offsets, ptrdiff_t count);

#endif

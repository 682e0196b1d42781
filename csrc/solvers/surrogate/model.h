/* What a descent needs of a model: columns of values as smooth functions of an offset. */
#ifndef METAOPT_SURROGATE_MODEL_H
#define METAOPT_SURROGATE_MODEL_H

#include "lapack.h"

typedef struct model model_t;

struct model {
    ptrdiff_t dim, columns;
    /* Of constraints, the first `inequalities` columns are to be below zero, the others zero. */
    ptrdiff_t inequalities;
    /* Gives a value and a row of slopes for each column. */
    void (*tangent)(model_t *, const double *offset, double *values, double *slopes);
    /* Adds the Hessian of a weighted sum of the columns. */
    void (*bend)(model_t *, const double *offset, const double *weights, double *hessian);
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

/* Finds the offset where the cost is lowest within the limits, or else where they come nearest to
 * being met. With `squared`, the cost is the sum of its columns' squares. Returns 0 without memory.
 */
int descend(model_t *cost, int squared, model_t **limits, ptrdiff_t limit_count,
            const region_t *region, double *offset);

/* Draws offsets round the region's start and round some leads, out to the region's edge and down
 * to so many `decades` shorter. */
void scatter(bitgen_t *bits, const region_t *region, ptrdiff_t dim, const double *leads,
             ptrdiff_t lead_count, double decades, double *offsets, ptrdiff_t count);

#endif

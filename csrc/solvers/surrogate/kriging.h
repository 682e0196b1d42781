/* A Gaussian process whose hyperparameters include a full metric.
 *
 * The covariance is a sum of four parts: a plane, a quadratic, a Matérn 5/2 kernel and noise. So it
 * is a quadratic regression where that explains the values, and an interpolant where it does not.
 */
#ifndef METAOPT_SURROGATE_KRIGING_H
#define METAOPT_SURROGATE_KRIGING_H

#include "model.h"

#define CONSTANT 4.0 /* the variance of the mean, beside weights that sum to one */
#define JITTER 1e-14
#define KNEE_COUNT 8

enum { LINEAR, QUADRATIC, MATERN, NOISE, PARTS };

/* Tables with a row for each column, and square ones with a row for each point, have rows that lie
 * `stride` apart. */
typedef struct {
    model_t model;
    ptrdiff_t stride, count;
    /* The weights, and the kernel's length over the spread of the points: as fitted, and as learned
     * for the next fit. */
    double weights[PARTS], rate, jitter, next_weights[PARTS], length;
    /* offset · metric is a place where the function is about round. `map` also scales it. */
    double *metric, *inverse, *stretch, *map;
    double *places, *squares, *whitener, *products, *matern, *slope;
    /* `values` are the columns, flattened if that helps, and scaled. */
    double *values, *alpha, *levels, *variances;
    double *work;
} kriging_t;

/* One allocation, released with free(). Without memory, it is NULL. */
kriging_t *kriging_new(ptrdiff_t dim, ptrdiff_t columns, ptrdiff_t stride);

/* Starts from these points, with what has been learned. */
void kriging_place(kriging_t *k, const double *offsets, ptrdiff_t count);
/* Adds a point, far more cheaply. */
void kriging_extend(kriging_t *k, const double *offset);
/* Takes a row of values for each point. With `warp`, only the order of the one column is kept. */
void kriging_fit(kriging_t *k, const double *values, int warp);
/* After `place` and `fit`, moves the weights, length and metric towards the likeliest.
 * `isotropy` is the weight of the prior that the metric is isotropic. */
void kriging_train(kriging_t *k, double learning_rate, double isotropy);

/* Picks up to `wanted` of the offsets that are not `known`. The cost's deviations are
 * multiplied by `exploration_weight`. Returns how many it picked, or -1 without memory. */
ptrdiff_t choose(kriging_t *cost, kriging_t **constraints, ptrdiff_t constraint_count, double goal,
                 double exploration_weight, const double *offsets, ptrdiff_t count,
                 const double *known, ptrdiff_t known_count, ptrdiff_t wanted, ptrdiff_t *chosen);

/* The Matérn kernel between a place and `count` others, from their squared lengths and products.
 * Its slope along the gap between two is that gap times `derivatives` times rate² / 3. */
void matern(double rate, double square, const double *squares, const double *products,
            ptrdiff_t count, double *kernels, double *derivatives);

/* Turns such products into covariances. */
void covary(const kriging_t *k, double square, const double *squares, double *products,
            ptrdiff_t count);

static inline double covariance(const kriging_t *k, double product, double kernel) {
    const double *w = k->weights;
    return CONSTANT + (w[LINEAR] + w[QUADRATIC] * product) * product + w[MATERN] * kernel;
}

#endif

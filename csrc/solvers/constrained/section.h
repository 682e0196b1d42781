/* The objective and the constraints as smooth functions of the continuous coordinates.
 *
 * A section through the cube holds the integers of its start. A point's values are its objective,
 * then its inequalities, then its equalities. The objective is NaN if any could not be evaluated.
 * Functions that evaluate return -1 when the gate has raised. */
#ifndef METAOPT_SECTION_H
#define METAOPT_SECTION_H

#include "solvers/shared/dense.h"

typedef struct {
    const search_t *search;
    void *owner;
    /* Writes the cost and the values of each point of the cube. */
    int (*examine)(void *owner, const double *points, ptrdiff_t count, double *costs,
                   double *values);
    /* Writes the model's own gradient at the point last examined. It may be NULL. */
    int (*gradient)(void *owner, const double *point, double *slopes);
    ptrdiff_t inequalities, equalities;
    double tolerance; /* of the equalities */
} model_t;

typedef struct {
    model_t model;
    ptrdiff_t size, width; /* how many coordinates a point has, and how many values */
    double *low, *high;
    double *best, *best_values, best_cost; /* the best point seen, as the gate ranks them */
    double *slopes;                        /* a row for each value */
    int central;                           /* differences are of second order, at twice the price */

    ptrdiff_t *axes, *probed;
    double step, *start, *steepest, *anchor, *anchor_values;
    double *probes, *moves, *costs, *probe_values;
} section_t;

/* How many numbers section_init takes from `next`. */
ptrdiff_t section_memory(const model_t *model, ptrdiff_t size);
void section_init(section_t *section, const model_t *model, ptrdiff_t size, const double *start,
                  double cost, const double *values, double **next);

/* Writes a point of the section as a point of the cube. */
void section_embed(const section_t *section, const double *point, double *whole);
int section_evaluate(section_t *section, const double *point, double *values);
int section_is_feasible(const section_t *section, const double *values);

/* Finds the slopes, widening the difference step until rounding no longer swamps them. */
int section_calibrate(section_t *section, const double *point, const double *values);

/* Finds the slopes at the point last evaluated. */
int section_differentiate(section_t *section, const double *point, const double *values);

#endif

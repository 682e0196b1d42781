/* What these solvers need of a Search, and the small tools that they share. */
#ifndef METAOPT_SOLVERS_SEARCH_H
#define METAOPT_SOLVERS_SEARCH_H

#include <stdlib.h>

#include "dense.h"
#include "numpy/random/bitgen.h"

typedef struct {
    /* Returns -1 when the gate has raised; the solver must then return STEP_RAISED. */
    int (*evaluate)(void *owner, const double *points, ptrdiff_t count, double *costs);
    void *owner;
    bitgen_t *bits;
    ptrdiff_t dim, batch;
    const double *cell;
    const unsigned char *periodic;
} search_t;

enum {
    STEP_RAISED = -1,
    STEP_GOES_ON,
    STEP_COSTS_EQUAL,
    STEP_POINTS_EQUAL,
    STEP_NO_PROGRESS,
    STEP_ILL_CONDITIONED,
    STEP_NOT_EVALUABLE
};

/* From NumPy's npyrandom library, whose own header would pull in Python.h. */
double random_standard_normal(bitgen_t *bits);

static inline double uniform(const search_t *search) {
    return search->bits->next_double(search->bits->state);
}

static inline ptrdiff_t below(const search_t *search, ptrdiff_t limit) {
    return (ptrdiff_t)(uniform(search) * (double)limit);
}

/* to - from along coordinate j, the short way round if it is periodic. */
static inline double gap(const search_t *search, ptrdiff_t j, double to, double from) {
    double d = to - from;
    return search->periodic[j] ? d - floor(d + 0.5) : d;
}

/* A move that leaves the cube wraps, or ends half-way between its origin and the bound. */
static inline double inside(const search_t *search, ptrdiff_t j, double value, double origin) {
    if (value >= 0 && value <= 1) return value;
    if (search->periodic[j]) return value - floor(value);
    return 0.5 * (origin + (value > 1));
}

/* The least difference between costs of this size that is more than rounding. */
static inline double rounding(double cost) { return 4 * DBL_EPSILON * fabs(cost) + DBL_MIN; }

/* Sorts indices by cost, stably. `order` has room for 2 * count. */
static inline void sort_by_cost(const double *costs, ptrdiff_t count, ptrdiff_t *order) {
    ptrdiff_t *from = order, *to = order + count;
    for (ptrdiff_t i = 0; i < count; i++) from[i] = i;
    for (ptrdiff_t width = 1; width < count; width *= 2) {
        for (ptrdiff_t start = 0; start < count; start += 2 * width) {
            ptrdiff_t middle = start + width < count ? start + width : count;
            ptrdiff_t end = middle + width < count ? middle + width : count;
            ptrdiff_t left = start, right = middle, k = start;
            while (left < middle && right < end) {
                int take_right = costs[from[right]] < costs[from[left]];
                to[k++] = from[take_right ? right : left];
                right += take_right;
                left += !take_right;
            }
            while (left < middle) to[k++] = from[left++];
            while (right < end) to[k++] = from[right++];
        }
        ptrdiff_t *swap = from;
        from = to;
        to = swap;
    }
    if (from != order) memcpy(order, from, (size_t)count * sizeof(ptrdiff_t));
}

/* The lowest point of the parabola through three points. Returns 0 if it has none. */
static inline int parabola(const double x[3], const double y[3], double *at, double *value) {
    double left = (y[1] - y[0]) / (x[1] - x[0]), right = (y[2] - y[1]) / (x[2] - x[1]);
    double curvature = 2 * (right - left) / (x[2] - x[0]);
    if (!(curvature > 0 && curvature < INFINITY)) return 0;
    double slope = left + curvature / 2 * (x[1] - x[0]);
    *at = x[1] - slope / curvature;
    *value = y[1] - slope * slope / (2 * curvature);
    return 1;
}

#endif

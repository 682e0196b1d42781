/* Finite differences (Nocedal and Wright 2006, section 8.1): the steps, the quotients, and a
 * stencil that takes them along many axes as one batch. */
#ifndef METAOPT_DIFFERENCES_H
#define METAOPT_DIFFERENCES_H

#include "dense.h"

/* Shares of a coordinate's scale: the step to try when nothing is known, and the widest of use. */
#define FIRST_STEP 1e-7
#define WIDEST_STEP 1e-3

/* The step at which noise in the values and their curvature spoil a forward difference equally. */
static inline double balanced_step(double noise, double curvature) {
    return 2 * sqrt(noise / curvature);
}

/* A move of `size` from x that stays within the bounds, and that x can represent exactly. */
static inline double first_move(double x, double size, double low, double high) {
    size = larger(size, 32 * DBL_EPSILON * fabs(x));
    if (x + size > high && x - size < low) size = 0.5 * larger(high - x, x - low);
    return (x + size <= high ? x + size : x - size) - x;
}

/* A second move, for second order: the opposite one, or else another on the same side. */
static inline double second_move(double x, double first, double low, double high) {
    double opposite = x - first, farther = x + 2 * first;
    if (opposite >= low && opposite <= high) return opposite - x;
    return (farther >= low && farther <= high ? farther : x + 0.5 * first) - x;
}

static inline double quotient(double value, double base, double move) {
    return (value - base) / move;
}

/* The second derivative, from the quotients a and b over two moves. */
static inline double second_derivative(double a, double b, double first, double second) {
    return 2 * (a - b) / (first - second);
}

/* The first derivative to second order, or to first if one of the two points failed. */
static inline double extrapolated(double a, double b, double first, double second) {
    if (!isfinite(a)) return b;
    return isfinite(b) && first != second ? a + first / (first - second) * (b - a) : a;
}

/* A function from `dim` coordinates to `width` values, differenced along `count` of its axes. */
typedef struct {
    /* Writes a row of values for each point, not finite where it fails. Returns -1 to abort. */
    int (*evaluate)(void *owner, const double *points, ptrdiff_t count, double *values);
    void *owner;
    ptrdiff_t dim, width, count, *axes;
    int central;
    double *steps, *low, *high; /* for each of the axes */
    double *points, *values;    /* scratch for 2 * count rows */
} stencil_t;

static inline double stencil_move(const stencil_t *s, const double *x, ptrdiff_t k, int side) {
    double at = x[s->axes[k]], move = first_move(at, s->steps[k], s->low[k], s->high[k]);
    return side ? second_move(at, move, s->low[k], s->high[k]) : move;
}

static inline void stencil_point(const stencil_t *s, const double *x, ptrdiff_t k, int side,
                                 double *point) {
    copy(point, x, s->dim);
    point[s->axes[k]] += stencil_move(s, x, k, side);
}

/* Writes the points round x, and returns how many there are. */
static inline ptrdiff_t stencil_lay(const stencil_t *s, const double *x, double *points) {
    for (int side = 0; side <= s->central; side++)
        for (ptrdiff_t k = 0; k < s->count; k++, points += s->dim)
            stencil_point(s, x, k, side, points);
    return s->count << s->central;
}

static inline int has_failed(const stencil_t *s, const double *base, const double *column) {
    for (ptrdiff_t i = 0; i < s->width; i++)
        if (!isfinite(column[i * s->count]) && isfinite(base[i])) return 1;
    return 0;
}

/* Takes the second move, as one batch, along each axis where the first one failed. */
static inline int stencil_retry(const stencil_t *s, const double *x, const double *base,
                                double *jacobian) {
    ptrdiff_t n = s->count, failed = 0;
    for (ptrdiff_t k = 0; k < n; k++)
        if (has_failed(s, base, jacobian + k))
            stencil_point(s, x, k, 1, s->points + failed++ * s->dim);
    if (failed && s->evaluate(s->owner, s->points, failed, s->values) < 0) return -1;
    const double *values = s->values;
    for (ptrdiff_t k = 0; k < n && failed; k++) {
        if (!has_failed(s, base, jacobian + k)) continue;
        double move = stencil_move(s, x, k, 1);
        for (ptrdiff_t i = 0; i < s->width; i++, values++)
            if (!isfinite(jacobian[i * n + k]))
                jacobian[i * n + k] = quotient(*values, base[i], move);
    }
    return 0;
}

/* Turns the values at those points and the `base` values at x into a row of derivatives for each
 * value. Where a forward point has failed, the other side is evaluated; if that fails too, the
 * derivative is not finite. Central differences also write `curvatures`, unless that is NULL. */
static inline int stencil_read(const stencil_t *s, const double *x, const double *base,
                               const double *values, double *jacobian, double *curvatures) {
    ptrdiff_t n = s->count, width = s->width;
    for (ptrdiff_t k = 0; k < n; k++) {
        double first = stencil_move(s, x, k, 0), second = s->central ? stencil_move(s, x, k, 1) : 0;
        for (ptrdiff_t i = 0; i < width; i++) {
            double a = jacobian[i * n + k] = quotient(values[k * width + i], base[i], first);
            if (!s->central) continue;
            double b = quotient(values[(n + k) * width + i], base[i], second);
            jacobian[i * n + k] = extrapolated(a, b, first, second);
            if (curvatures) curvatures[i * n + k] = second_derivative(a, b, first, second);
        }
    }
    return s->central ? 0 : stencil_retry(s, x, base, jacobian);
}

static inline int stencil_differentiate(const stencil_t *s, const double *x, const double *base,
                                        double *jacobian, double *curvatures) {
    if (s->evaluate(s->owner, s->points, stencil_lay(s, x, s->points), s->values) < 0) return -1;
    return stencil_read(s, x, base, s->values, jacobian, curvatures);
}

#endif

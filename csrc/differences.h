/* The one rule for difference steps: how long they are, and which way they go. */
#ifndef METAOPT_DIFFERENCES_H
#define METAOPT_DIFFERENCES_H

#include <float.h>
#include <math.h>

/* Shares of a coordinate's scale: the step to try when nothing is known, and the widest of use. */
#define FIRST_STEP 1e-7
#define WIDEST_STEP 1e-3

/* The step at which noise in the values and their curvature spoil a forward difference equally. */
static inline double balanced_step(double noise, double curvature) {
    return 2 * sqrt(noise / curvature);
}

/* A move of `size` from x that stays within the limits, and that x can represent exactly. */
static inline double first_move(double x, double size, double low, double high) {
    size = fmax(size, 32 * DBL_EPSILON * fabs(x));
    if (x + size > high && x - size < low) size = 0.5 * fmax(high - x, x - low);
    return (x + size <= high ? x + size : x - size) - x;
}

/* A second move, for a slope of second order: the opposite one, or else another on that side. */
static inline double second_move(double x, double first, double low, double high) {
    double opposite = x - first, farther = x + 2 * first;
    if (opposite >= low && opposite <= high) return opposite - x;
    return (farther >= low && farther <= high ? farther : x + 0.5 * first) - x;
}

#endif

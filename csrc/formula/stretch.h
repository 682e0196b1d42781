/* Maps 0..1 through evenly spaced, rising knots by a monotone cubic (Fritsch and Butland 1984). */
#ifndef METAOPT_FORMULA_STRETCH_H
#define METAOPT_FORMULA_STRETCH_H

#include <math.h>
#include <stddef.h>

static inline double knot_tangent(const double *knots, ptrdiff_t k, ptrdiff_t last) {
    double before = k ? knots[k] - knots[k - 1] : knots[1] - knots[0];
    double after = k < last ? knots[k + 1] - knots[k] : before;
    return before > 0 && after > 0 ? 2 * before * (after / (before + after)) : 0;
}

static inline double stretch(const double *knots, ptrdiff_t count, double u, double *derivative) {
    ptrdiff_t last = count - 1;
    double s = fmin(fmax(u, 0), 1) * (double)last;
    ptrdiff_t k = s < (double)last ? (ptrdiff_t)s : last - 1;
    s -= (double)k;
    double rise = knots[k + 1] - knots[k], first = knot_tangent(knots, k, last);
    double cube = first + knot_tangent(knots, k + 1, last) - 2 * rise, square = rise - first - cube;
    *derivative = (double)last * (first + s * (2 * square + 3 * s * cube));
    double value = knots[k] + s * (first + s * (square + s * cube));
    return s < 1 ? fmin(value, knots[k + 1]) : knots[k + 1];
}

/* The inverse, by bisection. */
static inline double unstretch(const double *knots, ptrdiff_t count, double value) {
    double low = 0, high = 1, derivative;
    if (value <= knots[0]) return 0;
    for (int halving = 0; halving < 60; halving++) {
        double middle = (low + high) / 2;
        *(stretch(knots, count, middle, &derivative) < value ? &low : &high) = middle;
    }
    return high;
}

#endif

/* The BFGS update of an inverse Hessian (Nocedal and Wright 2006, equation 6.17). */
#ifndef METAOPT_BFGS_H
#define METAOPT_BFGS_H

#include "dense.h"

/* The gradient changed by y over the step s. `work` holds n numbers. Returns 0, having changed
 * nothing, unless the curvature s · y is clearly positive. */
static inline int bfgs_update(double *inverse, ptrdiff_t n, const double *s, const double *y,
                              double *work) {
    double sy = dot(s, y, n);
    if (!(sy > 1e-12 * sqrt(dot(s, s, n)) * sqrt(dot(y, y, n)) && sy > 1e-290)) return 0;
    for (ptrdiff_t j = 0; j < n; j++) work[j] = dot(inverse + j * n, y, n) / sy;
    double outer = (1 + dot(y, work, n)) / sy;
    for (ptrdiff_t j = 0; j < n; j++) {
        add_scaled(inverse + j * n, outer * s[j] - work[j], s, n);
        add_scaled(inverse + j * n, -s[j], work, n);
    }
    return 1;
}

#endif

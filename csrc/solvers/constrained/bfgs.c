#include "bfgs.h"

#include "solvers/shared/dense.h"

#define LEAST_CURVATURE 0.2 /* of the model's own along the move */
#define SINGULAR 1e-13      /* the least ratio between two of the factor's pivots */

/* Makes U + left rightᵀ a triangle again (Gill, Golub, Murray and Saunders 1974). */
static void add_outer(double *factor, ptrdiff_t n, double *left, const double *right) {
    for (ptrdiff_t k = n - 2; k >= 0; k--) {
        double *corner = factor + k * n + k;
        rotation_t turn = rotation(left[k], left[k + 1]);
        rotate(turn, left + k, left + k + 1, 1);
        rotate(turn, corner, corner + n, n - k);
    }
    add_scaled(factor, left[0], right, n);
    for (ptrdiff_t k = 0; k + 1 < n; k++) {
        double *corner = factor + k * n + k;
        rotate(rotation(corner[0], corner[n]), corner, corner + n, n - k);
        corner[n] = 0;
    }
}

int bfgs_update(double *factor, ptrdiff_t n, const double *move, double *change, double *work) {
    double *image = work, *expected = work + n;
    memset(expected, 0, (size_t)n * sizeof(double));
    for (ptrdiff_t k = 0; k < n; k++) {
        image[k] = dot(factor + k * n + k, move + k, n - k);
        add_scaled(expected + k, image[k], factor + k * n + k, n - k);
    }
    double modelled = dot(image, image, n), seen = dot(move, change, n), share = 1;
    if (seen < LEAST_CURVATURE * modelled) {
        share = (1 - LEAST_CURVATURE) * modelled / (modelled - seen);
        seen = LEAST_CURVATURE * modelled;
    }
    double mean = sqrt(seen) * sqrt(modelled);
    for (ptrdiff_t j = 0; j < n; j++)
        change[j] = (share * change[j] + (1 - share) * expected[j]) / mean - expected[j] / modelled;
    add_outer(factor, n, image, change);
    double least = INFINITY, sum = 0;
    for (ptrdiff_t k = 0; k < n; k++) {
        least = smaller(least, fabs(factor[k * n + k]));
        sum += fabs(factor[k * n + k]);
    }
    return least > SINGULAR * sum;
}

void bfgs_invert(const double *factor, ptrdiff_t n, double *basis, ptrdiff_t stride) {
    set_identity(basis, n, stride);
    for (ptrdiff_t k = 0; k < n; k++) {
        double *row = basis + k * stride, scale = 1 / factor[k * n + k];
        for (ptrdiff_t j = 0; j <= k; j++) row[j] *= scale;
        for (ptrdiff_t i = k + 1; i < n; i++)
            add_scaled(basis + i * stride, -factor[k * n + i], row, k + 1);
    }
}

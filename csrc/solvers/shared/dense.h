/* Lengths and plane rotations, beside the vector tools that all solvers share. */
#ifndef METAOPT_DENSE_H
#define METAOPT_DENSE_H

#include "solvers/shared/search.h"

typedef struct {
    double cosine, sine;
} rotation_t;

/* The rotation that turns (a, b) into (its length, 0). */
static inline rotation_t rotation(double a, double b) {
    double length = sqrt(a * a + b * b);
    return length > 0 ? (rotation_t){a / length, b / length} : (rotation_t){1, 0};
}

static inline void rotate(rotation_t turn, double *a, double *b, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j++) {
        double first = a[j], second = b[j];
        a[j] = turn.cosine * first + turn.sine * second;
        b[j] = turn.cosine * second - turn.sine * first;
    }
}

static inline double largest_size(const double *x, ptrdiff_t n) {
    double largest = 0;
    for (ptrdiff_t j = 0; j < n; j++) largest = larger(largest, fabs(x[j]));
    return largest;
}

/* The length of a vector whose squares may overflow or vanish. */
static inline double safe_length(const double *x, ptrdiff_t n) {
    double largest = largest_size(x, n), sum = 0;
    for (ptrdiff_t j = 0; j < n && largest > 0; j++) sum += (x[j] / largest) * (x[j] / largest);
    return smaller(largest * sqrt(sum), DBL_MAX);
}

static inline void set_identity(double *matrix, ptrdiff_t n, ptrdiff_t stride) {
    memset(matrix, 0, (size_t)(n * stride) * sizeof(double));
    for (ptrdiff_t k = 0; k < n; k++) matrix[k * stride + k] = 1;
}

#endif

/* Small dense vectors and matrices. Matrices are stored row by row. */
#ifndef METAOPT_DENSE_H
#define METAOPT_DENSE_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double clamp(double x, double low, double high) {
    return smaller(larger(x, low), high);
}

static inline double dot(const double *a, const double *b, ptrdiff_t n) {
    double even = 0, odd = 0;
    ptrdiff_t j = 0;
    for (; j + 1 < n; j += 2) {
        even += a[j] * b[j];
        odd += a[j + 1] * b[j + 1];
    }
    return even + odd + (j < n ? a[j] * b[j] : 0);
}

static inline void add_scaled(double *sum, double factor, const double *x, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j++) sum[j] += factor * x[j];
}

static inline void copy(double *to, const double *from, ptrdiff_t n) {
    memmove(to, from, (size_t)n * sizeof(double));
}

static inline void clear(double *x, ptrdiff_t n) { memset(x, 0, (size_t)n * sizeof(double)); }

static inline double max_norm(const double *x, ptrdiff_t n) {
    double largest = 0;
    for (ptrdiff_t j = 0; j < n; j++) largest = larger(largest, fabs(x[j]));
    return largest;
}

/* The Euclidean norm of a vector whose squares may overflow or underflow. */
static inline double norm(const double *x, ptrdiff_t n) {
    double largest = max_norm(x, n), sum = 0;
    for (ptrdiff_t j = 0; j < n && largest > 0; j++) sum += (x[j] / largest) * (x[j] / largest);
    return smaller(largest * sqrt(sum), DBL_MAX);
}

static inline void set_identity(double *matrix, ptrdiff_t n, ptrdiff_t stride) {
    clear(matrix, n * stride);
    for (ptrdiff_t k = 0; k < n; k++) matrix[k * stride + k] = 1;
}

/* Writes the lower triangle L with L Lᵀ = matrix. Returns 0 if that is singular to rounding. */
static inline int cholesky(const double *matrix, ptrdiff_t n, double *factor) {
    for (ptrdiff_t j = 0; j < n; j++) {
        double *row = factor + j * n;
        for (ptrdiff_t k = 0; k < j; k++)
            row[k] = (matrix[j * n + k] - dot(row, factor + k * n, k)) / factor[k * n + k];
        double pivot = matrix[j * n + j] - dot(row, row, j);
        if (!(pivot > 1e-15 * matrix[j * n + j])) return 0;
        row[j] = sqrt(pivot);
    }
    return 1;
}

/* Hands out the next `count` numbers of one allocation, so that a solver has one thing to free. */
static inline double *carve(double **next, ptrdiff_t count) {
    *next += count;
    return *next - count;
}

#endif

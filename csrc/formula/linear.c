/* Modified Gram-Schmidt, repeated where it cancels, and an active set for the bounds. */
#include "linear.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define DEPENDENT 1e-12 /* a column adds nothing if only this share of it is new */
#define SMALLEST 1e-140

static double dot(ptrdiff_t count, const double *a, const double *b) {
    double sums[4] = {0};
    ptrdiff_t i = 0;
    for (; i + 4 <= count; i += 4)
        for (int k = 0; k < 4; k++) sums[k] += a[i + k] * b[i + k];
    for (; i < count; i++) sums[0] += a[i] * b[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static void add_multiple(ptrdiff_t count, double *to, double multiple, const double *from) {
    for (ptrdiff_t i = 0; i < count; i++) to[i] += multiple * from[i];
}

/* Take from a column its parts along `size` orthonormal ones, and add them to `parts`, if given. */
static void orthogonalize(ptrdiff_t count, int size, const double *basis, double *column,
                          double *parts) {
    for (int k = 0; k < size; k++) {
        double part = dot(count, basis + k * count, column);
        add_multiple(count, column, -part, basis + k * count);
        if (parts) parts[k] += part;
    }
}

/* Make column k a unit vector at right angles to those before it, or zero. Returns its length. */
static double orthonormalize(ptrdiff_t count, int k, double *basis, double *parts) {
    double *column = basis + k * count;
    double whole = sqrt(dot(count, column, column)), length = whole;
    for (int pass = 0; pass < 2 && k && (!pass || length < 0.01 * whole); pass++) {
        orthogonalize(count, k, basis, column, parts);
        length = sqrt(dot(count, column, column));
    }
    if (!(length > DEPENDENT * whole && length > SMALLEST)) {
        memset(column, 0, sizeof(double) * (size_t)count);
        return 0;
    }
    for (ptrdiff_t i = 0; i < count; i++) column[i] *= 1 / length;
    return length;
}

void linear_project(ptrdiff_t count, int size, int others, double *table) {
    for (int k = 0; k < size; k++) orthonormalize(count, k, table, NULL);
    for (int k = size; k < size + others; k++)
        orthogonalize(count, size, table, table + k * count, NULL);
}

/* Reduce r and B to a triangle: a row of `size` parts for each column, and a last one for r. */
static void triangulate(ptrdiff_t count, int size, double *residuals, double *basis,
                        double *parts) {
    memset(parts, 0, sizeof(double) * (size_t)(size * (size + 1)));
    for (int k = 0; k < size; k++)
        parts[k * size + k] = orthonormalize(count, k, basis, parts + k * size);
    orthogonalize(count, size, basis, residuals, parts + size * size);
}

static void back_substitute(int size, const double *parts, double *values) {
    for (int k = size - 1; k >= 0; k--) {
        double sum = parts[size * size + k];
        for (int j = k + 1; j < size; j++) sum += parts[j * size + k] * values[j];
        values[k] = parts[k * size + k] > 0 ? -sum / parts[k * size + k] : 0;
    }
}

/* What the values leave of r within the span of B. */
static void remainder_of(int size, const double *parts, const double *values, double *left) {
    memcpy(left, parts + size * size, sizeof(double) * (size_t)size);
    for (int k = 0; k < size; k++) add_multiple(size, left, values[k], parts + k * size);
}

/* Bounded-variable least squares on the triangle (Stark and Parker 1995), from feasible values. */
static void bounded_solve(int size, const double *parts, const double *low, const double *high,
                          double *values, double *scratch) {
    double *left = scratch, *move = left + size, *active = move + size, *columns = active + size;
    double *inner = columns + size * size;
    for (int k = 0; k < size; k++) active[k] = values[k] == low[k] || values[k] == high[k];
    for (int round = 0; round < 5 * size; round++) {
        remainder_of(size, parts, values, left);
        for (int i = 0; i < size * size; i++) columns[i] = active[i / size] ? 0 : parts[i];
        triangulate(size, size, left, columns, inner);
        back_substitute(size, inner, move);
        double share = 1, steepest = 0;
        int stopped = -1, freed = -1;
        for (int k = 0; k < size; k++) {
            double gap = (move[k] > 0 ? high[k] : low[k]) - values[k];
            if (move[k] != 0 && gap / move[k] < share) share = gap / move[k], stopped = k;
        }
        add_multiple(size, values, share, move);
        if (stopped >= 0) {
            values[stopped] = move[stopped] > 0 ? high[stopped] : low[stopped];
            active[stopped] = 1;
            continue;
        }
        for (int k = 0; k < size; k++) {
            const double *column = parts + k * size;
            double gradient = dot(size, column, left) / sqrt(dot(size, column, column));
            if (values[k] == low[k]) gradient = -gradient;
            if (active[k] && gradient > steepest) steepest = gradient, freed = k;
        }
        if (freed < 0) return;
        active[freed] = 0;
    }
}

int linear_solve(ptrdiff_t count, int size, double *table, const double *low, const double *high,
                 double *values) {
    if (!isfinite(dot(count * (size + 1), table, table))) {
        for (int k = 0; k < size; k++) values[k] = NAN;
        for (ptrdiff_t i = 0; i < count; i++) table[i] = NAN;
        return 1;
    }
    double *parts = malloc(sizeof(double) * (size_t)(3 * size * size + 5 * size));
    if (!parts) return 0;
    double *scratch = parts + size * (size + 1), *basis = table + count;
    triangulate(count, size, table, basis, parts);
    back_substitute(size, parts, values);
    int is_outside = 0;
    for (int k = 0; k < size; k++) {
        is_outside |= values[k] < low[k] || values[k] > high[k];
        values[k] = fmin(fmax(values[k], low[k]), high[k]);
    }
    if (is_outside) {
        bounded_solve(size, parts, low, high, values, scratch);
        remainder_of(size, parts, values, scratch);
        for (int k = 0; k < size; k++) add_multiple(count, table, scratch[k], basis + k * count);
    }
    free(parts);
    return 1;
}

/* A logarithm, an arctangent and an elimination, written so that compilers vectorize them.
 *
 * The library's log and atan2 are scalar calls that would take most of an analysis. These have no
 * branches and are good to a few units in the last place. The polynomials are Taylor series,
 * shortened by Chebyshev economization. At a hundred unknowns LAPACK takes longer than the rest of
 * the analysis, and may start threads.
 */
#ifndef METAOPT_PANELS_MATH_H
#define METAOPT_PANELS_MATH_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "compiler.h"

#define LANES 8

INLINE double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* test < 0 ? negative : otherwise */
INLINE double by_sign(double test, double negative, double otherwise) {
    uint64_t mask = 0 - (bits_of(test) >> 63);
    return from_bits((bits_of(negative) & mask) | (bits_of(otherwise) & ~mask));
}

/* ln(a / b) for positive a and b, given a - b so that nothing is lost when they are close. */
INLINE double log_ratio(double a, double b, double difference) {
    /* b is scaled by the power of two that brings it within a factor of 1.51 of a. */
    const uint64_t bias = UINT64_C(1) << 63, unit = UINT64_C(1) << 52;
    uint64_t biased = (bits_of(a) - bits_of(b) + bias + unit / 2) >> 52;
    double power = from_bits(biased | bits_of(0x1p52)) - (0x1p52 + 2048);
    double scaled = from_bits(bits_of(b) + (biased << 52) - bias);
    double s = by_sign(fabs(power) - 0.5, difference, a - scaled) / (a + scaled);
    double z = s * s, z2 = z * z;
    double series = (0.3333333333333349 + z * 0.19999999999616702) +
                    z2 * (0.14285714434730112 + z * 0.11111089418682218) +
                    z2 * z2 * (0.09092408870549482 + z * 0.07639356853340064 +
                               z2 * 0.07581569110907989);
    return power * 0.6931471805599453 + 2 * (s + s * z * series);
}

/* atan2(y, x) for y >= 0. */
INLINE double upper_angle(double y, double x) {
    double flatness = fabs(x) - y;
    double low = by_sign(flatness, fabs(x), y), high = by_sign(flatness, y, fabs(x));
    double margin = 0.41421356237309503 * high - low; /* negative past an eighth of pi */
    double turn = by_sign(margin, 1, 0);
    double s = (low - turn * high) / (high + turn * low);
    double z = s * s, z2 = z * z, z4 = z2 * z2;
    double series = (-0.3333333333333325 + z * 0.19999999999901147) +
                    z2 * (-0.1428571426651742 + z * 0.11111109661458775) +
                    z4 * ((-0.09090853297323934 + z * 0.07691067512757296) +
                          z2 * (-0.06649734889815057 + z * 0.05737025341424621) +
                          z4 * (-0.044854732576604724 + z * 0.022778026709640683));
    double angle = turn * (PI / 4) + (s + s * z * series);
    angle = by_sign(flatness, PI / 2 - angle, angle);
    return by_sign(x, PI - angle, angle);
}

INLINE void swap(double *a, double *b) {
    double kept = *a;
    *a = *b;
    *b = kept;
}

INLINE void subtract(ptrdiff_t count, double *restrict to, const double *restrict from, double by) {
    for (ptrdiff_t i = 0; i < count; i++) to[i] -= by * from[i];
}

/* Factor LANES columns whose diagonal starts at their first row. Returns 0 if singular. */
INLINE int factor_block(double *block, ptrdiff_t rows, ptrdiff_t stride, ptrdiff_t *pivots) {
    for (ptrdiff_t k = 0; k < LANES; k++) {
        double *column = block + k * stride, largest = 0;
        for (ptrdiff_t i = k; i < rows; i++)
            if (fabs(column[i]) > largest) largest = fabs(column[pivots[k] = i]);
        if (largest == 0) return 0;
        for (ptrdiff_t j = 0; j < LANES; j++)
            swap(block + j * stride + k, block + j * stride + pivots[k]);
        double reciprocal = 1 / column[k];
        for (ptrdiff_t i = k + 1; i < rows; i++) column[i] *= reciprocal;
        for (double *later = column + stride; later < block + LANES * stride; later += stride)
            subtract(rows - k - 1, later + k + 1, column + k + 1, later[k]);
    }
    return 1;
}

/* Bring the tops of `count` later columns up to date with a factored block. */
INLINE void forward(double *block, ptrdiff_t count, ptrdiff_t stride, const ptrdiff_t *pivots) {
    double lower[LANES][LANES];
    for (int k = 0; k < LANES; k++) memcpy(lower[k], block + k * stride, sizeof lower[k]);
    for (ptrdiff_t j = LANES; j < LANES + count; j++) {
        double *column = block + j * stride, top[LANES];
        for (int i = 0; i < LANES; i++) {
            top[i] = column[pivots[i]];
            column[pivots[i]] = column[i];
            for (int k = 0; k < i; k++) top[i] -= lower[k][i] * top[k];
            column[i] = top[i];
        }
    }
}

/* Subtract the block from two columns at once, which halves the loads. */
INLINE void update(ptrdiff_t count, double *restrict one, double *restrict other,
                   const double *restrict block, ptrdiff_t stride) {
    double top[LANES], other_top[LANES];
    memcpy(top, one, sizeof top);
    memcpy(other_top, other, sizeof top);
    for (ptrdiff_t i = LANES; i < count; i++) {
        double value = one[i], other_value = other[i];
        for (int k = 0; k < LANES; k++) {
            value -= block[k * stride + i] * top[k];
            other_value -= block[k * stride + i] * other_top[k];
        }
        one[i] = value;
        other[i] = other_value;
    }
}

/* Gaussian elimination with partial pivoting, in blocks of LANES columns.
 *
 * `matrix` holds `size` columns, a multiple of LANES, then the right-hand side, which becomes
 * the solution, and one spare column. Returns 0 if it is singular.
 */
INLINE int eliminate(double *matrix, ptrdiff_t size) {
    for (ptrdiff_t start = 0; start < size; start += LANES) {
        double *block = matrix + start * size + start;
        ptrdiff_t pivots[LANES] = {0}, rows = size - start;
        if (!factor_block(block, rows, size, pivots)) return 0;
        forward(block, rows - LANES + 1, size, pivots);
        for (ptrdiff_t j = LANES; j <= rows; j += 2)
            update(rows, block + j * size, block + (j + 1) * size, block, size);
    }
    double *solution = matrix + size * size;
    for (ptrdiff_t k = size - 1; k >= 0; k--) {
        solution[k] /= matrix[k * size + k];
        subtract(k, solution, matrix + k * size, solution[k]);
    }
    return 1;
}

#endif

/* The kernel, in loops that the compiler can vectorize. */
#include <stdint.h>

#include "kriging.h"

#define LN2_HIGH 0x1.62e42fee00000p-1
#define LN2_LOW 0x1.a39ef35793c76p-33
#define ROUNDER 0x1.8p52 /* adding it rounds to a whole number, which lands in the lowest bits */
#define CHUNK 64

/* e to the power x, for x from -700 to 0: a power of two times a Taylor series. */
static inline double decay(double x) {
    double rounded = x * (1 / (LN2_HIGH + LN2_LOW)) + ROUNDER, power = rounded - ROUNDER;
    double r = x - power * LN2_HIGH - power * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = 1.0 / 2 + r * (1.0 / 6) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double middle = 1.0 / 720 + r * (1.0 / 5040) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double high = 1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600);
    uint64_t bits;
    memcpy(&bits, &rounded, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof bits);
    return power * (1 + (r + r2 * (low + r4 * (middle + r4 * high))));
}

void matern(double rate, double square, const double *squares, const double *products,
            ptrdiff_t count, double *kernels, double *derivatives) {
    for (ptrdiff_t j = 0; j < count; j++)
        kernels[j] = smaller(rate * sqrt(fabs(square + squares[j] - 2 * products[j])), 200);
    for (ptrdiff_t j = 0; j < count; j++) {
        double distance = kernels[j], weight = decay(-distance);
        derivatives[j] = (1 + distance) * weight;
        kernels[j] = (1 + distance + distance * distance * (1.0 / 3)) * weight;
    }
}

void covary(const kriging_t *k, double square, const double *squares, double *products,
            ptrdiff_t count) {
    double kernels[CHUNK], derivatives[CHUNK];
    for (ptrdiff_t first = 0; first < count; first += CHUNK) {
        ptrdiff_t size = count - first < CHUNK ? count - first : CHUNK;
        double *row = products + first;
        matern(k->rate, square, squares + first, row, size, kernels, derivatives);
        for (ptrdiff_t j = 0; j < size; j++) row[j] = covariance(k, row[j], kernels[j]);
    }
}

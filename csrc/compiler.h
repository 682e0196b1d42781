/* What standard C lacks, for the compiled models and formulas. */
#ifndef METAOPT_COMPILER_H
#define METAOPT_COMPILER_H

#include <stdint.h>
#include <string.h>

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif
#if defined(_MSC_VER)
#define restrict __restrict
#endif

#define PI 3.14159265358979323846

INLINE uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

#endif

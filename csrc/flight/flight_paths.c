/* The stepping code for each instruction set, and the choice among them. */

/* Fused multiply-add is worth a third of the time here. One processor always takes one path, and
   every lane runs the same instructions, so a flight's result does not depend on its batch. */
#if defined(__clang__)
#pragma clang fp contract(fast)
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=fast", "no-math-errno")
#endif

#include <math.h>

#include "flight_lanes.h"

#if defined(__GNUC__)
#define UNROLL _Pragma("GCC unroll 16")

/* Two lanes fill a NEON or an SSE2 register. */
#define PORTABLE_WIDTH 2
#define SQRT(x) ((vec){sqrt((x)[0]), sqrt((x)[1])})
#else
#define UNROLL
#define PORTABLE_WIDTH 1
#define SQRT sqrt
#endif

#define WIDTH PORTABLE_WIDTH
#define TARGET
#define NAMED(name) name##_portable
#include "flight_step.h"

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

#define WIDTH 4
#define TARGET __attribute__((target("avx2,fma")))
#define NAMED(name) name##_avx2
#define SQRT _mm256_sqrt_pd
#include "flight_step.h"

#define WIDTH 8
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define NAMED(name) name##_avx512
#define SQRT _mm512_sqrt_pd
#include "flight_step.h"

static const flight_stepper STEPPERS[] = {
    {PORTABLE_WIDTH, advance_portable}, {4, advance_avx2}, {8, advance_avx512}};

int flight_widest_path(void)
{
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        return FLIGHT_AVX512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return FLIGHT_AVX2;
    return FLIGHT_PORTABLE;
}
#else
static const flight_stepper STEPPERS[] = {{PORTABLE_WIDTH, advance_portable}};

int flight_widest_path(void) { return FLIGHT_PORTABLE; }
#endif

flight_stepper flight_stepper_for(int path) { return STEPPERS[path]; }

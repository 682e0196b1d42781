/* The interpreter. Each step is one loop over the lanes, so its dispatch is paid once for all. */
#include "program.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CHUNK 128 /* rows at a time, so that the registers stay in the cache */

double (*formula_faddeeva)(double, double, int);

/* Recurrence up to 10, then the asymptotic series (Abramowitz and Stegun 6.3.18). */
static double digamma(double x) {
    if (x <= 0) return x == floor(x) ? NAN : digamma(1 - x) - PI / tan(PI * x);
    double sum = 0;
    for (; x < 10; x++) sum -= 1 / x;
    double z = 1 / (x * x);
    double tail = 1 / 240. - z * (1 / 132. - z * 691 / 32760.);
    return sum + log(x) - 0.5 / x - z * (1 / 12. - z * (1 / 120. - z * (1 / 252. - z * tail)));
}

/* `chain` is the product in the chain rule: a factor of zero wins even over an infinite one. */
#define OPERATIONS(X)                                                                             \
    X(add, a + b) X(subtract, a - b) X(multiply, a * b) X(divide, a / b) X(negative, -a)          \
    X(chain, (a == 0) | (b == 0) ? 0 : a * b) X(pow, pow(a, b)) X(sqrt, sqrt(a)) X(cbrt, cbrt(a)) \
    X(less, a < b) X(less_equal, a <= b) X(equal, a == b) X(not_equal, a != b)                    \
    X(both, (a != 0) & (b != 0)) X(either, (a != 0) | (b != 0)) X(where, a != 0 ? b : c)          \
    X(min, a < b || a != a ? a : b) X(max, a > b || a != a ? a : b) X(abs, fabs(a))               \
    X(sign, a > 0 ? 1 : a < 0 ? -1 : a) X(floor, floor(a))                                        \
    X(exp, exp(a)) X(expm1, expm1(a)) X(log, log(a)) X(log1p, log1p(a))                           \
    X(sin, sin(a)) X(cos, cos(a)) X(tan, tan(a)) X(asin, asin(a)) X(acos, acos(a))                \
    X(atan, atan(a)) X(atan2, atan2(a, b)) X(sinh, sinh(a)) X(cosh, cosh(a)) X(tanh, tanh(a))     \
    X(asinh, asinh(a)) X(acosh, acosh(a)) X(atanh, atanh(a)) X(erf, erf(a)) X(erfc, erfc(a))      \
    X(gamma, tgamma(a)) X(lgamma, lgamma(a)) X(digamma, digamma(a))                               \
    X(faddeeva_real, formula_faddeeva(a, b, 0)) X(faddeeva_imag, formula_faddeeva(a, b, 1))

#define AS_CODE(name, value) OP_##name,
#define AS_NAME(name, value) #name,
#define AS_CASE(name, value)                                                                      \
    case OP_##name:                                                                               \
        for (ptrdiff_t i = 0; i < lanes; i++) {                                                   \
            double a = first[i], b = second[i], c = registers[step->c * stride + i];              \
            (void)b, (void)c;                                                                     \
            out[i] = (value);                                                                     \
        }                                                                                         \
        break;

enum { OPERATIONS(AS_CODE) OPERATION_COUNT };

const char *formula_operation_name(int operation) {
    static const char *const names[] = {OPERATIONS(AS_NAME)};
    return operation < OPERATION_COUNT ? names[operation] : NULL;
}

INLINE void apply(const formula_step *step, double *restrict out,
                  const double *restrict registers, ptrdiff_t stride, ptrdiff_t lanes) {
    const double *first = registers + step->a * stride, *second = registers + step->b * stride;
    switch (step->operation) { OPERATIONS(AS_CASE) }
}

INLINE void run(const formula_section *section, double *registers, ptrdiff_t stride,
                ptrdiff_t lanes) {
    const formula_step *step = section->steps;
    for (int left = section->step_count; left; left--, step++)
        apply(step, registers + step->target * stride, registers, stride, lanes);
}

void formula_run_one(const formula_section *section, double *registers) {
    run(section, registers, 1, 1);
}

void formula_run_lanes(const formula_section *section, double *registers) {
    run(section, registers, FORMULA_LANES, FORMULA_LANES);
}

static void run_rows(const formula_section *section, double *registers, ptrdiff_t stride,
                     ptrdiff_t lanes) {
    run(section, registers, stride, lanes);
}

static void spread(double *registers, ptrdiff_t stride, const double *values, int count) {
    for (int k = 0; k < count; k++)
        for (ptrdiff_t i = 0; i < stride; i++) registers[k * stride + i] = values[k];
}

int formula_tabulate(const formula_program *program, ptrdiff_t sets, const double *points,
                     ptrdiff_t count, const double *variables, double *out) {
    const formula_section *outputs = &program->sections[FORMULA_OUTPUTS];
    ptrdiff_t stride = count < CHUNK ? count : CHUNK;
    double *registers = malloc(sizeof(double) * (size_t)(program->registers * stride + 1));
    if (!registers) return 0;
    double *columns = registers + program->parameters * stride;
    spread(columns + program->variables * stride, stride, program->constants,
           program->constant_count);
    for (ptrdiff_t set = 0; set < sets; set++) {
        spread(registers, stride, points + set * program->parameters, program->parameters);
        run_rows(&program->sections[FORMULA_PRELUDE], registers, stride, stride);
        double *table = out + set * (1 + program->directions) * outputs->rows * count;
        for (ptrdiff_t first = 0; first < count; first += stride) {
            ptrdiff_t lanes = count - first < stride ? count - first : stride;
            size_t bytes = sizeof(double) * (size_t)lanes;
            for (int k = 0; k < program->variables; k++)
                memcpy(columns + k * stride, variables + k * count + first, bytes);
            run_rows(outputs, registers, stride, lanes);
            for (int k = 0; k < outputs->entry_count; k++) {
                formula_entry entry = outputs->entries[k];
                memcpy(table + (entry.slot * outputs->rows + entry.row) * count + first,
                       registers + entry.source * stride, bytes);
            }
        }
    }
    free(registers);
    return 1;
}

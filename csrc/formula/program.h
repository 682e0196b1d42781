/* A compiled formula: straight-line steps over registers, each of which holds several lanes.
 *
 * The registers are the parameters, then the variables, then the constants, then one for each step.
 */
#ifndef METAOPT_FORMULA_PROGRAM_H
#define METAOPT_FORMULA_PROGRAM_H

#include <stddef.h>
#include <stdint.h>

#include "compiler.h"

#define FORMULA_LANES 8 /* the parameter sets that are integrated together */

typedef struct {
    int32_t operation, target, a, b, c;
} formula_step;

/* A register that holds a result. Slot 0 is the value of the expression `row`. The next slots are
   its derivatives in each direction, and then by each state. What is not listed is zero. */
typedef struct {
    int32_t row, slot, source;
} formula_entry;

typedef struct {
    const formula_step *steps;
    const formula_entry *entries;
    int step_count, entry_count, rows;
} formula_section;

/* The prelude depends on the parameters alone, and every other section needs it run first. A
   formula with no states has only the first two. SENSITIVITIES holds the rates and their
   derivatives. */
enum { FORMULA_PRELUDE, FORMULA_OUTPUTS, FORMULA_START, FORMULA_RATES, FORMULA_SENSITIVITIES,
       FORMULA_SECTIONS };

typedef struct {
    int registers, parameters, variables, constant_count, directions;
    const double *constants;
    formula_section sections[FORMULA_SECTIONS];
} formula_program;

/* The Faddeeva function's real or imaginary part. The caller supplies it. */
extern double (*formula_faddeeva)(double x, double y, int imaginary);

/* The name of an operation, or NULL past the last. */
const char *formula_operation_name(int operation);

void formula_run_one(const formula_section *section, double *registers);
void formula_run_lanes(const formula_section *section, double *registers);

/* Evaluate the outputs for `sets` rows of `points`, at `count` values of each variable.
   `out` is [set][slot][output][count]. Returns 0 if memory ran out. */
int formula_tabulate(const formula_program *program, ptrdiff_t sets, const double *points,
                     ptrdiff_t count, const double *variables, double *out);

#endif

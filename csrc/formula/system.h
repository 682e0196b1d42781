/* Trajectories in progress, as the explicit and the implicit method share them.
 *
 * A state has `width` numbers side by side. They are either its value and its derivatives, for one
 * parameter set, or its value in each of FORMULA_LANES sets.
 */
#ifndef METAOPT_FORMULA_SYSTEM_H
#define METAOPT_FORMULA_SYSTEM_H

#include <math.h>
#include <string.h>

#include "integrate.h"

#define MEMORY_OF_PEAK 1e-6 /* a state is resolved down to this share of its largest size so far */

typedef struct {
    const formula_program *program;
    const formula_course *course;
    int states, inputs;
    double *registers;
    double *y, *trial, *rates[7];
    double *least;      /* [state][lane]: the size below which errors count as absolute */
    double *workspace;  /* the implicit method's */
    int *pivots;
    ptrdiff_t row;      /* the row that is being approached */
    double origin;      /* the time of the last stop, from which `elapsed` is counted */
    double length;      /* from there to the next stop */
    double margin;      /* the clock is kept this far from both, on the right side of a jump */
} formula_system;

/* Set the time, the inputs and the states. Inputs run straight from one row to the next. */
FORMULA_INLINE void system_load(formula_system *s, const double *elapsed, const double *y,
                                int width, int lanes) {
    double *variable = s->registers + s->program->parameters * lanes;
    double earliest = s->margin, latest = s->length - s->margin;
    for (int l = 0; l < lanes; l++) {
        double within = elapsed[l] < earliest ? earliest : elapsed[l];
        variable[l] = s->origin + (within > latest ? latest : within);
    }
    const double *times = s->course->columns;
    ptrdiff_t row = s->row, last = row && times[row] > times[row - 1] ? row - 1 : row;
    for (int k = 1; k <= s->inputs; k++) {
        const double *input = times + k * s->course->count;
        double slope = last < row ? (input[row] - input[last]) / (times[row] - times[last]) : 0;
        for (int l = 0; l < lanes; l++)
            variable[k * lanes + l] = input[last] + slope * (s->origin - times[last] + elapsed[l]);
    }
    variable += (1 + s->inputs) * lanes;
    for (int i = 0; i < s->states; i++)
        for (int l = 0; l < lanes; l++) variable[i * lanes + l] = y[i * width + l];
}

/* Run a section and collect its rows, with the chain rule through the states if there are
   derivatives. */
FORMULA_INLINE void system_collect(formula_system *s, int which, const double *y, double *out,
                                   int width, int lanes) {
    const formula_section *section = &s->program->sections[which];
    (lanes > 1 ? formula_run_lanes : formula_run_one)(section, s->registers);
    if (width > lanes) memset(out, 0, sizeof(double) * (size_t)(section->rows * width));
    for (int k = 0; k < section->entry_count; k++) {
        formula_entry entry = section->entries[k];
        const double *source = s->registers + entry.source * lanes;
        double *row = out + entry.row * width, factor = *source;
        if (entry.slot == 0) {
            for (int l = 0; l < lanes; l++) row[l] = source[l];
        } else if (width > lanes && isfinite(factor)) {
            if (entry.slot < width)
                row[entry.slot] += factor;
            else
                for (int d = 1; d < width; d++)
                    row[d] += factor * y[(entry.slot - width) * width + d];
        }
    }
}

FORMULA_INLINE void system_rates(formula_system *s, const double *elapsed, const double *y,
                                 double *out, int width, int lanes) {
    system_load(s, elapsed, y, width, lanes);
    system_collect(s, width > lanes ? FORMULA_SLOPES : FORMULA_RATES, y, out, width, lanes);
}

FORMULA_INLINE double larger(double a, double b) { return a > b ? a : b; }

size_t radau_workspace(int states, int width);

/* Try one implicit step from `y`, whose rates are `rates[0]`, into `trial`. Returns the error over
   what is allowed. `reach` gets the step times a bound on the fastest rate of decay. */
double radau_step(formula_system *s, double elapsed, double step, double *reach);

#endif

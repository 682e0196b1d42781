/* Trajectories in progress, as the explicit and the implicit method share them.
 *
 * A state has `width` numbers side by side. They are either its value and its derivatives, for one
 * parameter set and padded to whole blocks of FORMULA_LANES, or its value in as many sets.
 */
#ifndef METAOPT_FORMULA_SYSTEM_H
#define METAOPT_FORMULA_SYSTEM_H

#include <math.h>
#include <string.h>

#include "dense.h"
#include "integrate.h"

#define PEAK_FRACTION 1e-6 /* a state is resolved down to this share of its largest size so far */

typedef struct {
    const formula_program *program;
    const formula_task *task;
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
INLINE void system_load(formula_system *s, const double *elapsed, const double *y,
                        int width, int lanes) {
    double *variable = s->registers + s->program->parameters * lanes;
    double earliest = s->margin, latest = s->length - s->margin;
    for (int l = 0; l < lanes; l++) {
        double within = elapsed[l] < earliest ? earliest : elapsed[l];
        variable[l] = s->origin + (within > latest ? latest : within);
    }
    const double *times = s->task->columns;
    ptrdiff_t row = s->row, last = row && times[row] > times[row - 1] ? row - 1 : row;
    for (int k = 1; k <= s->inputs; k++) {
        const double *input = times + k * s->task->count;
        double slope = last < row ? (input[row] - input[last]) / (times[row] - times[last]) : 0;
        for (int l = 0; l < lanes; l++)
            variable[k * lanes + l] = input[last] + slope * (s->origin - times[last] + elapsed[l]);
    }
    variable += (1 + s->inputs) * lanes;
    for (int i = 0; i < s->states; i++)
        for (int l = 0; l < lanes; l++) variable[i * lanes + l] = y[i * width + l];
}

/* Add up one block of a row's derivatives, with the chain rule through the states. `entry` is the
   row's first derivative. Returns the next row's first entry. */
INLINE const formula_entry *chain(const formula_system *s, const formula_entry *entry,
                                  const formula_entry *end, const double *y, int width,
                                  int block, double *out) {
    static const double ONE_AMONG_ZEROS[2 * FORMULA_LANES] = {[FORMULA_LANES] = 1};
    int slots = 1 + s->program->directions;
    double sum[FORMULA_LANES] = {0};
    for (; entry < end && entry->slot; entry++) {
        double factor = s->registers[entry->source];
        int place = entry->slot - block, is_state = entry->slot >= slots;
        if (!isfinite(factor) || !(is_state || (0 <= place && place < FORMULA_LANES))) continue;
        const double *by = is_state ? y + (entry->slot - slots) * width + block
                                    : ONE_AMONG_ZEROS + (FORMULA_LANES - place);
        for (int w = 0; w < FORMULA_LANES; w++) sum[w] += factor * by[w];
    }
    for (int w = 0; w < FORMULA_LANES; w++) out[block + w] = sum[w];
    return entry;
}

/* Run a section and collect its rows. */
INLINE void system_collect(formula_system *s, int which, const double *y, double *out,
                           int width, int lanes) {
    const formula_section *section = &s->program->sections[which];
    const formula_entry *entry = section->entries, *end = entry + section->entry_count;
    (lanes > 1 ? formula_run_lanes : formula_run_one)(section, s->registers);
    while (entry < end) {
        const formula_entry *value = entry++;
        double *restrict row = out + value->row * width;
        for (int block = 0; block < width && width > lanes; block += FORMULA_LANES)
            entry = chain(s, value + 1, end, y, width, block, row);
        if (width > lanes || !value->slot)
            for (int l = 0; l < lanes; l++) row[l] = s->registers[value->source * lanes + l];
    }
}

INLINE void system_rates(formula_system *s, const double *elapsed, const double *y,
                         double *out, int width, int lanes) {
    system_load(s, elapsed, y, width, lanes);
    system_collect(s, width > lanes ? FORMULA_SENSITIVITIES : FORMULA_RATES, y, out, width, lanes);
}

static inline int system_width(const formula_program *program) {
    return program->directions ? (program->directions / FORMULA_LANES + 1) * FORMULA_LANES : 1;
}

size_t radau_workspace(int states, int width);

/* Try one implicit step from `y`, whose rates are `rates[0]`, into `trial`. Returns the error over
   what is allowed. `h_lambda` gets the step times the Jacobian's infinity norm. */
double radau_step(formula_system *s, double elapsed, double step, double *h_lambda);

#endif

/* Dormand and Prince's (1980) pair of orders 5 and 4, which gives way to Radau IIA while its steps
 * are limited by stability (Hairer and Wanner 1996, section IV.2).
 *
 * Steps end on every row's time and on every jump. The error is controlled on the states alone, and
 * the derivatives take the same steps, so they are exact for the trajectory that was computed.
 * Parameter sets in the lanes of a register each take their own steps, and get the very numbers
 * that they would get alone. One that turns stiff is done again alone.
 */
#include <float.h>
#include <stdlib.h>

#include "system.h"

#define STIFF_H_LAMBDA 1.0 /* |h lambda| above which stability, not accuracy, limits the step */
#define STEPS_TO_CHANGE 12
#define MAX_FORCED 30 /* steps between two stops that are too short to shorten */
#define FEWEST_LANES 3

static const double NODES[7] = {0, 0.2, 0.3, 0.8, 8. / 9, 1, 1};
static const double WEIGHTS[7][6] = {
    {0},
    {1. / 5},
    {3. / 40, 9. / 40},
    {44. / 45, -56. / 15, 32. / 9},
    {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
    {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
    {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84}};
static const double ERROR_WEIGHTS[7] = {
    71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40};

enum { RUNNING, FAILED, DEFERRED };

typedef struct {
    int status, is_stiff, evidence, forced;
    ptrdiff_t steps;
    double elapsed, step;
} lane;

typedef struct {
    formula_system system;
    lane lanes[FORMULA_LANES];
    double *start, *outputs;
    ptrdiff_t *step_counts;
} batch;

INLINE void explicit_stage(formula_system *s, const lane *all, const double *steps,
                           int stage, int width, int lanes) {
    double elapsed[FORMULA_LANES], *restrict trial = s->trial;
    int block = width > 1 ? FORMULA_LANES : 1;
    for (int i = 0; i < s->states * width; i += block)
        for (int w = 0; w < block; w++) {
            double sum = WEIGHTS[stage][0] * s->rates[0][i + w];
            for (int k = 1; k < stage; k++) sum += WEIGHTS[stage][k] * s->rates[k][i + w];
            trial[i + w] = s->y[i + w] + steps[lanes > 1 ? w : 0] * sum;
        }
    for (int l = 0; l < lanes; l++) elapsed[l] = all[l].elapsed + NODES[stage] * steps[l];
    system_rates(s, elapsed, trial, s->rates[stage], width, lanes);
}

/* Try a step in each lane. `errors` and `h_lambdas` are as for radau_step, but squared. */
INLINE void explicit_step(formula_system *s, const lane *all, const double *steps,
                          double *errors, double *h_lambdas, int width, int lanes) {
    double apart[FORMULA_LANES], *const *rates = s->rates;
    explicit_stage(s, all, steps, 1, width, lanes);
    explicit_stage(s, all, steps, 2, width, lanes);
    explicit_stage(s, all, steps, 3, width, lanes);
    explicit_stage(s, all, steps, 4, width, lanes);
    explicit_stage(s, all, steps, 5, width, lanes);
    explicit_stage(s, all, steps, 6, width, lanes);
    for (int l = 0; l < lanes; l++) errors[l] = h_lambdas[l] = 0, apart[l] = DBL_MIN;
    for (int i = 0; i < s->states; i++)
        for (int l = 0; l < lanes; l++) {
            int at = i * width + l;
            double size = larger(fabs(s->y[at]), fabs(s->trial[at])) + s->least[i * lanes + l];
            double unit = steps[l] / size, error = 0, gap = 0;
            for (int k = 0; k < 7; k++) error += ERROR_WEIGHTS[k] * rates[k][at];
            for (int k = 0; k < 6; k++) gap += (WEIGHTS[6][k] - WEIGHTS[5][k]) * rates[k][at];
            double turn = (rates[6][at] - rates[5][at]) * unit;
            errors[l] += (error * unit) * (error * unit);
            apart[l] += (gap * unit) * (gap * unit);
            h_lambdas[l] += turn * turn;
        }
    for (int l = 0; l < lanes; l++) {
        errors[l] /= s->task->tolerance * s->task->tolerance;
        h_lambdas[l] /= apart[l];
    }
}

/* Judge a step by its squared error, and choose the next. Returns whether it is taken. */
INLINE int control(lane *own, double step, double error, double length) {
    double factor = 0.9 * powf((float)(error < 1e20 ? error + 1e-20 : 1e20), -0.1f);
    factor = factor > 6 ? 6 : factor < 0.1 ? 0.1 : factor;
    double shortest = 16 * DBL_EPSILON * own->elapsed + DBL_MIN;
    if (!(error <= 1)) {
        if (step > shortest) {
            own->step = larger(step * factor, shortest);
            return 0;
        }
        /* Only a jump in a rate, or a pole, asks for a step below the resolution of the time. */
        if (own->is_stiff) return own->is_stiff = own->evidence = 0;
        if (!(error < INFINITY) || ++own->forced > MAX_FORCED) own->status = FAILED;
        factor = 2;
    }
    int is_last = step >= length - own->elapsed;
    own->elapsed = is_last ? length : own->elapsed + step;
    own->step = larger(step * factor, is_last && factor >= 1 ? own->step : shortest);
    return own->status == RUNNING;
}

INLINE void accept(formula_system *s, lane *own, int l, int width, int lanes) {
    for (int i = 0; i < s->states; i++) {
        for (int at = i * width + l; at < (i + 1) * width; at += lanes) {
            s->y[at] = s->trial[at];
            s->rates[0][at] = s->rates[6][at];
        }
        double size = fabs(s->y[i * width + l]), *least = &s->least[i * lanes + l];
        *least = larger(*least, PEAK_FRACTION * size);
        if (!(size <= s->task->ceilings[i])) own->status = FAILED;
    }
}

INLINE void choose_method(lane *own, double h_lambda, int lanes) {
    int wants_other = own->is_stiff ? h_lambda < 0.25 * STIFF_H_LAMBDA : h_lambda > STIFF_H_LAMBDA;
    own->evidence += wants_other ? 1 : -(own->evidence > 0);
    if (own->evidence < STEPS_TO_CHANGE || own->status != RUNNING) return;
    own->evidence = 0;
    own->is_stiff = !own->is_stiff;
    if (lanes > 1) own->status = DEFERRED;
}

/* Bring every lane to the next stop. */
INLINE void advance(batch *b, double stop, int width, int lanes) {
    formula_system *s = &b->system;
    double steps[FORMULA_LANES] = {0}, errors[FORMULA_LANES], h_lambdas[FORMULA_LANES];
    int has_jumps = s->program->sections[FORMULA_START].rows > s->states + 1, has_rates = 0;
    s->length = stop - s->origin;
    s->margin = has_jumps * fmin(8 * DBL_EPSILON * (fabs(stop) + s->length), s->length / 2);
    for (lane *own = b->lanes; own < b->lanes + lanes; own++) {
        own->elapsed = own->forced = 0;
        if (own->step == 0) own->step = 0.1 * s->length;
    }
    for (;;) {
        int busy = 0, is_stiff = lanes == 1 && b->lanes->is_stiff;
        for (int l = 0; l < lanes; l++) {
            double left = s->length - b->lanes[l].elapsed, step = b->lanes[l].step;
            steps[l] = b->lanes[l].status != RUNNING ? 0 : left < 1.05 * step ? left : step;
            busy += steps[l] > 0;
        }
        if (!busy) break;
        b->step_counts[is_stiff] += busy;
        if (is_stiff) {
            errors[0] = radau_step(s, b->lanes->elapsed, steps[0], h_lambdas);
            errors[0] *= errors[0];
        } else {
            if (!has_rates) {
                double elapsed[FORMULA_LANES];
                for (int l = 0; l < lanes; l++) elapsed[l] = b->lanes[l].elapsed;
                system_rates(s, elapsed, s->y, s->rates[0], width, lanes);
            }
            explicit_step(s, b->lanes, steps, errors, h_lambdas, width, lanes);
        }
        has_rates = !is_stiff;
        for (int l = 0; l < lanes; l++) {
            lane *own = &b->lanes[l];
            if (!(steps[l] > 0)) continue;
            if (++own->steps > s->task->max_steps) own->status = FAILED;
            if (!control(own, steps[l], errors[l], s->length)) continue;
            accept(s, own, l, width, lanes);
            choose_method(own, h_lambdas[l], lanes);
        }
    }
    s->origin = stop;
}

INLINE void begin(batch *b, int sets, const double *points, int width, int lanes) {
    formula_system *s = &b->system;
    const formula_program *program = s->program;
    double *constants = s->registers + (program->parameters + program->variables) * lanes;
    for (int l = 0; l < lanes; l++) {
        const double *point = points + (l < sets ? l : 0) * program->parameters;
        for (int k = 0; k < program->parameters; k++) s->registers[k * lanes + l] = point[k];
        for (int k = 0; k < program->constant_count; k++)
            constants[k * lanes + l] = program->constants[k];
        b->lanes[l] = (lane){.status = l < sets ? RUNNING : FAILED};
    }
    (lanes > 1 ? formula_run_lanes : formula_run_one)(&program->sections[FORMULA_PRELUDE],
                                                      s->registers);
    s->row = 0;
    s->origin = s->task->columns[0];
    s->length = s->margin = 0;
    system_load(s, (double[FORMULA_LANES]){0}, s->y, width, lanes);
    system_collect(s, FORMULA_START, s->y, b->start, width, lanes);
    memcpy(s->y, b->start, sizeof(double) * (size_t)(s->states * width));
    s->origin = b->start[s->states * width];
    for (int i = 0; i < s->states; i++)
        for (int l = 0; l < lanes; l++) {
            double size = fabs(s->y[i * width + l]);
            s->least[i * lanes + l] = larger(s->task->floors[i], PEAK_FRACTION * size);
            if (!(size <= s->task->ceilings[i] && isfinite(s->origin)))
                b->lanes[l].status = FAILED;
        }
}

/* Write the outputs at the present row. Returns how many lanes are still running. */
INLINE int record(batch *b, double *out, int width, int lanes) {
    formula_system *s = &b->system;
    const formula_task *task = s->task;
    double *variables = s->registers + s->program->parameters * lanes;
    int rows = s->program->sections[FORMULA_OUTPUTS].rows, running = 0;
    for (int l = 0; l < lanes; l++) {
        for (int k = 0; k <= s->inputs; k++)
            variables[k * lanes + l] = task->columns[k * task->count + s->row];
        for (int i = 0; i < s->states; i++)
            variables[(1 + s->inputs + i) * lanes + l] = s->y[i * width + l];
        running += b->lanes[l].status == RUNNING;
    }
    system_collect(s, FORMULA_OUTPUTS, s->y, b->outputs, width, lanes);
    for (int w = 0; w < lanes + s->program->directions; w++)
        for (int k = 0; k < rows && b->lanes[lanes > 1 ? w : 0].status == RUNNING; k++)
            out[(w * rows + k) * task->wanted + s->row] = b->outputs[k * width + w];
    return running;
}

INLINE void integrate(batch *b, int sets, const double *points, double *out, int width,
                      int lanes) {
    formula_system *s = &b->system;
    begin(b, sets, points, width, lanes);
    for (; s->row < s->task->wanted; s->row++) {
        for (double time = s->task->columns[s->row]; s->origin < time;) {
            double stop = time;
            for (int k = s->states + 1; k < s->program->sections[FORMULA_START].rows; k++)
                if (b->start[k * width] > s->origin) stop = fmin(stop, b->start[k * width]);
            advance(b, stop, width, lanes);
        }
        if (!record(b, out, width, lanes)) return;
    }
}

typedef void integrator(batch *b, int sets, const double *points, double *out);

static void integrate_one(batch *b, int sets, const double *points, double *out) {
    integrate(b, sets, points, out, 1, 1);
}

/* Several sets, or one with its derivatives. */
INLINE void integrate_side_by_side(batch *b, int sets, const double *points, double *out) {
    int width = system_width(b->system.program);
    if (width == 1)
        integrate(b, sets, points, out, FORMULA_LANES, FORMULA_LANES);
    else if (width == FORMULA_LANES)
        integrate(b, 1, points, out, FORMULA_LANES, 1);
    else
        integrate(b, 1, points, out, width, 1);
}

static void portable(batch *b, int sets, const double *points, double *out) {
    integrate_side_by_side(b, sets, points, out);
}

#if defined(__GNUC__) && defined(__x86_64__)
/* Without fused multiply-add, so that both paths round alike. */
__attribute__((target("avx2"))) static void avx2(batch *b, int sets, const double *points,
                                                 double *out) {
    integrate_side_by_side(b, sets, points, out);
}

static integrator *widest_path(void) { return __builtin_cpu_supports("avx2") ? avx2 : portable; }
#else
static integrator *widest_path(void) { return portable; }
#endif

static double *allocate(batch *b) {
    formula_system *s = &b->system;
    const formula_section *sections = s->program->sections;
    size_t width = s->program->directions ? (size_t)system_width(s->program) : FORMULA_LANES;
    size_t n = (size_t)s->states, vector = n * width;
    double **parts[] = {&s->y, &s->trial, &s->least, &s->rates[0], &s->rates[1], &s->rates[2],
                        &s->rates[3], &s->rates[4], &s->rates[5], &s->rates[6]};
    size_t registers = (size_t)s->program->registers * FORMULA_LANES;
    size_t start = (size_t)sections[FORMULA_START].rows * width;
    size_t outputs = (size_t)sections[FORMULA_OUTPUTS].rows * width;
    size_t workspace = radau_workspace(s->states, system_width(s->program));
    double *memory = calloc(10 * vector + registers + start + outputs + workspace, sizeof(double));
    if (!memory) return NULL;
    for (size_t k = 0; k < 10; k++) *parts[k] = memory + k * vector;
    s->registers = memory + 10 * vector;
    b->start = s->registers + registers;
    b->outputs = b->start + start;
    s->workspace = b->outputs + outputs;
    return memory;
}

int formula_integrate(const formula_program *program, const formula_task *task, ptrdiff_t sets,
                      const double *points, double *out, ptrdiff_t steps[2]) {
    int states = program->sections[FORMULA_RATES].rows;
    batch b = {.system = {.program = program, .task = task, .states = states,
                          .inputs = program->variables - states - 1},
               .step_counts = steps};
    double *memory = allocate(&b);
    b.system.pivots = malloc(sizeof(int) * (size_t)(3 * states));
    int has_memory = memory && b.system.pivots;
    ptrdiff_t size = (1 + program->directions) * program->sections[FORMULA_OUTPUTS].rows;
    size *= task->wanted;
    integrator *integrate_wide = widest_path();
    for (ptrdiff_t first = 0; first < sets && has_memory; first += FORMULA_LANES) {
        int count = sets - first < FORMULA_LANES ? (int)(sets - first) : FORMULA_LANES;
        int together = count >= FEWEST_LANES && task->shared_clock && !program->directions;
        int is_left[FORMULA_LANES];
        if (together)
            integrate_wide(&b, count, points + first * program->parameters, out + first * size);
        for (int l = 0; l < count; l++) is_left[l] = !together || b.lanes[l].status == DEFERRED;
        for (int l = 0; l < count; l++)
            if (is_left[l])
                (program->directions ? integrate_wide : integrate_one)(
                    &b, 1, points + (first + l) * program->parameters, out + (first + l) * size);
    }
    free(memory);
    free(b.system.pivots);
    return has_memory;
}

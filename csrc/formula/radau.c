/* One step of Radau IIA, of order 5 (Hairer and Wanner 1996, section IV.8).
 *
 * The three stages are solved together by simplified Newton iterations. A formula has few states,
 * so the system is factored whole. The derivatives solve the same system with each stage's own
 * Jacobian, which makes them the exact derivatives of the step.
 */
#include "system.h"

#define ROOT6 2.449489742783178
#define REAL_EIGENVALUE 3.637834252744496
#define MAX_ITERATIONS 10
#define NO_CONVERGENCE 100.0 /* an error that cuts the step to about a third */

static const double NODES[3] = {(4 - ROOT6) / 10, (4 + ROOT6) / 10, 1};
static const double WEIGHTS[3][3] = {
    {(88 - 7 * ROOT6) / 360, (296 - 169 * ROOT6) / 1800, (-2 + 3 * ROOT6) / 225},
    {(296 + 169 * ROOT6) / 1800, (88 + 7 * ROOT6) / 360, (-2 - 3 * ROOT6) / 225},
    {(16 - ROOT6) / 36, (16 + ROOT6) / 36, 1. / 9}};
static const double ERROR_WEIGHTS[3] = {(-13 - 7 * ROOT6) / 3, (-13 + 7 * ROOT6) / 3, -1. / 3};

typedef struct {
    formula_system *system;
    int n, width;
    double elapsed, step;
    double *matrix, *jacobian, *increments, *change, *rates, *point, *scale;
} stages;

size_t radau_workspace(int states, int width) {
    return (size_t)(10 * states * states + 7 * states + 4 * states * width);
}

/* LU with partial pivoting. A singular matrix leaves numbers that are not finite. */
static void factor(int n, double *a, int *pivots) {
    for (int k = 0; k < n; k++) {
        int best = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(a[i * n + k]) > fabs(a[best * n + k])) best = i;
        pivots[k] = best;
        for (int j = 0; j < n && best != k; j++) {
            double kept = a[k * n + j];
            a[k * n + j] = a[best * n + j];
            a[best * n + j] = kept;
        }
        double reciprocal = a[k * n + k] = 1 / a[k * n + k];
        for (int i = k + 1; i < n; i++) {
            double multiple = a[i * n + k] *= reciprocal;
            if (multiple != 0)
                for (int j = k + 1; j < n; j++) a[i * n + j] -= multiple * a[k * n + j];
        }
    }
}

static void solve(int n, const double *a, const int *pivots, double *x) {
    for (int i = 0; i < n; i++) {
        double sum = x[pivots[i]];
        x[pivots[i]] = x[i];
        for (int j = 0; j < i; j++) sum -= a[i * n + j] * x[j];
        x[i] = sum;
    }
    for (int i = n - 1; i >= 0; i--) {
        double sum = x[i];
        for (int j = i + 1; j < n; j++) sum -= a[i * n + j] * x[j];
        x[i] = sum * a[i * n + i];
    }
}

/* Evaluate the rates, their derivatives and the Jacobian, with the states moved by `increment`. */
static void linearize(stages *r, double elapsed, const double *increment, double *rates) {
    formula_system *s = r->system;
    const formula_section *section = &s->program->sections[FORMULA_SENSITIVITIES];
    memcpy(r->point, s->y, sizeof(double) * (size_t)(r->n * r->width));
    for (int i = 0; i < r->n; i++) r->point[i * r->width] += increment[i];
    system_load(s, &elapsed, r->point, r->width, 1);
    system_collect(s, FORMULA_SENSITIVITIES, r->point, rates, r->width, 1);
    memset(r->jacobian, 0, sizeof(double) * (size_t)(r->n * r->n));
    for (int k = 0; k < section->entry_count; k++) {
        formula_entry entry = section->entries[k];
        int state = entry.slot - 1 - s->program->directions;
        if (state >= 0 && isfinite(s->registers[entry.source]))
            r->jacobian[entry.row * r->n + state] = s->registers[entry.source];
    }
}

/* Fill one stage's columns of I - h A x J. */
static void fill_columns(stages *r, int stage) {
    int n = r->n;
    for (int other = 0; other < 3; other++)
        for (int i = 0; i < n; i++) {
            double *row = r->matrix + (other * n + i) * 3 * n + stage * n;
            for (int j = 0; j < n; j++)
                row[j] = -r->step * WEIGHTS[other][stage] * r->jacobian[i * n + j];
            row[i] += other == stage;
        }
}

/* change = h A rates, for rates that lie `stride` apart. */
static void combine(stages *r, const double *rates, int stride) {
    for (int stage = 0; stage < 3; stage++)
        for (int i = 0; i < r->n; i++) {
            double sum = 0;
            for (int k = 0; k < 3; k++) sum += WEIGHTS[stage][k] * rates[(k * r->n + i) * stride];
            r->change[stage * r->n + i] = r->step * sum;
        }
}

static void rates_at(stages *r, double elapsed, const double *increment, double *out) {
    for (int i = 0; i < r->n; i++) r->point[i] = r->system->y[i * r->width] + increment[i];
    system_rates(r->system, &elapsed, r->point, out, 1, 1);
}

static double scaled_norm(const stages *r, const double *values, int count) {
    double sum = 0;
    for (int k = 0; k < count; k++)
        for (int i = 0; i < r->n; i++) {
            double share = values[k * r->n + i] / r->scale[i];
            sum += share * share;
        }
    return sqrt(sum / count);
}

static int converge(stages *r) {
    formula_system *s = r->system;
    int n = r->n;
    double before = INFINITY, tolerance = s->task->tolerance;
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        for (int k = 0; k < 3; k++)
            rates_at(r, r->elapsed + NODES[k] * r->step, r->increments + k * n, r->rates + k * n);
        combine(r, r->rates, 1);
        for (int i = 0; i < 3 * n; i++) r->change[i] -= r->increments[i];
        solve(3 * n, r->matrix, s->pivots, r->change);
        for (int i = 0; i < 3 * n; i++) r->increments[i] += r->change[i];
        for (int i = 0; i < n; i++) {
            double start = s->y[i * r->width], end = start + r->increments[2 * n + i];
            s->trial[i * r->width] = end;
            r->scale[i] = larger(fabs(start), fabs(end)) + s->least[i];
        }
        double size = scaled_norm(r, r->change, 3), rate = size / before;
        if (size < 0.1 * tolerance) return 1;
        /* A state that starts at zero may first move in a later iteration. */
        if (!(rate < 1 || (iteration < 4 && size < 10))) return 0;
        if (iteration && rate < 1 && size * rate / (1 - rate) < 0.1 * tolerance) return 1;
        before = size;
    }
    return 0;
}

static double estimate_error(stages *r) {
    formula_system *s = r->system;
    int n = r->n;
    for (int i = 0; i < n * n; i++) r->matrix[i] = -r->jacobian[i];
    for (int i = 0; i < n; i++) {
        r->matrix[i * n + i] += REAL_EIGENVALUE / r->step;
        r->rates[i] = s->rates[0][i * r->width];
    }
    factor(n, r->matrix, s->pivots);
    /* The estimate is of order 3, so it overstates the error of a fine step. */
    double allowed = pow(s->task->tolerance, 0.8), error = INFINITY;
    for (int pass = 0; pass < 2 && error > 1; pass++) {
        if (pass) rates_at(r, r->elapsed, r->change, r->rates);
        for (int i = 0; i < n; i++) {
            r->change[i] = r->rates[i];
            for (int k = 0; k < 3; k++)
                r->change[i] += ERROR_WEIGHTS[k] * r->increments[k * n + i] / r->step;
        }
        solve(n, r->matrix, s->pivots, r->change);
        error = scaled_norm(r, r->change, 1) / allowed;
    }
    return error;
}

static void differentiate(stages *r) {
    formula_system *s = r->system;
    int n = r->n, width = r->width;
    for (int k = 0; k < 3; k++) {
        double elapsed = r->elapsed + NODES[k] * r->step;
        linearize(r, elapsed, r->increments + k * n, r->rates + k * n * width);
        fill_columns(r, k);
    }
    factor(3 * n, r->matrix, s->pivots);
    for (int d = 1; d <= s->program->directions; d++) {
        combine(r, r->rates + d, width);
        solve(3 * n, r->matrix, s->pivots, r->change);
        for (int i = 0; i < n; i++)
            s->trial[i * width + d] = s->y[i * width + d] + r->change[2 * n + i];
    }
}

double radau_step(formula_system *s, double elapsed, double step, double *h_lambda) {
    int n = s->states, width = system_width(s->program);
    stages r = {.system = s, .n = n, .width = width, .elapsed = elapsed, .step = step};
    r.matrix = s->workspace;
    r.jacobian = r.matrix + 9 * n * n;
    r.increments = r.jacobian + n * n;
    r.change = r.increments + 3 * n;
    r.scale = r.change + 3 * n;
    r.point = r.scale + n;
    r.rates = r.point + n * width;

    memset(r.increments, 0, sizeof(double) * (size_t)(3 * n));
    linearize(&r, elapsed, r.increments, s->rates[0]);
    *h_lambda = 0;
    for (int i = 0; i < n; i++) {
        double sum = 0;
        for (int j = 0; j < n; j++) sum += fabs(r.jacobian[i * n + j]);
        *h_lambda = larger(*h_lambda, step * sum);
    }
    for (int k = 0; k < 3; k++) fill_columns(&r, k);
    factor(3 * n, r.matrix, s->pivots);
    if (!converge(&r)) return NO_CONVERGENCE;
    double error = estimate_error(&r);
    if (error <= 1 && width > 1) differentiate(&r);
    return error;
}

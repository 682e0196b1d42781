/* Each iteration minimizes a quadratic model of the Lagrangian subject to the linearized
 * constraints. It then searches along that step for a fall in the merit: the objective plus each
 * constraint's violation times a penalty that follows its multiplier. */
#include "sqp.h"

#include "bfgs.h"

#define ACCURACY 1e-13
#define WITHIN_REACH 1e-9 /* a violation or a fall too slight to insist on */
#define SHORTEST_MOVE 1e-11
#define SUFFICIENT 0.1 /* of the fall that the slope promises */
#define SURCHARGE 1.5  /* a penalty is exact only above its multiplier */
#define MOST_TRIALS 10
#define MOST_SETBACKS 5
#define MOST_IDLE 2
#define MOST_RELAPSES 3
#define MOST_STUCK 3
#define STUCK 0.999 /* the share of the violations that a useless step leaves standing */
#define RESTORATIONS 8
#define INSET 0.2 /* of a violation: how far inside its limit a trial is aimed */

ptrdiff_t sqp_memory(ptrdiff_t size, ptrdiff_t rows) {
    return subproblem_memory(size, rows) + (size + 6) * size + 4 * rows + 2;
}

void sqp_init(sqp_t *s, section_t *section, double **next) {
    ptrdiff_t n = section->size, rows = section->width - 1;
    s->section = section;
    s->point = carve(next, n), s->values = carve(next, rows + 1);
    s->trial = carve(next, n), s->trial_values = carve(next, rows + 1);
    s->multipliers = carve(next, rows), s->penalties = carve(next, rows);
    s->step = carve(next, n), s->change = carve(next, n);
    s->work = carve(next, 2 * n), s->factor = carve(next, n * n);
    subproblem_init(&s->sub, section, next);
}

static void forget_curvature(sqp_t *s) {
    set_identity(s->factor, s->section->size, s->section->size);
    s->is_fresh = 1;
}

int sqp_begin(sqp_t *s, double reach, int banded) {
    section_t *section = s->section;
    copy(s->point, section->best, section->size);
    copy(s->values, section->best_values, section->width);
    if (section_calibrate(section, s->point, s->values) < 0) return SQP_RAISED;
    subproblem_scale(&s->sub, s->values, reach, banded);
    memset(s->penalties, 0, (size_t)s->sub.qp.rows * sizeof(double));
    forget_curvature(s);
    s->setbacks = s->idle = s->relapses = s->stuck = 0;
    return SQP_GOES_ON;
}

/* After a failure, the run goes on only if the model of the curvature may be to blame. */
static int start_afresh(sqp_t *s) {
    if (s->is_fresh || ++s->setbacks > MOST_SETBACKS) return SQP_ENDED;
    forget_curvature(s);
    return SQP_GOES_ON;
}

static double worst_violation(const sqp_t *s, const double *values) {
    double worst = 0;
    for (ptrdiff_t i = 0; i < s->sub.qp.rows; i++)
        worst = larger(worst, fabs(subproblem_excess(&s->sub, values, i)));
    return worst;
}

static int is_nearly_feasible(const sqp_t *s) { return worst_violation(s, s->values) < ACCURACY; }

static double penalty(const sqp_t *s, const double *values) {
    double sum = 0;
    for (ptrdiff_t i = 0; i < s->sub.qp.rows; i++)
        sum += s->penalties[i] * fabs(subproblem_excess(&s->sub, values, i));
    return sum;
}

/* Evaluates a share of a step, unless that is no move at all. */
static int try_step(sqp_t *s, const double *step, double share) {
    section_t *section = s->section;
    int moved = 0;
    for (ptrdiff_t j = 0; j < section->size; j++) {
        s->trial[j] = clamp(s->point[j] + share * step[j], section->low[j], section->high[j]);
        moved |= s->trial[j] != s->point[j];
    }
    if (!moved) return SQP_ENDED;
    return section_evaluate(section, s->trial, s->trial_values) < 0 ? SQP_RAISED : SQP_GOES_ON;
}

static void accept_trial(sqp_t *s) {
    copy(s->point, s->trial, s->section->size);
    copy(s->values, s->trial_values, s->section->width);
}

static double objective_rise(const sqp_t *s) {
    return scaled_change(&s->sub, s->trial_values[0] - s->values[0]);
}

/* It is NaN if the trial could not be evaluated. */
static double merit_rise(const sqp_t *s) {
    return objective_rise(s) + (penalty(s, s->trial_values) - penalty(s, s->values));
}

/* A step along a curved limit leaves it, and the objective may have no value out there, as under
 * `keep_feasible`. This bends such a trial back inside. */
static int bend_trial_inside(sqp_t *s) {
    section_t *section = s->section;
    double last = INFINITY;
    for (int k = 0; k < RESTORATIONS && isnan(s->trial_values[0]); k++) {
        double distance = worst_violation(s, s->trial_values);
        if (!(distance > 0 && distance < last) || !isfinite(penalty(s, s->trial_values))) break;
        if (!subproblem_project(&s->sub, s->trial, s->trial_values, INSET * distance)) break;
        for (ptrdiff_t j = 0; j < section->size; j++)
            s->trial[j] = clamp(s->trial[j] + s->sub.qp.step[j], section->low[j], section->high[j]);
        if (section_evaluate(section, s->trial, s->trial_values) < 0) return SQP_RAISED;
        last = distance;
    }
    return SQP_GOES_ON;
}

/* Leaves the trial at the next iterate, or returns SQP_ENDED. */
static int search_line(sqp_t *s, double slope) {
    double noise = scaled_change(&s->sub, DBL_EPSILON * fabs(s->values[0]));
    double length = largest_size(s->step, s->section->size), share = 1;
    for (int trials = 0; trials < MOST_TRIALS; trials++) {
        int status = try_step(s, s->step, share);
        if (status == SQP_GOES_ON) status = bend_trial_inside(s);
        if (status != SQP_GOES_ON) return status;
        double rise = merit_rise(s), promised = share * slope;
        if (rise <= SUFFICIENT * promised + noise) return SQP_GOES_ON;
        /* A whole step often fails only because it ends on a bound, as under a logarithm. */
        if (isnan(rise)) share *= trials ? 0.2 : 0.7;
        else share *= larger(0.1, 0.5 * promised / (promised - rise));
        if (share * length < SHORTEST_MOVE) break;
    }
    /* A kink or noise has misled the slopes. Even a tiny step teaches the model to avoid it. */
    int is_misled = s->section->central && -slope > WITHIN_REACH && !isnan(s->trial_values[0]);
    return is_misled && ++s->setbacks <= MOST_SETBACKS ? SQP_GOES_ON : SQP_ENDED;
}

static void add_lagrangian_gradient(sqp_t *s, double sign) {
    const qp_t *qp = &s->sub.qp;
    ptrdiff_t n = s->section->size;
    add_scaled(s->change, sign, qp->gradient, n);
    for (ptrdiff_t i = 0; i < qp->rows; i++)
        if (s->multipliers[i] != 0)
            add_scaled(s->change, -sign * s->multipliers[i], qp->normals + i * qp->stride, n);
}

/* Moves to the trial, finds the slopes there, and learns the curvature on the way. */
static int advance(sqp_t *s) {
    ptrdiff_t n = s->section->size;
    for (ptrdiff_t j = 0; j < n; j++) s->step[j] = s->trial[j] - s->point[j], s->change[j] = 0;
    double rise = objective_rise(s);
    int was_feasible = is_nearly_feasible(s);
    accept_trial(s);
    if (is_nearly_feasible(s)) {
        /* Where multipliers have no limit, as at a cusp, the iterates may go in circles. */
        s->relapses += was_feasible && rise > 0;
        if (fabs(rise) < ACCURACY || s->relapses > MOST_RELAPSES) return SQP_ENDED;
    }
    s->idle = largest_size(s->step, n) < SHORTEST_MOVE ? s->idle + 1 : 0;
    if (s->idle > MOST_IDLE) return SQP_ENDED;
    add_lagrangian_gradient(s, -1);
    if (section_differentiate(s->section, s->point, s->values) < 0) return SQP_RAISED;
    subproblem_linearize(&s->sub);
    add_lagrangian_gradient(s, 1);
    s->is_fresh = 0;
    return bfgs_update(s->factor, n, s->step, s->change, s->work) ? SQP_GOES_ON : start_afresh(s);
}

int sqp_iterate(sqp_t *s) {
    const qp_t *qp = &s->sub.qp;
    ptrdiff_t n = s->section->size;
    if (!subproblem_descend(&s->sub, s->factor, s->point, s->values)) return start_afresh(s);
    copy(s->step, qp->step, n);
    copy(s->multipliers, qp->multipliers, qp->rows);
    double slope = dot(qp->gradient, s->step, n), violations = 0, remainders = 0;
    for (ptrdiff_t i = 0; i < qp->rows; i++) {
        double size = SURCHARGE * fabs(s->multipliers[i]);
        s->penalties[i] = larger(size, 0.5 * (s->penalties[i] + size));
        double violation = fabs(subproblem_excess(&s->sub, s->values, i));
        double left = subproblem_remainder(&s->sub, i);
        slope -= s->penalties[i] * (violation - left);
        violations += violation, remainders += left;
    }
    /* A few steps on the objective alone may get clear of a flat spot in the constraints. */
    s->stuck = remainders > STUCK * violations + ACCURACY ? s->stuck + 1 : 0;
    if (s->stuck > MOST_STUCK) return SQP_ENDED;
    if (fabs(slope) < ACCURACY && is_nearly_feasible(s)) return SQP_ENDED;
    if (!(slope < 0)) return start_afresh(s);
    int status = search_line(s, slope);
    if (status == SQP_ENDED && worst_violation(s, s->values) > WITHIN_REACH) return start_afresh(s);
    return status == SQP_GOES_ON ? advance(s) : status;
}

int sqp_restore(sqp_t *s) {
    double margin = DBL_EPSILON, last = INFINITY;
    for (int k = 0; k < RESTORATIONS && !section_is_feasible(s->section, s->values); k++) {
        double distance = larger(worst_violation(s, s->values), margin);
        if (distance > larger(last, WITHIN_REACH)) break;
        /* Constraints that meet from opposite sides leave no room for a margin. */
        if (!subproblem_project(&s->sub, s->point, s->values, margin) &&
            !subproblem_project(&s->sub, s->point, s->values, 0))
            break;
        int status = try_step(s, s->sub.qp.step, 1);
        if (status == SQP_RAISED) return status;
        if (status == SQP_GOES_ON) {
            if (isnan(s->trial_values[0])) break;
            accept_trial(s);
        }
        last = distance, margin = larger(4 * margin, smaller(0.1 * distance, 1e-11));
    }
    return SQP_ENDED;
}

/* Each iteration minimizes a quadratic model of the Lagrangian subject to the linearized
 * constraints. It then searches along that step for a fall in the ℓ1 merit function: the objective
 * plus each constraint's violation times a penalty that follows its multiplier. */
#include "sqp.h"

#include "solvers/shared/bfgs.h"

#define ACCURACY 1e-13
#define NEGLIGIBLE 1e-9 /* a violation or a fall too slight to insist on */
#define SHORTEST_MOVE 1e-11
#define ARMIJO 0.1 /* of the fall that the slope predicts */
#define PENALTY_FACTOR 1.5  /* a penalty is exact only above its multiplier */
#define LEAST_CURVATURE 0.2 /* along a step, as a share of the Hessian's own */
#define MOST_RESCALING 10
#define MOST_TRIALS 10
#define MOST_RESTARTS 5
#define MOST_IDLE 2
#define MOST_RISES 3
#define MOST_STUCK 3
#define STUCK 0.999 /* the share of the violations that a useless step leaves standing */
#define RESTORATIONS 8
#define INSET 0.2 /* of a violation: how far inside its constraint a trial is aimed */

ptrdiff_t sqp_memory(const problem_t *problem, ptrdiff_t size) {
    ptrdiff_t rows = problem->constraints + problem->pieces;
    return subproblem_memory(problem, size) + (2 * size + 6) * size + 4 * rows + 2;
}

void sqp_init(sqp_t *s, nlp_t *nlp, double **next) {
    ptrdiff_t n = nlp->size, rows = nlp->width - 1;
    s->nlp = nlp;
    s->point = carve(next, n), s->values = carve(next, rows + 1);
    s->trial = carve(next, n), s->trial_values = carve(next, rows + 1);
    s->multipliers = carve(next, rows), s->penalties = carve(next, rows);
    s->step = carve(next, n), s->correction = carve(next, n), s->change = carve(next, n);
    s->work = carve(next, n), s->inverse = carve(next, n * n), s->factor = carve(next, n * n);
    subproblem_init(&s->sub, nlp, next);
}

static void reset_hessian(sqp_t *s) {
    set_identity(s->inverse, s->nlp->size, s->nlp->size);
    set_identity(s->factor, s->nlp->size, s->nlp->size);
    s->is_fresh = 1;
}

int sqp_begin(sqp_t *s, double first_step, int banded) {
    nlp_t *nlp = s->nlp;
    copy(s->point, nlp->best, nlp->size);
    copy(s->values, nlp->best_values, nlp->width);
    if (nlp_calibrate(nlp, s->point, s->values) < 0) return SQP_RAISED;
    subproblem_scale(&s->sub, s->values, first_step, banded);
    clear(s->penalties, s->sub.qp.rows);
    reset_hessian(s);
    s->restarts = s->idle = s->rises = s->stuck = 0;
    return SQP_GOES_ON;
}

/* After a failure, the run goes on only if the Hessian may be to blame. */
static int restart(sqp_t *s) {
    if (s->is_fresh || ++s->restarts > MOST_RESTARTS) return SQP_ENDED;
    reset_hessian(s);
    return SQP_GOES_ON;
}

static double worst_violation(const sqp_t *s, const double *values) {
    double worst = 0;
    for (ptrdiff_t i = 0; i < s->nlp->problem.constraints; i++)
        worst = larger(worst, fabs(subproblem_excess(&s->sub, values, i)));
    return worst;
}

static int is_slight(const sqp_t *s, double change) {
    return fabs(change) < larger(ACCURACY, s->nlp->problem.accuracy);
}

static int is_nearly_feasible(const sqp_t *s) {
    return is_slight(s, worst_violation(s, s->values));
}

static double penalty(const sqp_t *s, const double *values) {
    double sum = 0;
    for (ptrdiff_t i = 0; i < s->nlp->problem.constraints; i++)
        sum += s->penalties[i] * fabs(subproblem_excess(&s->sub, values, i));
    return sum;
}

/* Evaluates a share of a step along the arc that its correction gives, unless that is no move. */
static int try_step(sqp_t *s, const double *step, double share) {
    nlp_t *nlp = s->nlp;
    int moved = 0;
    for (ptrdiff_t j = 0; j < nlp->size; j++) {
        double move = share * (step[j] + share * s->correction[j]);
        s->trial[j] = clamp(s->point[j] + move, nlp->stencil.low[j], nlp->stencil.high[j]);
        moved |= s->trial[j] != s->point[j];
    }
    if (!moved) return SQP_ENDED;
    return nlp_evaluate(nlp, s->trial, 1, s->trial_values) < 0 ? SQP_RAISED : SQP_GOES_ON;
}

static void accept_trial(sqp_t *s) {
    copy(s->point, s->trial, s->nlp->size);
    copy(s->values, s->trial_values, s->nlp->width);
}

static double objective_rise(const sqp_t *s) {
    return scaled_change(&s->sub, s->trial_values[0] - s->values[0]);
}

/* It is NaN if the trial could not be evaluated. */
static double merit_rise(const sqp_t *s) {
    return objective_rise(s) + (penalty(s, s->trial_values) - penalty(s, s->values));
}

/* A step along a curved constraint violates it, and the objective may have no value there, as under
 * `keep_feasible`. Second-order corrections bring such a trial back inside. */
static int correct_trial(sqp_t *s) {
    nlp_t *nlp = s->nlp;
    double last = INFINITY;
    for (int k = 0; k < RESTORATIONS && isnan(s->trial_values[0]); k++) {
        double distance = worst_violation(s, s->trial_values);
        if (!(distance > 0 && distance < last) || !isfinite(penalty(s, s->trial_values))) break;
        if (!subproblem_project(&s->sub, s->trial, s->trial_values, INSET * distance)) break;
        add_scaled(s->trial, 1, s->sub.qp.step, nlp->size);
        for (ptrdiff_t j = 0; j < nlp->size; j++)
            s->trial[j] = clamp(s->trial[j], nlp->stencil.low[j], nlp->stencil.high[j]);
        if (nlp_evaluate(nlp, s->trial, 1, s->trial_values) < 0) return SQP_RAISED;
        last = distance;
    }
    return SQP_GOES_ON;
}

/* A step leaves the curved valley where pieces meet (the Maratos effect). So the program is solved
 * again, with each value shifted by what its linear model missed. Says whether that is of use. */
static int find_correction(sqp_t *s) {
    const nlp_t *nlp = s->nlp;
    ptrdiff_t n = nlp->size;
    double *shifted = s->trial_values, *change = s->sub.qp.step;
    for (ptrdiff_t j = 0; j < n; j++) s->work[j] = s->trial[j] - s->point[j];
    for (ptrdiff_t i = 1; i < nlp->width; i++) shifted[i] -= dot(nlp->jacobian + i * n, s->work, n);
    if (!subproblem_descend(&s->sub, s->factor, s->point, shifted)) return 0;
    add_scaled(change, -1, s->step, n);
    if (!(norm(change, n) < norm(s->step, n))) return 0;
    copy(s->correction, change, n);
    return 1;
}

/* Leaves the trial at the next iterate, or returns SQP_ENDED. */
static int search_line(sqp_t *s, double slope) {
    double noise = scaled_change(&s->sub, DBL_EPSILON * fabs(s->values[0]));
    double length = max_norm(s->step, s->nlp->size), share = 1;
    for (int trials = 0; trials < MOST_TRIALS; trials++) {
        int status = try_step(s, s->step, share);
        if (status == SQP_GOES_ON) status = correct_trial(s);
        if (status != SQP_GOES_ON) return status;
        double rise = merit_rise(s), predicted = share * slope;
        if (rise <= ARMIJO * predicted + noise) return SQP_GOES_ON;
        if (!trials && s->nlp->problem.pieces && !isnan(rise) && find_correction(s)) continue;
        /* A whole step often fails only because it ends on a bound, as under a logarithm. */
        if (isnan(rise)) share *= trials ? 0.2 : 0.7;
        else share *= larger(0.1, 0.5 * predicted / (predicted - rise));
        if (share * length < SHORTEST_MOVE) break;
    }
    /* A kink or noise has spoiled the gradient. A tiny step still improves the Hessian. */
    int is_inexact = s->nlp->stencil.central && -slope > NEGLIGIBLE && !isnan(s->trial_values[0]);
    return is_inexact && ++s->restarts <= MOST_RESTARTS ? SQP_GOES_ON : SQP_ENDED;
}

static void add_lagrangian_gradient(sqp_t *s, double sign) {
    const qp_t *qp = &s->sub.qp;
    ptrdiff_t n = s->nlp->size;
    add_scaled(s->change, sign, qp->gradient, n);
    for (ptrdiff_t i = 0; i < qp->rows; i++)
        if (s->multipliers[i] != 0)
            add_scaled(s->change, -sign * s->multipliers[i], qp->normals + i * qp->stride, n);
}

/* The BFGS update, with the damping of Powell 1978. Returns 0 if the result is singular. */
static int update_hessian(sqp_t *s) {
    ptrdiff_t n = s->nlp->size;
    double *image = s->work; /* the Hessian times the step, by two triangular solves */
    for (ptrdiff_t j = 0; j < n; j++)
        image[j] = (s->step[j] - dot(s->factor + j * n, image, j)) / s->factor[j * n + j];
    double modelled = dot(image, image, n), seen = dot(s->step, s->change, n), growth = 1;
    /* Pieces are often nearly linear, and too large a Hessian would keep the steps short of their
     * vertex. So it is scaled down to the curvature that the step has shown. */
    if (s->nlp->problem.pieces) {
        growth = clamp(modelled / (norm(s->step, n) * norm(s->change, n)), 1, MOST_RESCALING);
        for (ptrdiff_t k = 0; k < n * n; k++) s->inverse[k] *= growth;
        modelled /= growth;
    }
    if (seen < LEAST_CURVATURE * modelled) {
        double share = (1 - LEAST_CURVATURE) * modelled / (modelled - seen);
        for (ptrdiff_t j = n - 1; j >= 0; j--) {
            image[j] /= s->factor[j * n + j];
            add_scaled(image, -image[j], s->factor + j * n, j);
            s->change[j] = share * s->change[j] + (1 - share) * image[j] / growth;
        }
    }
    s->is_fresh = 0;
    return bfgs_update(s->inverse, n, s->step, s->change, s->work) &&
           cholesky(s->inverse, n, s->factor);
}

/* Moves to the trial, and finds the Jacobian there. */
static int advance(sqp_t *s) {
    ptrdiff_t n = s->nlp->size;
    for (ptrdiff_t j = 0; j < n; j++) s->step[j] = s->trial[j] - s->point[j], s->change[j] = 0;
    double rise = objective_rise(s);
    int was_feasible = is_nearly_feasible(s);
    accept_trial(s);
    if (is_nearly_feasible(s)) {
        /* Where multipliers are unbounded, as at a cusp, the iterates may cycle. */
        s->rises += was_feasible && rise > 0;
        if (is_slight(s, rise) || s->rises > MOST_RISES) return SQP_ENDED;
    }
    s->idle = max_norm(s->step, n) < SHORTEST_MOVE ? s->idle + 1 : 0;
    if (s->idle > MOST_IDLE) return SQP_ENDED;
    add_lagrangian_gradient(s, -1);
    if (nlp_differentiate(s->nlp, s->point, s->values) < 0) return SQP_RAISED;
    subproblem_linearize(&s->sub);
    add_lagrangian_gradient(s, 1);
    return update_hessian(s) ? SQP_GOES_ON : restart(s);
}

int sqp_iterate(sqp_t *s) {
    const qp_t *qp = &s->sub.qp;
    ptrdiff_t n = s->nlp->size;
    if (!subproblem_descend(&s->sub, s->factor, s->point, s->values)) return restart(s);
    copy(s->step, qp->step, n);
    copy(s->multipliers, qp->multipliers, qp->rows);
    double slope = subproblem_change(&s->sub), violations = 0, remainders = 0;
    for (ptrdiff_t i = 0; i < s->nlp->problem.constraints; i++) {
        double size = PENALTY_FACTOR * fabs(s->multipliers[i]);
        s->penalties[i] = larger(size, 0.5 * (s->penalties[i] + size));
        double violation = fabs(subproblem_excess(&s->sub, s->values, i));
        double left = subproblem_remainder(&s->sub, i);
        slope -= s->penalties[i] * (violation - left);
        violations += violation, remainders += left;
    }
    /* A few steps on the objective alone may get clear of a flat spot in the constraints. */
    s->stuck = remainders > STUCK * violations + ACCURACY ? s->stuck + 1 : 0;
    if (s->stuck > MOST_STUCK) return SQP_ENDED;
    if (is_slight(s, slope) && is_nearly_feasible(s)) return SQP_ENDED;
    if (!(slope < 0)) return restart(s);
    int status = search_line(s, slope);
    clear(s->correction, n);
    if (status == SQP_ENDED && worst_violation(s, s->values) > NEGLIGIBLE) return restart(s);
    return status == SQP_GOES_ON ? advance(s) : status;
}

int sqp_restore(sqp_t *s) {
    double margin = DBL_EPSILON, last = INFINITY;
    for (int k = 0; k < RESTORATIONS && !nlp_is_feasible(s->nlp, s->values); k++) {
        double distance = larger(worst_violation(s, s->values), margin);
        if (distance < s->nlp->problem.accuracy || distance > larger(last, NEGLIGIBLE)) break;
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

#include "ball.h"

#define SHORTEST 0.95 /* the lengths that count as on the sphere */
#define LONGEST 1.02
#define TOWARDS_LIMITS 0.85 /* of the radius, which leaves some for lowering the cost */
#define MOST_SHIFTS 40

/* Returns the length of the answer, which is infinite if there is none. */
static double solve(qp_t *qp, const double *hessian, double shift) {
    ptrdiff_t n = qp->size;
    clear(qp->basis, n * n);
    for (ptrdiff_t j = 0; j < n; j++) {
        copy(qp->basis + j * n, hessian + j * n, j + 1);
        qp->basis[j * n + j] += shift;
    }
    if (!whiten(qp->basis, n, n) || !qp_solve(qp)) return INFINITY;
    return norm(qp->step, n);
}

static void ease(qp_t *qp, double share) {
    for (ptrdiff_t i = 0; i < qp->rows; i++) {
        double missed = larger(qp->lower[i], 0) + smaller(qp->upper[i], 0);
        qp->lower[i] -= (1 - share) * missed;
        qp->upper[i] -= (1 - share) * missed;
    }
}

static void bring_limits_within_reach(qp_t *qp, double *gradient) {
    ptrdiff_t n = qp->size;
    copy(gradient, qp->gradient, n);
    clear(qp->gradient, n);
    for (int tries = 0; tries < 8; tries++) {
        set_identity(qp->basis, n, n);
        if (!qp_solve(qp)) {
            ease(qp, tries < 6 ? 0.5 : 0);
            continue;
        }
        double length = norm(qp->step, n);
        if (length > TOWARDS_LIMITS) ease(qp, TOWARDS_LIMITS / length);
        break;
    }
    copy(qp->gradient, gradient, n);
}

/* For a gradient and a Hessian whose sizes add up to one. */
static int find_shift(qp_t *qp, const double *hessian) {
    double high = 1, low = 1e-14, too_long = solve(qp, hessian, low), too_short;
    if (too_long <= LONGEST) return 1;
    for (int tries = 0; (too_short = solve(qp, hessian, high)) > LONGEST; tries++) {
        if (tries == 8) return 0;
        low = high, too_long = too_short, high *= 10;
    }
    int is_current = 1;
    for (int k = 0; k < MOST_SHIFTS && too_short < SHORTEST && high - low > 1e-7 * high; k++) {
        /* One over the length is nearly linear in the shift. */
        double shift = high > 1e3 * low ? high / 10 : sqrt(low * high);
        if (too_long < INFINITY && too_short > 0 && k % 3 != 2)
            shift = low + (high - low) * (1 - 1 / too_long) / (1 / too_short - 1 / too_long);
        double length = solve(qp, hessian, shift);
        is_current = length <= LONGEST;
        if (is_current) high = shift, too_short = length;
        else low = shift, too_long = length;
    }
    return is_current || solve(qp, hessian, high) < INFINITY;
}

int lowest_in_ball(qp_t *qp, double *hessian, double *work) {
    ptrdiff_t n = qp->size;
    double size = norm(qp->gradient, n) + norm(hessian, n * n) + DBL_MIN;
    for (ptrdiff_t j = 0; j < n; j++) qp->gradient[j] /= size;
    for (ptrdiff_t j = 0; j < n * n; j++) hessian[j] /= size;
    if (qp->rows) bring_limits_within_reach(qp, work);
    if (!find_shift(qp, hessian)) return 0;
    for (ptrdiff_t i = 0; i < qp->rows; i++) qp->multipliers[i] *= size;
    return 1;
}

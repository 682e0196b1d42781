/* The method starts at the unconstrained minimum and takes in the most violated constraint until
 * none is left, dropping any whose multiplier falls to zero on the way. The first `count`
 * rows of the basis times the active normals form an upper triangle, kept column by column. The
 * other rows are the moves that leave the active constraints as they are. */
#include "qp.h"

#define PARALLEL 1e-11 /* the sine below which a normal lies among the active ones */
#define TOLERANCE 1e-9  /* of the step: how far such a constraint may be violated */

enum { AT_UPPER = -1, INACTIVE, AT_LOWER, IGNORED };

ptrdiff_t qp_memory(ptrdiff_t stride, ptrdiff_t rows) {
    return (rows + 2 * stride + 7) * stride + 4 * (rows + stride);
}

void qp_init(qp_t *qp, ptrdiff_t stride, ptrdiff_t rows, double **next) {
    qp->size = qp->stride = stride, qp->rows = rows;
    qp->normals = carve(next, rows * stride);
    qp->basis = carve(next, stride * stride), qp->triangle = carve(next, stride * stride);
    qp->gradient = carve(next, stride), qp->step = carve(next, stride);
    qp->duals = carve(next, stride), qp->projection = carve(next, stride);
    qp->shift = carve(next, stride), qp->direction = carve(next, stride);
    qp->active = (ptrdiff_t *)carve(next, stride);
    qp->lower = carve(next, rows + stride), qp->upper = carve(next, rows + stride);
    qp->multipliers = carve(next, rows + stride);
    qp->sides = (ptrdiff_t *)carve(next, rows + stride);
}

static double *basis_row(const qp_t *qp, ptrdiff_t k) { return qp->basis + k * qp->stride; }
static double *column(const qp_t *qp, ptrdiff_t k) { return qp->triangle + k * qp->stride; }

/* The normal of constraint i times a vector. */
static inline double along(const qp_t *qp, ptrdiff_t i, const double *vector) {
    if (i >= qp->rows) return vector[i - qp->rows];
    return dot(qp->normals + i * qp->stride, vector, qp->size);
}

static double normal_length(const qp_t *qp, ptrdiff_t i) {
    return i < qp->rows ? sqrt(along(qp, i, qp->normals + i * qp->stride)) : 1;
}

static double step_length(const qp_t *qp) { return sqrt(dot(qp->step, qp->step, qp->size)); }

static double violation(const qp_t *qp, ptrdiff_t i, ptrdiff_t side) {
    double value = along(qp, i, qp->step);
    return side == AT_LOWER ? qp->lower[i] - value : value - qp->upper[i];
}

/* Returns -1 if every constraint holds. */
static ptrdiff_t most_violated(const qp_t *qp, ptrdiff_t *side) {
    double worst = 4 * DBL_EPSILON * step_length(qp);
    ptrdiff_t chosen = -1;
    for (ptrdiff_t i = 0; i < qp->rows + qp->size; i++) {
        if (qp->sides[i] != INACTIVE) continue;
        double value = along(qp, i, qp->step);
        double under = qp->lower[i] - value, over = value - qp->upper[i];
        if (under > worst) worst = under, chosen = i, *side = AT_LOWER;
        if (over > worst) worst = over, chosen = i, *side = AT_UPPER;
    }
    return chosen;
}

/* Finds how the step (`direction`) and the multipliers (`shift`) change with the
 * multiplier of constraint i. Returns the rate at which its violation falls, which is zero if the
 * step cannot move. */
static double find_direction(qp_t *qp, ptrdiff_t i, ptrdiff_t side) {
    ptrdiff_t n = qp->size, count = qp->count;
    for (ptrdiff_t k = 0; k < n; k++) {
        qp->projection[k] = (double)side * along(qp, i, basis_row(qp, k));
        qp->direction[k] = 0;
    }
    for (ptrdiff_t k = count; k < n; k++)
        add_scaled(qp->direction, qp->projection[k], basis_row(qp, k), n);
    copy(qp->shift, qp->projection, count);
    for (ptrdiff_t k = count - 1; k >= 0; k--) {
        qp->shift[k] /= column(qp, k)[k];
        add_scaled(qp->shift, -qp->shift[k], column(qp, k), k);
    }
    double rate = dot(qp->projection + count, qp->projection + count, n - count);
    double length = sqrt(dot(qp->direction, qp->direction, n));
    return rate > PARALLEL * length * normal_length(qp, i) ? rate : 0;
}

static void exchange(double *a, double *b, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j++) {
        double kept = a[j];
        a[j] = b[j], b[j] = kept;
    }
}

/* Reflects the free rows (Householder), so that only the first of them moves the new constraint. */
static void activate(qp_t *qp, ptrdiff_t i, ptrdiff_t side, double rate, double dual) {
    ptrdiff_t n = qp->size, first = qp->count++, pivot = first;
    double *reflector = qp->projection;
    for (ptrdiff_t k = first + 1; k < n; k++)
        if (fabs(reflector[k]) > fabs(reflector[pivot])) pivot = k;
    exchange(reflector + first, reflector + pivot, 1);
    exchange(basis_row(qp, first), basis_row(qp, pivot), n);
    double diagonal = -copysign(sqrt(rate), reflector[first]);
    reflector[first] -= diagonal;
    add_scaled(qp->direction, -diagonal, basis_row(qp, first), n);
    double scale = 1 / (diagonal * reflector[first]);
    for (ptrdiff_t k = first; k < n; k++)
        add_scaled(basis_row(qp, k), scale * reflector[k], qp->direction, n);
    copy(column(qp, first), qp->projection, first);
    column(qp, first)[first] = diagonal;
    qp->active[first] = i, qp->duals[first] = dual, qp->sides[i] = side;
}

/* Turns (a, b) by the plane rotation with this cosine and sine. */
static void rotate(double cosine, double sine, double *a, double *b, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j++) {
        double first = a[j], second = b[j];
        a[j] = cosine * first + sine * second;
        b[j] = cosine * second - sine * first;
    }
}

static void deactivate(qp_t *qp, ptrdiff_t place) {
    qp->sides[qp->active[place]] = INACTIVE;
    qp->count--;
    for (ptrdiff_t k = place; k < qp->count; k++) {
        qp->active[k] = qp->active[k + 1], qp->duals[k] = qp->duals[k + 1];
        copy(column(qp, k), column(qp, k + 1), k + 2);
    }
    for (ptrdiff_t k = place; k < qp->count; k++) {
        double a = column(qp, k)[k], b = column(qp, k)[k + 1], length = sqrt(a * a + b * b);
        if (!(length > 0)) continue;
        for (ptrdiff_t j = k; j < qp->count; j++)
            rotate(a / length, b / length, column(qp, j) + k, column(qp, j) + k + 1, 1);
        rotate(a / length, b / length, basis_row(qp, k), basis_row(qp, k + 1), qp->size);
    }
}

/* Puts the step back on the active constraints. It may have come from very far, with rounding. */
static void refine(qp_t *qp) {
    for (ptrdiff_t k = 0; k < qp->count; k++) {
        double excess = violation(qp, qp->active[k], qp->sides[qp->active[k]]);
        add_scaled(qp->step, excess / column(qp, k)[k], basis_row(qp, k), qp->size);
    }
}

/* Returns the active inequality whose multiplier reaches zero first, or -1, and the step length. */
static ptrdiff_t first_to_leave(const qp_t *qp, double *stride) {
    ptrdiff_t place = -1;
    for (ptrdiff_t k = 0; k < qp->count; k++) {
        ptrdiff_t i = qp->active[k];
        if (qp->lower[i] == qp->upper[i] || !(qp->shift[k] > 0)) continue;
        double ratio = larger(qp->duals[k], 0) / qp->shift[k];
        if (ratio < *stride) *stride = ratio, place = k;
    }
    return place;
}

/* Returns 0 if constraint i cannot be met. */
static int enforce(qp_t *qp, ptrdiff_t i, ptrdiff_t side) {
    for (double dual = 0;;) {
        double rate = find_direction(qp, i, side), excess = larger(violation(qp, i, side), 0);
        if (rate == 0 && dual == 0 && excess <= TOLERANCE * step_length(qp)) {
            qp->sides[i] = IGNORED;
            return 1;
        }
        double stride = rate > 0 ? excess / rate : INFINITY;
        ptrdiff_t leaving = first_to_leave(qp, &stride);
        if (!(stride < INFINITY)) return 0;
        if (rate > 0) add_scaled(qp->step, stride, qp->direction, qp->size);
        add_scaled(qp->duals, -stride, qp->shift, qp->count);
        dual += stride;
        if (leaving < 0) {
            activate(qp, i, side, rate, dual);
            refine(qp);
            return 1;
        }
        deactivate(qp, leaving);
        /* What was implied by the active constraints may no longer be. */
        for (ptrdiff_t k = 0; k < qp->rows + qp->size; k++)
            if (qp->sides[k] == IGNORED) qp->sides[k] = INACTIVE;
    }
}

int qp_solve(qp_t *qp) {
    ptrdiff_t n = qp->size, total = qp->rows + n, side = INACTIVE, i;
    qp->count = 0;
    for (i = 0; i < total; i++) qp->sides[i] = INACTIVE, qp->multipliers[i] = 0;
    clear(qp->step, n);
    for (i = 0; i < n; i++)
        add_scaled(qp->step, -dot(basis_row(qp, i), qp->gradient, n), basis_row(qp, i), n);
    /* Only rounding can make the method cycle. */
    for (ptrdiff_t left = 10 * total; (i = most_violated(qp, &side)) >= 0; left--)
        if (!left || !enforce(qp, i, side)) return 0;
    for (ptrdiff_t k = 0; k < qp->count; k++) {
        i = qp->active[k], side = qp->sides[i];
        qp->multipliers[i] = (double)side * qp->duals[k];
        if (i >= qp->rows) qp->step[i - qp->rows] = side == AT_LOWER ? qp->lower[i] : qp->upper[i];
    }
    return isfinite(step_length(qp)) && isfinite(dot(qp->duals, qp->duals, qp->count));
}

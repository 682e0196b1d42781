#include "subproblem.h"

#include "bfgs.h"

#define VAST 1e100 /* scaled numbers stop here, so that they can be squared */
#define NARROWEST_BAND 1e-12
#define REDUNDANT 1e-6 /* the part of a normal that the other equalities leave unexplained */
#define HALF_TURN 0.5  /* the longest step of a periodic coordinate */
#define RELUCTANCE 100 /* the root of the weight on the violations that a step leaves standing */
#define SPARE 10       /* by how many the relaxing variables may outnumber the coordinates */

static ptrdiff_t relaxed_size(ptrdiff_t size, ptrdiff_t rows) {
    return size + (rows < size + SPARE ? rows : size + SPARE);
}

ptrdiff_t subproblem_memory(ptrdiff_t size, ptrdiff_t rows) {
    return qp_memory(relaxed_size(size, rows), rows) + 3 * rows + 1;
}

void subproblem_init(subproblem_t *sub, const section_t *section, double **next) {
    ptrdiff_t rows = section->width - 1;
    sub->section = section, sub->lengths = carve(next, rows + 1);
    sub->lower = carve(next, rows), sub->upper = carve(next, rows);
    qp_init(&sub->qp, relaxed_size(section->size, rows), rows, next);
}

static double *normal(const subproblem_t *sub, ptrdiff_t i) {
    return sub->qp.normals + i * sub->qp.stride;
}

void subproblem_linearize(subproblem_t *sub) {
    const section_t *section = sub->section;
    ptrdiff_t n = section->size;
    for (ptrdiff_t j = 0; j < n; j++)
        sub->qp.gradient[j] = clamp(scaled_change(sub, section->slopes[j]), -VAST, VAST);
    for (ptrdiff_t i = 0; i < sub->qp.rows; i++) {
        const double *slopes = section->slopes + (i + 1) * n;
        for (ptrdiff_t j = 0; j < n; j++)
            normal(sub, i)[j] = clamp(slopes[j] / sub->lengths[i + 1], -VAST, VAST);
    }
}

static int is_free(const subproblem_t *sub, ptrdiff_t i) { return sub->upper[i] == INFINITY; }

/* Makes exact those of the free rows that span the rest, by Gram–Schmidt with pivoting. This
 * overwrites their normals. */
static void hold_independent(subproblem_t *sub) {
    ptrdiff_t n = sub->section->size, first = sub->section->model.inequalities;
    for (double least = 0;;) {
        ptrdiff_t pivot = -1;
        double longest = least;
        for (ptrdiff_t i = first; i < sub->qp.rows; i++) {
            double square = is_free(sub, i) ? dot(normal(sub, i), normal(sub, i), n) : 0;
            if (square > longest) longest = square, pivot = i;
        }
        if (pivot < 0) return;
        least = larger(least, REDUNDANT * REDUNDANT * longest);
        sub->lower[pivot] = sub->upper[pivot] = 0;
        const double *held = normal(sub, pivot);
        for (ptrdiff_t i = first; i < sub->qp.rows; i++)
            if (is_free(sub, i))
                add_scaled(normal(sub, i), -dot(normal(sub, i), held, n) / longest, held, n);
    }
}

void subproblem_scale(subproblem_t *sub, const double *values, double reach, int banded) {
    const section_t *section = sub->section;
    sub->reach = reach;
    for (ptrdiff_t i = 0; i < section->width; i++) {
        double length = safe_length(section->slopes + i * section->size, section->size);
        /* Where a gradient vanishes, as at the centre of a ball, the value gives the scale. */
        if (i > 0 && isfinite(values[i])) length = larger(length, 0.01 * fabs(values[i]));
        sub->lengths[i] = length >= DBL_MIN ? length : 1;
    }
    for (ptrdiff_t i = 0; i < sub->qp.rows; i++) {
        double width = section->model.tolerance / sub->lengths[i + 1];
        if (i < section->model.inequalities) {
            sub->lower[i] = -INFINITY, sub->upper[i] = 0;
        } else {
            sub->upper[i] = banded && width > NARROWEST_BAND ? smaller(width, VAST) : INFINITY;
            sub->lower[i] = -sub->upper[i];
        }
    }
    subproblem_linearize(sub);
    hold_independent(sub);
    subproblem_linearize(sub);
}

static double level(const subproblem_t *sub, const double *values, ptrdiff_t i) {
    return clamp(values[i + 1] / sub->lengths[i + 1], -VAST, VAST);
}

double subproblem_excess(const subproblem_t *sub, const double *values, ptrdiff_t i) {
    double value = level(sub, values, i);
    return value - clamp(value, sub->lower[i], sub->upper[i]);
}

static void limit_step(subproblem_t *sub, const double *point, const double *values) {
    const section_t *section = sub->section;
    qp_t *qp = &sub->qp;
    qp->size = section->size;
    for (ptrdiff_t i = 0; i < qp->rows; i++) {
        double value = level(sub, values, i);
        qp->lower[i] = sub->lower[i] - value, qp->upper[i] = sub->upper[i] - value;
    }
    for (ptrdiff_t j = 0; j < qp->size; j++) {
        int wraps = section->high[j] == INFINITY;
        qp->lower[qp->rows + j] = wraps ? -HALF_TURN : section->low[j] - point[j];
        qp->upper[qp->rows + j] = wraps ? HALF_TURN : section->high[j] - point[j];
    }
}

/* Gives each violated constraint a variable of its own: how much of its violation may stay, at a
 * high price. If they are too many, some share a variable and fall in proportion. */
static void relax(subproblem_t *sub, const double *values) {
    qp_t *qp = &sub->qp;
    ptrdiff_t n = qp->size, spare = qp->stride - n, violated = 0;
    double *lower = qp->lower + qp->rows + n, *upper = qp->upper + qp->rows + n;
    for (ptrdiff_t k = 0; k < spare; k++) lower[k] = upper[k] = qp->gradient[n + k] = 0;
    for (ptrdiff_t i = 0; i < qp->rows; i++) {
        double excess = subproblem_excess(sub, values, i);
        memset(normal(sub, i) + n, 0, (size_t)spare * sizeof(double));
        if (excess == 0) continue;
        ptrdiff_t k = violated++ % spare;
        normal(sub, i)[n + k] = -excess, upper[k] = larger(upper[k], fabs(excess));
    }
    qp->size += violated < spare ? violated : spare;
    double scale = largest_size(upper, spare) / RELUCTANCE;
    for (ptrdiff_t k = n; k < qp->size; k++) {
        for (ptrdiff_t i = 0; i < qp->rows; i++) normal(sub, i)[k] /= upper[k - n];
        for (ptrdiff_t j = 0; j < qp->size; j++) qp->basis[k * qp->stride + j] = j == k ? scale : 0;
    }
}

int subproblem_descend(subproblem_t *sub, const double *factor, const double *point,
                       const double *values) {
    qp_t *qp = &sub->qp;
    limit_step(sub, point, values);
    bfgs_invert(factor, qp->size, qp->basis, qp->stride);
    if (qp_solve(qp)) return 1;
    bfgs_invert(factor, qp->size, qp->basis, qp->stride);
    relax(sub, values);
    return qp_solve(qp);
}

double subproblem_remainder(const subproblem_t *sub, ptrdiff_t i) {
    ptrdiff_t n = sub->section->size;
    return fabs(dot(normal(sub, i) + n, sub->qp.step + n, sub->qp.size - n));
}

int subproblem_project(subproblem_t *sub, const double *point, const double *values,
                       double margin) {
    qp_t *qp = &sub->qp;
    limit_step(sub, point, values);
    for (ptrdiff_t i = 0; i < qp->rows; i++) {
        double inset = smaller(margin, 0.25 * (sub->upper[i] - sub->lower[i]));
        qp->lower[i] += inset, qp->upper[i] -= inset;
    }
    memset(qp->gradient, 0, (size_t)qp->size * sizeof(double));
    set_identity(qp->basis, qp->size, qp->stride);
    return qp_solve(qp);
}

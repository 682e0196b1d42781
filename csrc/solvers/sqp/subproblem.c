#include "subproblem.h"

#define VAST 1e100 /* scaled numbers stop here, so that they can be squared */
#define NARROWEST_BAND 1e-12
#define REDUNDANT 1e-6 /* the part of a normal that the other equalities leave unexplained */
#define HALF_TURN 0.5  /* the longest step of a periodic coordinate */
#define LEVEL_RANGE 100 /* -t at its minimum, in lengths of the largest piece's gradient */
#define ELASTIC_WEIGHT 100 /* the root of the weight on the violations that a step leaves */
#define SPARE 10           /* by how many the elastic variables may outnumber the coordinates */

/* The variables of the program: the step, a minimax's t, and then the elastic ones. */
static ptrdiff_t most_variables(const problem_t *problem, ptrdiff_t size) {
    ptrdiff_t elastic = problem->constraints < size + SPARE ? problem->constraints : size + SPARE;
    return size + (problem->pieces > 0) + elastic;
}

ptrdiff_t subproblem_memory(const problem_t *problem, ptrdiff_t size) {
    ptrdiff_t rows = problem->constraints + problem->pieces;
    return qp_memory(most_variables(problem, size), rows) + 3 * problem->constraints + 1;
}

void subproblem_init(subproblem_t *sub, const nlp_t *nlp, double **next) {
    ptrdiff_t constraints = nlp->problem.constraints;
    sub->nlp = nlp, sub->lengths = carve(next, constraints + 1);
    sub->lower = carve(next, constraints), sub->upper = carve(next, constraints);
    qp_init(&sub->qp, most_variables(&nlp->problem, nlp->size), nlp->width - 1, next);
}

static double *normal(const subproblem_t *sub, ptrdiff_t i) {
    return sub->qp.normals + i * sub->qp.stride;
}

void subproblem_linearize(subproblem_t *sub) {
    const nlp_t *nlp = sub->nlp;
    ptrdiff_t n = nlp->size, constraints = nlp->problem.constraints;
    for (ptrdiff_t j = 0; j < n && !nlp->problem.pieces; j++)
        sub->qp.gradient[j] = clamp(scaled_change(sub, nlp->jacobian[j]), -VAST, VAST);
    for (ptrdiff_t i = 0; i < sub->qp.rows; i++) {
        const double *gradient = nlp->jacobian + (i + 1) * n;
        double length = i < constraints ? sub->lengths[i + 1] : sub->lengths[0] / sub->first_step;
        for (ptrdiff_t j = 0; j < n; j++)
            normal(sub, i)[j] = clamp(gradient[j] / length, -VAST, VAST);
    }
}

static int is_free(const subproblem_t *sub, ptrdiff_t i) { return sub->upper[i] == INFINITY; }

/* Makes exact those of the free rows that span the rest, by Gram–Schmidt with pivoting. This
 * overwrites their normals. */
static void hold_independent(subproblem_t *sub) {
    ptrdiff_t n = sub->nlp->size, first = sub->nlp->problem.inequalities;
    for (double least = 0;;) {
        ptrdiff_t pivot = -1;
        double longest = least;
        for (ptrdiff_t i = first; i < sub->nlp->problem.constraints; i++) {
            double square = is_free(sub, i) ? dot(normal(sub, i), normal(sub, i), n) : 0;
            if (square > longest) longest = square, pivot = i;
        }
        if (pivot < 0) return;
        least = larger(least, REDUNDANT * REDUNDANT * longest);
        sub->lower[pivot] = sub->upper[pivot] = 0;
        const double *held = normal(sub, pivot);
        for (ptrdiff_t i = first; i < sub->nlp->problem.constraints; i++)
            if (is_free(sub, i))
                add_scaled(normal(sub, i), -dot(normal(sub, i), held, n) / longest, held, n);
    }
}

void subproblem_scale(subproblem_t *sub, const double *values, double first_step, int banded) {
    const nlp_t *nlp = sub->nlp;
    sub->first_step = first_step;
    for (ptrdiff_t i = 0; i <= nlp->problem.constraints; i++) {
        double length = norm(nlp->jacobian + i * nlp->size, nlp->size);
        /* Where a gradient vanishes, as at the centre of a ball, the value gives the scale. */
        if (i > 0 && isfinite(values[i])) length = larger(length, 0.01 * fabs(values[i]));
        sub->lengths[i] = length >= DBL_MIN ? length : 1;
    }
    for (ptrdiff_t i = 0; i < nlp->problem.constraints; i++) {
        double width = nlp->problem.tolerance / sub->lengths[i + 1];
        if (i < nlp->problem.inequalities) {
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

static void bound_step(subproblem_t *sub, const double *point, const double *values) {
    const nlp_t *nlp = sub->nlp;
    qp_t *qp = &sub->qp;
    qp->size = nlp->size;
    for (ptrdiff_t i = 0; i < nlp->problem.constraints; i++) {
        double value = level(sub, values, i);
        qp->lower[i] = sub->lower[i] - value, qp->upper[i] = sub->upper[i] - value;
    }
    for (ptrdiff_t i = nlp->problem.constraints; i < qp->rows; i++)
        qp->lower[i] = -INFINITY, qp->upper[i] = INFINITY;
    for (ptrdiff_t j = 0; j < qp->size; j++) {
        int wraps = nlp->stencil.high[j] == INFINITY;
        qp->lower[qp->rows + j] = wraps ? -HALF_TURN : nlp->stencil.low[j] - point[j];
        qp->upper[qp->rows + j] = wraps ? HALF_TURN : nlp->stencil.high[j] - point[j];
    }
}

/* Adds t, as the change in the largest piece. The program must be strictly convex, so t has a
 * slight curvature, which moves no stationary point. */
static void add_epigraph(subproblem_t *sub, const double *values) {
    const nlp_t *nlp = sub->nlp;
    qp_t *qp = &sub->qp;
    ptrdiff_t t = qp->size++;
    for (ptrdiff_t i = nlp->problem.constraints; i < qp->rows; i++)
        normal(sub, i)[t] = -1, qp->upper[i] = scaled_change(sub, values[0] - values[i + 1]);
    qp->lower[qp->rows + t] = -INFINITY, qp->upper[qp->rows + t] = INFINITY, qp->gradient[t] = 1;
    double steepness = clamp(scaled_change(sub, norm(nlp->jacobian, t)), DBL_EPSILON, VAST);
    clear(qp->basis + t * qp->stride, qp->stride);
    qp->basis[t * qp->stride + t] = sqrt(LEVEL_RANGE * steepness);
}

/* Gives each violated constraint an elastic variable: how much of its violation may stay, with a
 * high penalty. If they are too many, some share a variable and fall in proportion. */
static void relax(subproblem_t *sub, const double *values) {
    qp_t *qp = &sub->qp;
    ptrdiff_t n = qp->size, spare = qp->stride - n, violated = 0;
    double *lower = qp->lower + qp->rows + n, *upper = qp->upper + qp->rows + n;
    for (ptrdiff_t k = 0; k < spare; k++) lower[k] = upper[k] = qp->gradient[n + k] = 0;
    for (ptrdiff_t i = 0; i < sub->nlp->problem.constraints; i++) {
        double excess = subproblem_excess(sub, values, i);
        clear(normal(sub, i) + n, spare);
        if (excess == 0) continue;
        ptrdiff_t k = violated++ % spare;
        normal(sub, i)[n + k] = -excess, upper[k] = larger(upper[k], fabs(excess));
    }
    qp->size += violated < spare ? violated : spare;
    double scale = max_norm(upper, spare) / ELASTIC_WEIGHT;
    for (ptrdiff_t k = n; k < qp->size; k++) {
        for (ptrdiff_t i = 0; i < qp->rows; i++) normal(sub, i)[k] /= upper[k - n];
        for (ptrdiff_t j = 0; j < qp->size; j++) qp->basis[k * qp->stride + j] = j == k ? scale : 0;
    }
}

int subproblem_descend(subproblem_t *sub, const double *factor, const double *point,
                       const double *values) {
    qp_t *qp = &sub->qp;
    for (int is_elastic = 0; is_elastic < 2; is_elastic++) {
        bound_step(sub, point, values);
        ptrdiff_t n = qp->size;
        clear(qp->basis, n * qp->stride);
        for (ptrdiff_t j = 0; j < n; j++)
            for (ptrdiff_t k = 0; k <= j; k++) qp->basis[k * qp->stride + j] = factor[j * n + k];
        if (sub->nlp->problem.pieces) add_epigraph(sub, values);
        if (is_elastic) relax(sub, values);
        if (qp_solve(qp)) return 1;
    }
    return 0;
}

double subproblem_change(const subproblem_t *sub) {
    return dot(sub->qp.gradient, sub->qp.step, sub->nlp->size + (sub->nlp->problem.pieces > 0));
}

double subproblem_remainder(const subproblem_t *sub, ptrdiff_t i) {
    ptrdiff_t n = sub->nlp->size;
    return fabs(dot(normal(sub, i) + n, sub->qp.step + n, sub->qp.size - n));
}

int subproblem_project(subproblem_t *sub, const double *point, const double *values,
                       double margin) {
    qp_t *qp = &sub->qp;
    bound_step(sub, point, values);
    for (ptrdiff_t i = 0; i < sub->nlp->problem.constraints; i++) {
        double inset = smaller(margin, 0.25 * (sub->upper[i] - sub->lower[i]));
        qp->lower[i] += inset, qp->upper[i] -= inset;
    }
    clear(qp->gradient, qp->size);
    set_identity(qp->basis, qp->size, qp->stride);
    return qp_solve(qp);
}

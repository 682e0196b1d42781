#include "nlp.h"

#define CENTRAL_WIDENING 8
#define LINEARITY 1e-6 /* a linear constraint follows its differences this closely */
#define FAR_INSIDE 10  /* its slack is so many times the error of its linear model */

ptrdiff_t nlp_memory(const problem_t *problem, ptrdiff_t size) {
    ptrdiff_t width = 1 + problem->constraints + problem->pieces, dim = problem->dim;
    return (2 * size + 9) * size + 3 * (size + 1) * width + (2 * size + 2 + problem->pieces) * dim;
}

void nlp_init(nlp_t *p, const problem_t *problem, ptrdiff_t size, const double *start, double cost,
              const double *values, double **next) {
    ptrdiff_t width = 1 + problem->constraints + problem->pieces, dim = problem->dim;
    stencil_t *s = &p->stencil;
    *s = (stencil_t){.evaluate = nlp_evaluate, .owner = p, .dim = size, .width = width};
    p->problem = *problem, p->size = s->count = size, p->width = width;
    s->low = carve(next, size), s->high = carve(next, size), s->steps = carve(next, size);
    s->axes = (ptrdiff_t *)carve(next, size), p->axes = (ptrdiff_t *)carve(next, size);
    s->points = carve(next, 2 * size * size), s->values = carve(next, 2 * size * width);
    p->best = carve(next, size), p->best_values = carve(next, width);
    p->differenced_at = carve(next, size), p->differenced_values = carve(next, width);
    p->steepest = carve(next, width), p->jacobian = carve(next, size * width);
    p->best_point = carve(next, dim), p->gradients = carve(next, (1 + problem->pieces) * dim);
    p->points = carve(next, 2 * size * dim), p->costs = carve(next, 2 * size);
    for (ptrdiff_t axis = 0, j = 0; axis < dim; axis++) {
        double range = problem->high[axis] - problem->low[axis];
        if (!(range > 0)) continue;
        s->low[j] = problem->periodic[axis] ? -INFINITY : 0;
        s->high[j] = problem->periodic[axis] ? INFINITY : 1;
        p->best[j] = clamp((start[axis] - problem->low[axis]) / range, s->low[j], s->high[j]);
        s->axes[j] = j, p->axes[j] = axis, j++;
    }
    copy(p->best_point, start, dim);
    copy(p->best_values, values, width);
    p->best_cost = cost, p->step = sqrt(DBL_EPSILON);
}

/* Writes a point in the search's coordinates. A variable that has not moved is kept exactly. */
static void embed(const nlp_t *p, const double *point, double *whole) {
    const double *low = p->problem.low, *high = p->problem.high;
    copy(whole, p->best_point, p->problem.dim);
    for (ptrdiff_t j = 0; j < p->size; j++) {
        ptrdiff_t axis = p->axes[j];
        if (point[j] != p->best[j]) whole[axis] = low[axis] + point[j] * (high[axis] - low[axis]);
    }
}

int nlp_evaluate(void *nlp, const double *points, ptrdiff_t count, double *values) {
    nlp_t *p = nlp;
    ptrdiff_t dim = p->problem.dim;
    for (ptrdiff_t k = 0; k < count; k++) embed(p, points + k * p->size, p->points + k * dim);
    if (p->problem.examine(p->problem.owner, p->points, count, p->costs, values) < 0) return -1;
    for (ptrdiff_t k = 0; k < count; k++) {
        if (!(p->costs[k] < p->best_cost)) continue;
        copy(p->best, points + k * p->size, p->size);
        copy(p->best_point, p->points + k * dim, dim);
        copy(p->best_values, values + k * p->width, p->width);
        p->best_cost = p->costs[k];
    }
    return 0;
}

int nlp_is_feasible(const nlp_t *p, const double *values) {
    for (ptrdiff_t i = 1; i <= p->problem.constraints; i++) {
        int is_equality = i > p->problem.inequalities;
        if (!(is_equality ? fabs(values[i]) <= p->problem.tolerance : values[i] <= 0)) return 0;
    }
    return 1;
}

/* A minimax objective has no gradient where pieces meet, so it is given that of the largest. */
static void follow_largest_piece(nlp_t *p, const double *values) {
    ptrdiff_t largest = p->width - 1;
    for (ptrdiff_t i = 1 + p->problem.constraints; i < p->width; i++)
        if (values[i] > values[largest]) largest = i;
    if (p->problem.pieces) copy(p->jacobian, p->jacobian + largest * p->size, p->size);
}

static int take_differences(nlp_t *p, const double *point, const double *values) {
    stencil_t *s = &p->stencil;
    for (ptrdiff_t j = 0; j < p->size; j++)
        s->steps[j] = s->central ? CENTRAL_WIDENING * p->step : p->step;
    if (stencil_differentiate(s, point, values, p->jacobian, NULL) < 0) return -1;
    /* An inequality of minus infinity holds, and is flat. */
    for (ptrdiff_t k = 0; k < p->size * p->width; k++)
        if (!isfinite(p->jacobian[k])) p->jacobian[k] = 0;
    follow_largest_piece(p, values);
    copy(p->differenced_at, point, p->size);
    copy(p->differenced_values, values, p->width);
    return 0;
}

int nlp_calibrate(nlp_t *p, const double *point, const double *values) {
    for (;;) {
        int is_needed = p->problem.constraints && !p->problem.jacobian;
        if ((is_needed ? take_differences : nlp_differentiate)(p, point, values) < 0) return -1;
        double ratio = 0;
        for (ptrdiff_t i = 0; i <= p->problem.constraints; i++) {
            double size = fabs(values[i]), here = max_norm(p->jacobian + i * p->size, p->size);
            p->steepest[i] = larger(p->steepest[i], here);
            /* A constraint that is flat here says nothing of rounding; a flat objective may. */
            if (size > 0 && size < INFINITY && (i == 0 || p->steepest[i] > 0))
                ratio = larger(ratio, smaller(size / p->steepest[i], p->step / DBL_EPSILON));
        }
        double wanted = smaller(balanced_step(DBL_EPSILON * ratio, 4), WIDEST_STEP);
        if (wanted < 10 * p->step) return 0;
        p->step = wanted;
        clear(p->steepest, p->width);
    }
}

/* Says whether the constraints' last differences still serve: each has kept to its linear model,
 * or is far from active. */
static int constraints_are_known(nlp_t *p, const double *point, const double *values) {
    ptrdiff_t n = p->size;
    double *move = p->points;
    for (ptrdiff_t j = 0; j < n; j++) move[j] = point[j] - p->differenced_at[j];
    double distance = norm(move, n);
    for (ptrdiff_t i = 1; i <= p->problem.constraints; i++) {
        const double *gradient = p->jacobian + i * n;
        double error = fabs(values[i] - p->differenced_values[i] - dot(gradient, move, n));
        double slack = i <= p->problem.inequalities ? larger(-values[i], 0) : 0;
        if (!(error <= LINEARITY * distance * norm(gradient, n) + slack / FAR_INSIDE)) return 0;
    }
    return 1;
}

/* Takes in `count` rows from `first` on, by the coordinates. Says whether all are finite. */
static int read_gradients(nlp_t *p, const double *rows, ptrdiff_t first, ptrdiff_t count) {
    const problem_t *m = &p->problem;
    double *to = p->jacobian + first * p->size;
    int is_finite = 1;
    for (ptrdiff_t i = 0; i < count; i++)
        for (ptrdiff_t j = 0; j < p->size; j++, to++) {
            ptrdiff_t axis = p->axes[j];
            *to = rows[i * m->dim + axis] * (m->high[axis] - m->low[axis]);
            is_finite &= isfinite(*to) != 0;
        }
    return is_finite;
}

/* Differences of the constraints give the objective's for nothing, so the model's own gradient
 * saves evaluations only while they need none. The last run takes central differences, so that a
 * mistaken gradient cannot decide where a descent ends. */
int nlp_differentiate(nlp_t *p, const double *point, const double *values) {
    const problem_t *m = &p->problem;
    if (m->jacobian) {
        read_gradients(p, m->jacobian, 0, p->width);
        return 0;
    }
    if (!m->gradients || p->stencil.central || p->size < 2 ||
        !constraints_are_known(p, point, values))
        return take_differences(p, point, values);
    embed(p, point, p->points);
    if (m->gradients(m->owner, p->points, p->gradients) < 0) return -1;
    ptrdiff_t first = m->pieces ? 1 + m->constraints : 0, count = m->pieces ? m->pieces : 1;
    if (!read_gradients(p, p->gradients, first, count)) return take_differences(p, point, values);
    follow_largest_piece(p, values);
    return 0;
}

/* Every scheme adds to T a step that it computes from the residual r:
 *
 *   linearized              F^-1 r, with F the linearized matrix, reused while it can be (Eq. 3.12)
 *   Newton                  J^-1 r, with the Jacobian J factored at each iteration
 *   direct                  (A + X)^-1 r: conduction, and radiation on the diagonal (Eq. 3.11)
 *   expanded                (2 I - F^-1 J) F^-1 r, the inverse of J to first order about F
 *   Gauss-Seidel            one forward sweep through J (Eq. 3.7)
 *   symmetric Gauss-Seidel  one forward sweep through the symmetric L (Eq. 3.6)
 *   descent                 r (r.r) / (r.L r) (Eq. 3.8)
 *   conjugate gradient      w (w.r) / (w.L w), with w conjugate to the last one (Eq. 3.9)
 *
 * At the isothermal start F = J = L. Later F is J, which converges where L does not: between
 * radiating nodes of very different temperature.
 *
 * If the first two schemes do not converge, continuation leads from the source for which the
 * isothermal start is exact to the true one. With no negative loads every source on the way has a
 * positive solution and a nonsingular Jacobian, so short enough stages always converge.
 */
#include "heat_schemes.h"

#include <math.h>
#include <string.h>

#define MAX_FACTORED_ITERATIONS 300
#define MAX_FACTORIZATIONS 12
#define MAX_STAGES 200
#define SHORTEST_STAGE 1e-4
#define STAGE_TOLERANCE 1e-6
#define MAX_PLAIN_ITERATIONS 200000
#define LINKS_BETWEEN_CHECKS 2000000
/* No temperature changes by more than this factor in one step, so none passes absolute zero. */
#define MAX_RATIO 3.0
/* A step from old factors is thrown away if it is not this much shorter than the last. */
#define SLOWEST_RATE 0.7
/* The iterations that are still needed after factoring afresh. */
#define ITERATIONS_AFTER_FACTORING 4.0
/* A tightly joined cluster can be off as a whole with small residuals; its step shows that. */
#define STEP_PER_TOLERANCE 1e3
/* The direct scheme converges if it is linearized above the solution (Eq. B-7). */
#define HEADROOM 1.1
#define MAX_DRIFT 1.15

typedef struct {
    const heat_network *network;
    heat_factors *factors;
    heat_matrix matrix;
    int size;
    double *residual, *step, *product, *memory, *scratch;
    double *stage_source, *stage_start;
} iteration;

size_t heat_work_size(const heat_pattern *pattern)
{
    return 8 * (size_t)pattern->size + 2 * (size_t)pattern->links;
}

static iteration lay_out(const heat_network *network, heat_factors *factors, double *work)
{
    const size_t n = (size_t)network->pattern.size;
    iteration it = {.network = network, .factors = factors, .size = network->pattern.size};
    double **vectors[] = {&it.residual, &it.step, &it.product, &it.memory, &it.scratch,
                          &it.stage_source, &it.stage_start, &it.matrix.diagonal, &it.matrix.lower};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = work + k * n;
    it.matrix.upper = it.matrix.lower + network->pattern.links;
    return it;
}

static void copy(const iteration *it, double *to, const double *from)
{
    memcpy(to, from, (size_t)it->size * sizeof(double));
}

static double dot(const iteration *it, const double *a, const double *b)
{
    double sum = 0;
    for (int i = 0; i < it->size; i++)
        sum += a[i] * b[i];
    return sum;
}

static heat_status factor(iteration *it, heat_linearization kind, const double *temperature)
{
    heat_factors *factors = it->factors;
    heat_linearize(it->network, kind, temperature, &it->matrix, it->scratch);
    copy(it, factors->diagonal, it->matrix.diagonal);
    const heat_status status = factors->factor(factors->context, &it->matrix);
    factors->ready = status == HEAT_OK;
    factors->factorizations++;
    return status;
}

static heat_status solve(const iteration *it, const double *given, double *answer)
{
    copy(it, answer, given);
    return it->factors->solve(it->factors->context, answer);
}

/* Whether factoring costs less than going on at this rate, for each of `count` solutions. */
static bool worth_factoring(const iteration *it, double size, double rate, double goal, int count)
{
    if (size <= goal)
        return false;
    const double affordable = ITERATIONS_AFTER_FACTORING + it->factors->cost / count;
    return !(size * pow(rate, affordable) <= goal);
}

/* Take the step in the heat that each node gives off, linear * T + quartic * T^4, and not in T.
 * Pure radiation is linear in that variable, as pure conduction is, and old factors stay good for
 * longer. Return the largest relative change. */
static double propose(const iteration *it, const double *temperature, double *proposal)
{
    const double *linear = it->network->linear, *quartic = it->network->quartic;
    const heat_terms *terms = it->network->terms;
    double largest = 0;
    for (int i = 0; i < it->size; i++) {
        const double t = temperature[i], gain = it->factors->diagonal[i] * it->step[i];
        if (t == 0) {
            proposal[i] = 0;
            continue;
        }
        if (terms && terms->start[i] < terms->start[i + 1]) {
            proposal[i] = heat_invert_terms(it->network, i, t, gain, MAX_RATIO);
            const double change = fabs(proposal[i] / t - 1);
            largest = change <= largest ? largest : change;
            continue;
        }
        const double cubic = quartic[i] * t * t * t;
        const double scale = 1 / ((linear[i] + 4 * cubic) * t), relative = gain * scale;
        if (fabs(relative) < 0.01) {
            proposal[i] = t + t * relative * (1 - 6 * cubic * t * scale * relative);
        } else {
            const double above = t * (1 + relative < MAX_RATIO ? 1 + relative : MAX_RATIO);
            const double heat = (linear[i] + cubic) * t + gain;
            proposal[i] = heat_invert(linear[i], quartic[i], heat, above, t / MAX_RATIO);
        }
        largest = fabs(relative) <= largest ? largest : fabs(relative);
    }
    return largest;
}

static heat_status newton(iteration *it, const double *source, bool always_factor,
                          double tolerance, double *temperature)
{
    heat_factors *factors = it->factors;
    bool stale = !factors->ready;
    double previous = INFINITY;
    heat_residual(it->network, source, temperature, it->residual, it->scratch);
    for (int count = 0, left = MAX_FACTORIZATIONS; count < MAX_FACTORED_ITERATIONS; count++) {
        const bool fresh = stale || always_factor;
        if (fresh && left-- == 0)
            break;
        heat_status status = fresh ? factor(it, HEAT_TANGENT, temperature) : HEAT_OK;
        if (status != HEAT_OK || (status = solve(it, it->residual, it->step)) != HEAT_OK)
            return status;
        factors->iterations++;
        const double size = propose(it, temperature, it->memory), rate = size / previous;
        if (!fresh && !(rate < SLOWEST_RATE && size < MAX_RATIO)) {
            stale = true;
            continue;
        }
        copy(it, temperature, it->memory);
        heat_residual(it->network, source, temperature, it->residual, it->scratch);
        if (size <= STEP_PER_TOLERANCE * tolerance
            && heat_balanced(it->network, temperature, it->residual, tolerance))
            return HEAT_OK;
        stale = !fresh && worth_factoring(it, size, rate, tolerance, 1);
        previous = size;
    }
    return HEAT_NOT_CONVERGED;
}

static heat_status continuation(iteration *it, const double *source, bool always_factor,
                                double tolerance, double *temperature)
{
    const heat_network *network = it->network;
    double *reached = it->stage_start, *mismatch = it->product;
    memset(reached, 0, (size_t)it->size * sizeof(double));
    heat_start(network, source, reached, it->residual);
    heat_residual(network, source, reached, mismatch, it->scratch);
    /* Each stage removes a share of what remains of the start's mismatch. */
    double remaining = 1, share = 0.5;
    for (int stage = 0; stage < MAX_STAGES && share > SHORTEST_STAGE; stage++) {
        const double rest = remaining * (1 - share);
        for (int i = 0; i < it->size; i++)
            it->stage_source[i] = source[i] - rest * mismatch[i];
        copy(it, temperature, reached);
        it->factors->ready = false;
        const heat_status status = newton(it, it->stage_source, always_factor,
                                          rest > 0 ? STAGE_TOLERANCE : tolerance, temperature);
        if (status == HEAT_ABORTED || (status == HEAT_OK && rest == 0))
            return status;
        if (status == HEAT_OK) {
            copy(it, reached, temperature);
            remaining = rest;
            share = share < 0.5 ? 2 * share : 1;
        } else {
            share = share == 1 ? 0.9 : share / 4;
        }
    }
    return HEAT_NOT_CONVERGED;
}

/* Factor again if any temperature has drifted too far from `memory`, where they were made. */
static heat_status refactor_if_drifted(iteration *it, heat_scheme scheme, const double *temperature,
                                       bool first)
{
    const bool direct = scheme == HEAT_DIRECT;
    const double highest = direct ? 1 : MAX_DRIFT, lowest = 1 / (MAX_DRIFT * HEADROOM);
    bool drifted = first;
    for (int i = 0; i < it->size && !drifted; i++)
        drifted = temperature[i] > highest * it->memory[i]
               || temperature[i] < lowest * it->memory[i];
    if (!drifted)
        return HEAT_OK;
    for (int i = 0; i < it->size; i++)
        it->memory[i] = (direct ? HEADROOM : 1) * temperature[i];
    return factor(it, direct ? HEAT_LUMPED : HEAT_TANGENT, it->memory);
}

/* Improve `answer` to matrix * answer = given by one pass through the factors. The correction is
 * left in `product`. */
static heat_status refine(iteration *it, const double *given, double *answer)
{
    heat_multiply(&it->network->pattern, &it->matrix, answer, it->product);
    for (int i = 0; i < it->size; i++)
        it->product[i] = given[i] - it->product[i];
    const heat_status status = it->factors->solve(it->factors->context, it->product);
    for (int i = 0; i < it->size; i++)
        answer[i] += it->product[i];
    return status;
}

static void sweep(iteration *it)
{
    const heat_pattern *pattern = &it->network->pattern;
    for (int i = 0, k = 0; i < it->size; i++) {
        double rest = it->residual[i];
        for (; k < pattern->links && pattern->row[k] == i; k++)
            rest -= it->matrix.lower[k] * it->step[pattern->column[k]];
        it->step[i] = rest / it->matrix.diagonal[i];
    }
}

/* `memory` holds the last direction, and `product` the matrix times it. */
static void descend(iteration *it, bool conjugate)
{
    double *direction = it->memory;
    if (conjugate) {
        const double share = dot(it, it->residual, it->product) / dot(it, direction, it->product);
        for (int i = 0; i < it->size; i++)
            direction[i] = it->residual[i] - share * direction[i];
    } else {
        copy(it, direction, it->residual);
    }
    heat_multiply(&it->network->pattern, &it->matrix, direction, it->product);
    const double length = dot(it, direction, it->residual) / dot(it, direction, it->product);
    for (int i = 0; i < it->size; i++)
        it->step[i] = length * direction[i];
}

static heat_status find_step(iteration *it, heat_scheme scheme, const double *temperature,
                             bool first)
{
    if (scheme == HEAT_DIRECT || scheme == HEAT_EXPANDED) {
        heat_status status = refactor_if_drifted(it, scheme, temperature, first);
        if (status == HEAT_OK)
            status = solve(it, it->residual, it->step);
        if (status != HEAT_OK || scheme == HEAT_DIRECT)
            return status;
        heat_linearize(it->network, HEAT_TANGENT, temperature, &it->matrix, it->scratch);
        return refine(it, it->residual, it->step);
    }
    const heat_linearization kind = scheme == HEAT_GAUSS_SEIDEL ? HEAT_TANGENT : HEAT_SECANT;
    heat_linearize(it->network, kind, temperature, &it->matrix, it->scratch);
    if (scheme == HEAT_GAUSS_SEIDEL || scheme == HEAT_SYMMETRIC_GAUSS_SEIDEL)
        sweep(it);
    else
        descend(it, scheme == HEAT_CONJUGATE_GRADIENT && !first);
    return HEAT_OK;
}

static heat_status relax(iteration *it, const double *source, heat_scheme scheme, double tolerance,
                         double *temperature)
{
    const int span = 1 + LINKS_BETWEEN_CHECKS / (1 + it->size + it->network->pattern.links);
    heat_residual(it->network, source, temperature, it->residual, it->scratch);
    for (int count = 0; count < MAX_PLAIN_ITERATIONS; count++) {
        if (heat_balanced(it->network, temperature, it->residual, tolerance))
            return HEAT_OK;
        heat_status status = find_step(it, scheme, temperature, count == 0);
        if (status == HEAT_OK && (count + 1) % span == 0)
            status = it->factors->check_signals(it->factors->context);
        if (status != HEAT_OK)
            return status;
        it->factors->iterations++;
        for (int i = 0; i < it->size; i++) {
            const double next = temperature[i] + it->step[i];
            const double low = temperature[i] / MAX_RATIO, high = temperature[i] * MAX_RATIO;
            if (!isfinite(next))
                return HEAT_NOT_CONVERGED;
            temperature[i] = next < low ? low : next > high ? high : next;
        }
        heat_residual(it->network, source, temperature, it->residual, it->scratch);
    }
    return HEAT_NOT_CONVERGED;
}

heat_status heat_solve(const heat_network *network, const double *source, heat_scheme scheme,
                       double tolerance, heat_factors *factors, double *temperature, double *work)
{
    iteration it = lay_out(network, factors, work);
    heat_start(network, source, temperature, work);
    if (scheme != HEAT_LINEARIZED && scheme != HEAT_NEWTON)
        return relax(&it, source, scheme, tolerance, temperature);
    const heat_status status = newton(&it, source, scheme == HEAT_NEWTON, tolerance, temperature);
    if (status == HEAT_OK || status == HEAT_ABORTED)
        return status;
    return continuation(&it, source, scheme == HEAT_NEWTON, tolerance, temperature);
}

static double largest(const iteration *it, const double *vector)
{
    double size = 0;
    for (int i = 0; i < it->size; i++)
        size = fabs(vector[i]) <= size ? size : fabs(vector[i]);
    return size;
}

heat_status heat_differentiate(const heat_network *network, const double *temperature,
                               double tolerance, heat_factors *factors, int count, double *rows,
                               double *work)
{
    iteration it = lay_out(network, factors, work);
    heat_linearize(network, HEAT_TANGENT, temperature, &it.matrix, it.scratch);
    /* Refinement against the Jacobian makes the answer from old factors exact. */
    bool exact = !factors->ready || count * ITERATIONS_AFTER_FACTORING > factors->cost;
    heat_status status = exact ? factor(&it, HEAT_TANGENT, temperature) : HEAT_OK;
    for (int k = 0; k < count && status == HEAT_OK; k++) {
        double *row = rows + (size_t)k * (size_t)it.size;
        copy(&it, it.residual, row);
        status = solve(&it, it.residual, row);
        double size = largest(&it, row);
        const double goal = STEP_PER_TOLERANCE * tolerance * size;
        while (!exact && status == HEAT_OK && size > goal) {
            const double previous = size;
            status = refine(&it, it.residual, row);
            size = largest(&it, it.product);
            if (status == HEAT_OK && worth_factoring(&it, size, size / previous, goal, count - k)) {
                exact = true;
                if ((status = factor(&it, HEAT_TANGENT, temperature)) == HEAT_OK)
                    status = solve(&it, it.residual, row);
            }
        }
    }
    return status;
}

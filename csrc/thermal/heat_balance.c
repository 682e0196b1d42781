#include "heat_balance.h"

#include <math.h>
#include <string.h>

/* The derivative of T^4 vanishes at absolute zero. A group at that temperature has no residual
 * either, so any temperature that keeps the matrix nonsingular will do. */
#define FALLBACK_TEMPERATURE 300.0
/* The residuals of many nodes may add up, so the whole network is allowed this much more. */
#define NETWORK_TOLERANCE_FACTOR 100.0

void heat_totals(const heat_network *network)
{
    const heat_pattern *pattern = &network->pattern;
    memcpy(network->linear, network->leak, (size_t)pattern->size * sizeof(double));
    memcpy(network->quartic, network->emission, (size_t)pattern->size * sizeof(double));
    for (int k = 0; k < pattern->links; k++) {
        network->linear[pattern->row[k]] += network->conductance[k];
        network->linear[pattern->column[k]] += network->conductance[k];
        network->quartic[pattern->row[k]] += network->radiation[k];
        network->quartic[pattern->column[k]] += network->radiation[k];
    }
}

double heat_invert(double linear, double quartic, double heat, double above, double lowest)
{
    double t = above;
    /* The function is convex, so the iterates fall to the root without passing it. */
    for (int pass = 0; pass < 50 && t > lowest; pass++) {
        const double cubic = quartic * t * t * t;
        const double excess = ((linear + cubic) * t - heat) / (linear + 4 * cubic);
        if (!(excess > 0))
            break;
        t -= excess;
        if (excess < 1e-4 * t)
            break;
    }
    return t > lowest ? t : lowest;
}

static heat_reading outflow(const heat_network *network, int node, double t)
{
    const heat_reading terms = heat_terms_at(network->terms, node, t);
    const double linear = network->linear[node], cubic = network->quartic[node] * t * t * t;
    return (heat_reading){terms.integral + (linear + cubic) * t, terms.factor + linear + 4 * cubic};
}

double heat_invert_terms(const heat_network *network, int node, double from, double gain,
                         double ratio)
{
    heat_reading here = outflow(network, node, from);
    /* So short a step would be lost in the rounding of the heat. */
    if (!(fabs(gain) > 1e-9 * here.factor * from))
        return from + gain / here.factor;
    const double goal = here.integral + gain;
    double low = gain > 0 ? from : from / ratio, high = gain > 0 ? from * ratio : from, t = from;
    /* The function need not be convex, so Newton's method is kept inside a bracket. */
    for (int pass = 0; pass < 50; pass++) {
        const double step = (goal - here.integral) / here.factor;
        if (fabs(step) <= 1e-10 * t)
            return t + step;
        t = low < t + step && t + step < high ? t + step : (low + high) / 2;
        here = outflow(network, node, t);
        if (here.integral < goal)
            low = t;
        else
            high = t;
    }
    return t;
}

void heat_start(const heat_network *network, const double *source, double *temperature,
                double *work)
{
    const heat_pattern *pattern = &network->pattern;
    const int groups = pattern->groups;
    double *heat = work, *leak = heat + groups, *emission = leak + groups;
    memset(work, 0, 3 * (size_t)groups * sizeof(double));
    for (int i = 0; i < pattern->size; i++) {
        heat[pattern->group[i]] += source[i];
        leak[pattern->group[i]] += network->leak[i];
        emission[pattern->group[i]] += network->emission[i];
    }
    const heat_terms *terms = network->terms;
    for (int i = 0; terms && i < pattern->size; i++)
        for (int k = terms->start[i]; k < terms->start[i + 1]; k++)
            if (terms->other[k] < 0)
                leak[pattern->group[i]]
                    += terms->gain[k] * heat_curve_mean(&terms->curves, terms->curve[k]);
    double *isothermal = heat;
    for (int g = 0; g < groups; g++) {
        if (heat[g] > 0) {
            const double conducted = leak[g] > 0 ? heat[g] / leak[g] : INFINITY;
            const double radiated = emission[g] > 0 ? sqrt(sqrt(heat[g] / emission[g])) : INFINITY;
            const double above = conducted < radiated ? conducted : radiated;
            isothermal[g] = heat_invert(leak[g], emission[g], heat[g], above, 0);
        } else {
            isothermal[g] = 0;
        }
    }
    for (int i = 0; i < pattern->size; i++) {
        const double guess = isothermal[pattern->group[i]];
        if (guess == 0 || !(temperature[i] > 0))
            temperature[i] = guess;
    }
}

/* What leaves node i by term k. Both ends of a conductor get exactly the same flow. */
static double term_flow(const heat_terms *terms, int i, int k, const double *temperature)
{
    const int j = terms->other[k], curve = terms->curve[k];
    const double there = j < 0 ? 0 : heat_curve_at(&terms->curves, curve, temperature[j]).integral;
    return terms->gain[k] * (heat_curve_at(&terms->curves, curve, temperature[i]).integral - there);
}

void heat_residual(const heat_network *network, const double *source, const double *temperature,
                   double *residual, double *work)
{
    const heat_pattern *pattern = &network->pattern;
    const double *t = temperature;
    double *fourth = work;
    for (int i = 0; i < pattern->size; i++) {
        fourth[i] = (t[i] * t[i]) * (t[i] * t[i]);
        residual[i] = source[i] - network->leak[i] * t[i] - network->emission[i] * fourth[i];
    }
    /* Differences come first, so that a stiff link does not swamp the others in rounding. */
    for (int k = 0; k < pattern->links; k++) {
        const int i = pattern->row[k], j = pattern->column[k];
        const double flow = network->conductance[k] * (t[i] - t[j])
                          + network->radiation[k] * (fourth[i] - fourth[j]);
        residual[i] -= flow;
        residual[j] += flow;
    }
    const heat_terms *terms = network->terms;
    for (int i = 0; terms && i < pattern->size; i++)
        for (int k = terms->start[i]; k < terms->start[i + 1]; k++)
            residual[i] -= term_flow(terms, i, k, t);
}

bool heat_balanced(const heat_network *network, const double *temperature, const double *residual,
                   double tolerance)
{
    const heat_terms *terms = network->terms;
    double net = 0, lost = 0;
    for (int i = 0; i < network->pattern.size; i++) {
        const double t = temperature[i], cube = t * t * t;
        double gross = (network->linear[i] + network->quartic[i] * cube) * t;
        if (terms) {
            /* On a steep curve, rounding the temperature changes the heat by more than its own. */
            const heat_reading curved = heat_terms_at(terms, i, t);
            gross += fmax(curved.integral, curved.factor * t);
            for (int k = terms->start[i]; k < terms->start[i + 1]; k++)
                lost += terms->other[k] < 0 ? term_flow(terms, i, k, temperature) : 0;
        }
        if (!(fabs(residual[i]) <= tolerance * gross))
            return false;
        net += residual[i];
        lost += (network->leak[i] + network->emission[i] * cube) * t;
    }
    return isfinite(lost) && fabs(net) <= NETWORK_TOLERANCE_FACTOR * tolerance * lost;
}

static void linearize_terms(const heat_network *network, heat_linearization kind,
                            const double *temperature, heat_matrix *matrix)
{
    const heat_terms *terms = network->terms;
    for (int i = 0; i < network->pattern.size; i++) {
        for (int k = terms->start[i]; k < terms->start[i + 1]; k++) {
            const int j = terms->other[k], curve = terms->curve[k];
            double t = kind == HEAT_SECANT && j >= 0 ? (temperature[i] + temperature[j]) / 2
                                                     : temperature[i];
            t = t > 0 ? t : FALLBACK_TEMPERATURE;
            const double entry = terms->gain[k] * heat_curve_at(&terms->curves, curve, t).factor;
            matrix->diagonal[i] += entry;
            if (j >= 0) {
                (i < j ? matrix->lower : matrix->upper)[terms->link[k]] -= entry;
                matrix->symmetric &= kind == HEAT_SECANT;
            }
        }
    }
}

void heat_linearize(const heat_network *network, heat_linearization kind,
                    const double *temperature, heat_matrix *matrix, double *work)
{
    const heat_pattern *pattern = &network->pattern;
    double *derivative = work;
    for (int i = 0; i < pattern->size; i++) {
        const double t = temperature[i] > 0 ? temperature[i] : FALLBACK_TEMPERATURE;
        const double quartic = kind == HEAT_SECANT ? network->emission[i] : network->quartic[i];
        derivative[i] = 4 * t * t * t;
        matrix->diagonal[i] = network->linear[i] + quartic * derivative[i];
    }
    bool symmetric = true;
    for (int k = 0; k < pattern->links; k++) {
        const int i = pattern->row[k], j = pattern->column[k];
        double by_row = 0, by_column = 0;
        if (kind == HEAT_TANGENT) {
            by_row = network->radiation[k] * derivative[i];
            by_column = network->radiation[k] * derivative[j];
        } else if (kind == HEAT_SECANT) {
            const double a = temperature[i], b = temperature[j];
            const double secant = a + b > 0 ? (a + b) * (a * a + b * b) : derivative[i];
            by_row = by_column = network->radiation[k] * secant;
            matrix->diagonal[i] += by_row;
            matrix->diagonal[j] += by_row;
        }
        matrix->lower[k] = -network->conductance[k] - by_column;
        matrix->upper[k] = -network->conductance[k] - by_row;
        symmetric &= by_row == by_column;
    }
    matrix->symmetric = symmetric;
    if (network->terms)
        linearize_terms(network, kind, temperature, matrix);
}

void heat_multiply(const heat_pattern *pattern, const heat_matrix *matrix, const double *vector,
                   double *product)
{
    for (int i = 0; i < pattern->size; i++)
        product[i] = matrix->diagonal[i] * vector[i];
    for (int k = 0; k < pattern->links; k++) {
        const int i = pattern->row[k], j = pattern->column[k];
        product[i] += matrix->lower[k] * vector[j];
        product[j] += matrix->upper[k] * vector[i];
    }
}

/* Properties that depend on temperature, by Kirchhoff's transformation.
 *
 * A curve is a factor f(T), linear between its points and constant beyond the last. With F its
 * integral from absolute zero, a conductor carries gain * (F(T_i) - F(T_j)), and a node holds the
 * heat capacitance * F(T).
 */
#ifndef HEAT_CURVES_H
#define HEAT_CURVES_H

/* Curve c has the points from start[c] to start[c + 1], of which the first is at absolute zero. */
typedef struct {
    const int *start;
    const double *temperature, *factor, *integral;
} heat_curves;

/* Node i has the terms from start[i] to start[i + 1]. Through each it gives off gain * F(T_i) to
 * the free node `other` over `link`, or if `other` is negative, out of the network. A conductor
 * between free nodes has a term at each end. */
typedef struct {
    heat_curves curves;
    const int *start, *other, *link, *curve;
    const double *gain;
} heat_terms;

typedef struct {
    double integral, factor;
} heat_reading;

static inline heat_reading heat_curve_at(const heat_curves *curves, int curve, double temperature)
{
    const int last = curves->start[curve + 1] - 1;
    int below = curves->start[curve];
    for (int above = last + 1; above - below > 1;) {
        const int middle = below + (above - below) / 2;
        if (curves->temperature[middle] <= temperature)
            below = middle;
        else
            above = middle;
    }
    const double *t = curves->temperature + below, *f = curves->factor + below;
    const double past = temperature - t[0];
    const double factor = below == last ? f[0] : f[0] + (f[1] - f[0]) * past / (t[1] - t[0]);
    return (heat_reading){curves->integral[below] + (f[0] + factor) / 2 * past, factor};
}

/* The factor's mean between the curve's ends. */
static inline double heat_curve_mean(const heat_curves *curves, int curve)
{
    const int last = curves->start[curve + 1] - 1;
    return curves->integral[last] / curves->temperature[last];
}

/* The heat that a node gives off through all its terms, and its derivative. */
static inline heat_reading heat_terms_at(const heat_terms *terms, int node, double temperature)
{
    heat_reading sum = {0, 0};
    for (int k = terms->start[node]; k < terms->start[node + 1]; k++) {
        const heat_reading own = heat_curve_at(&terms->curves, terms->curve[k], temperature);
        sum.integral += terms->gain[k] * own.integral;
        sum.factor += terms->gain[k] * own.factor;
    }
    return sum;
}

#endif

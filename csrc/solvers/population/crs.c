/* The operators of controlled random search (Price 1977; Ali, Torn and Viitanen 1997;
 * Manzanares Filho et al. 2005).
 *
 * With the best point r1 as origin, let a = r2 - r1, b = r3 - r1, A = f2 - f1 and B = f3 - f1.
 *
 *   reflection     p = 2 g - r(n+1), where g is the centroid of r1 ... rn
 *   interpolation  p = r1 + (b^2 A - a^2 B) / (2 (b A - a B))
 *   variability    p = r1 - (1 - alpha) (A a + B b) / (A + B),  alpha = (A + B) / (2 (fh - f1))
 *
 * These equal the published forms, which cancel badly once the population has contracted.
 */
#include "crs.h"

#include "dense.h"

/* A failed point counts as a very high one, which keeps the products finite. */
static double rise(double cost, double best_cost)
{
    return fmin(cost - best_cost, 1e300);
}

static double vertex(double a, double b, double rise_a, double rise_b)
{
    return 0.5 * (b * b * rise_a - a * a * rise_b) / (b * rise_a - a * rise_b);
}

void crs_reflect(const double *points, const ptrdiff_t *simplex, ptrdiff_t dim, double *trial)
{
    const double *pole = points + simplex[dim] * dim;
    clear(trial, dim);
    for (ptrdiff_t k = 0; k < dim; k++)
        add_scaled(trial, 1, points + simplex[k] * dim, dim);
    for (ptrdiff_t j = 0; j < dim; j++)
        trial[j] = 2 * trial[j] / (double)dim - pole[j];
}

void crs_interpolate(const double *points, const double *costs, const ptrdiff_t *trio,
                     ptrdiff_t dim, double *trial)
{
    const double *r1 = points + trio[0] * dim, *r2 = points + trio[1] * dim;
    const double *r3 = points + trio[2] * dim;
    double rise_a = rise(costs[trio[1]], costs[trio[0]]);
    double rise_b = rise(costs[trio[2]], costs[trio[0]]);
    for (ptrdiff_t j = 0; j < dim; j++)
        trial[j] = r1[j] + vertex(r2[j] - r1[j], r3[j] - r1[j], rise_a, rise_b);
}

void crs_vary(const double *points, const double *costs, const ptrdiff_t *trio, ptrdiff_t dim,
              double worst_cost, double ill_conditioned, double *trial)
{
    const double *r1 = points + trio[0] * dim, *r2 = points + trio[1] * dim;
    const double *r3 = points + trio[2] * dim;
    double rise_a = rise(costs[trio[1]], costs[trio[0]]);
    double rise_b = rise(costs[trio[2]], costs[trio[0]]);
    double alpha = 0.5 * (rise_a + rise_b) / rise(worst_cost, costs[trio[0]]);
    for (ptrdiff_t j = 0; j < dim; j++) {
        double a = r2[j] - r1[j], b = r3[j] - r1[j];
        if (fabs(b * rise_a - a * rise_b) <= ill_conditioned)
            trial[j] = NAN;
        else if (a * b < 0)
            trial[j] = r1[j] + vertex(a, b, rise_a, rise_b);
        else
            trial[j] = r1[j] - (1 - alpha) * (rise_a * a + rise_b * b) / (rise_a + rise_b);
    }
}

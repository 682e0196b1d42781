/* Trial points of controlled random search. Points are rows of `dim` doubles. */
#ifndef METAOPT_CRS_H
#define METAOPT_CRS_H

#include <stddef.h>

/* Reflect the last of the dim + 1 rows named in `simplex` through the centroid of the others. */
void crs_reflect(const double *points, const ptrdiff_t *simplex, ptrdiff_t dim, double *trial);

/* In each coordinate, the extreme of the parabola through the three rows named in `trio`.
 * It is NaN or infinite where there is no parabola. */
void crs_interpolate(const double *points, const double *costs, const ptrdiff_t *trio,
                     ptrdiff_t dim, double *trial);

/* Interpolate where the best row, trio[0], lies between the others, and elsewhere reflect by the
 * variability. It is NaN where the determinant is within `ill_conditioned` of zero. */
void crs_vary(const double *points, const double *costs, const ptrdiff_t *trio, ptrdiff_t dim,
              double worst_cost, double ill_conditioned, double *trial);

#endif

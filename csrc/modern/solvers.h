/* Each solver is one allocation, released with free(). Without memory, it is NULL. */
#ifndef METAOPT_MODERN_SOLVERS_H
#define METAOPT_MODERN_SOLVERS_H

#include "search.h"

void *cma_new(const search_t *search, const double *mean, double sigma, ptrdiff_t offspring,
              int active, int diagonal);
int cma_step(void *state);

void *shade_new(const search_t *search, ptrdiff_t size, double archive_ratio);
/* One generation on `size` members, leaving the best `survivors` first. */
int shade_step(void *state, double *points, double *costs, ptrdiff_t size, ptrdiff_t survivors,
               double greed);

void *quasi_newton_new(const search_t *search, const double *start, double cost, double radius);
int quasi_newton_step(void *state);

void *coordinate_new(const search_t *search, const double *start, double cost, ptrdiff_t budget);
int coordinate_step(void *state);

#endif

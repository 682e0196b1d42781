/* Each solver is one allocation, released with free(). Without memory, it is NULL. */
#ifndef METAOPT_POPULATION_KERNELS_H
#define METAOPT_POPULATION_KERNELS_H

#include "solvers/shared/search.h"

void *cma_new(const search_t *search, const double *mean, double sigma, ptrdiff_t offspring,
              int active, int diagonal);
int cma_step(void *state);
void cma_mean(const void *state, double *point);

void *shade_new(const search_t *search, ptrdiff_t size, double archive_ratio);
/* One generation on `size` members, leaving the best `survivors` first. */
int shade_step(void *state, double *points, double *costs, ptrdiff_t size, ptrdiff_t survivors,
               double greed);

#endif

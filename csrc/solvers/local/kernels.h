/* Each solver is one allocation, released with free(). Without memory, it is NULL. */
#ifndef METAOPT_LOCAL_KERNELS_H
#define METAOPT_LOCAL_KERNELS_H

#include "solvers/shared/search.h"

void *quasi_newton_new(const search_t *search, const double *start, double cost, double radius);
/* Before the first step, takes in each iterate of an earlier descent to the start. */
void quasi_newton_replay(void *state, const double *x, double cost, const double *gradient);
int quasi_newton_step(void *state);
/* Writes the iterate and its gradient, and returns its cost. */
double quasi_newton_iterate(const void *state, double *x, double *gradient);

void *coordinate_new(const search_t *search, const double *start, double cost, ptrdiff_t budget);
int coordinate_step(void *state);

#endif

/* The per-point operators of the population solvers in Gross 2017, section 4.1.
 * Points are rows of `dim` coordinates, and every new point lies in the unit cube. */
#ifndef METAOPT_POPULATION_OPERATORS_H
#define METAOPT_POPULATION_OPERATORS_H

#include "solvers/shared/search.h"

/* The root of the mean, over the coordinates, of the points' sample variance. */
double spread_of(const search_t *search, const double *points, ptrdiff_t count);

/* Each trial replaces its own member unless it costs more. */
void select_trials(const search_t *search, double *points, double *costs, const double *trials,
                    const double *trial_costs, ptrdiff_t count);

/* One trial for each of at least four members (Eq. 4.21 and 4.22). */
void de_trials(const search_t *search, const double *points, ptrdiff_t count, double mutation,
                       double crossover, double *trials);

/* Move each particle once (Eq. 4.16 and 4.17). */
void pso_move(const search_t *search, const double *bests, const double *leader,
                      ptrdiff_t count, double inertia, double cognitive, double social,
                      double max_speed, double *positions, double *velocities);

/* Seed k is normal about plant parents[k], with that plant's spread. */
void iwo_seeds(const search_t *search, const double *plants, const double *spreads,
                       const ptrdiff_t *parents, ptrdiff_t count, double *seeds);

/* Ant k is normal about member guides[k] (Eq. 4.33 and 4.36). `sigma` is room for one point. */
void aco_ants(const search_t *search, const double *archive, ptrdiff_t size,
                      const ptrdiff_t *guides, ptrdiff_t count, double spread, double *sigma,
                      double *ants);

#endif

/* The per-point operators of the population solvers in Gross 2017, section 4.1.
 * Points are rows of `dim` coordinates, and every new point lies in the unit cube. */
#ifndef METAOPT_CLASSIC_OPERATORS_H
#define METAOPT_CLASSIC_OPERATORS_H

#include <stddef.h>

#include <numpy/random/bitgen.h>

typedef struct {
    ptrdiff_t dim;
    const unsigned char *periodic;
    bitgen_t *bits;
} space_t;

/* The root of the mean, over the coordinates, of the points' sample variance. */
double classic_diversity(const space_t *space, const double *points, ptrdiff_t count);

/* Each trial replaces its own member unless it costs more. */
void classic_select(const space_t *space, double *points, double *costs, const double *trials,
                    const double *trial_costs, ptrdiff_t count);

/* One trial for each of at least four members (Eq. 4.21 and 4.22). */
void classic_de_trials(const space_t *space, const double *points, ptrdiff_t count, double mutation,
                       double crossover, double *trials);

/* Move each particle once (Eq. 4.16 and 4.17). */
void classic_pso_move(const space_t *space, const double *bests, const double *leader,
                      ptrdiff_t count, double inertia, double cognitive, double social,
                      double max_speed, double *positions, double *velocities);

/* Seed k is normal about plant parents[k], with that plant's spread. */
void classic_iwo_seeds(const space_t *space, const double *plants, const double *spreads,
                       const ptrdiff_t *parents, ptrdiff_t count, double *seeds);

/* Ant k is normal about member guides[k] (Eq. 4.33 and 4.36). `sigma` is room for one point. */
void classic_aco_ants(const space_t *space, const double *archive, ptrdiff_t size,
                      const ptrdiff_t *guides, ptrdiff_t count, double spread, double *sigma,
                      double *ants);

/* One neighbour in each of `count` shells (Eq. 4.31 and 4.32), outside the balls round the `listed`
 * tabu points. A shell that is almost all tabu is left out. Returns how many were made. */
ptrdiff_t classic_tabu_neighbours(const space_t *space, const double *centre, double reach,
                                  const double *tabu, ptrdiff_t listed, double radius,
                                  ptrdiff_t count, double *neighbours);

#endif

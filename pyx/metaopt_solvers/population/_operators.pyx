# sources: csrc/solvers/population/operators.c
"""Bindings to csrc/solvers/population/operators.c, which documents each operator."""

import numpy as np

from libc.stddef cimport ptrdiff_t

from metaopt cimport capi
from metaopt_solvers._shared.kernel cimport Kernel, search_t


cdef extern from "solvers/population/operators.h" nogil:
    double spread_of(const search_t *, const double *, ptrdiff_t)
    void select_trials(
        const search_t *, double *, double *, const double *, const double *, ptrdiff_t
    )
    void de_trials(const search_t *, const double *, ptrdiff_t, double, double, double *)
    void pso_move(
        const search_t *, const double *, const double *, ptrdiff_t,
        double, double, double, double, double *, double *,
    )
    void iwo_seeds(
        const search_t *, const double *, const double *, const ptrdiff_t *, ptrdiff_t, double *
    )
    void aco_ants(
        const search_t *, const double *, ptrdiff_t, const ptrdiff_t *, ptrdiff_t,
        double, double *, double *,
    )


cdef class Operators(Kernel):
    """The operators on one search's cube and generator. Callers see that the shapes agree."""

    cdef double[:, ::1] trials
    cdef double[::1] trial_costs

    def __init__(self, search):
        self.trials, self.trial_costs = np.empty((0, search.dim)), np.empty(0)

    cdef int reserve(self, ptrdiff_t count) except -1:
        if count > self.trials.shape[0]:
            self.trials, self.trial_costs = np.empty((count, self.view.dim)), np.empty(count)
        return 0

    cdef int contest(
        self, double *points, double *costs, const double *trials, ptrdiff_t count
    ) except -1:
        capi.evaluate(self.search, trials, count, &self.trial_costs[0])
        select_trials(&self.view, points, costs, trials, &self.trial_costs[0], count)
        return 0

    def diversity(self, const double[:, ::1] points):
        return spread_of(&self.view, &points[0, 0], points.shape[0])

    def evolve(self, double[:, ::1] points, double[::1] costs, double mutation, double crossover):
        """Run one generation of differential evolution, and return the diversity after it."""
        cdef ptrdiff_t count = points.shape[0]
        if count < 4:
            raise ValueError("differential evolution needs four members")
        self.reserve(count)
        cdef double *trials = &self.trials[0, 0]
        de_trials(&self.view, &points[0, 0], count, mutation, crossover, trials)
        self.contest(&points[0, 0], &costs[0], trials, count)
        return spread_of(&self.view, &points[0, 0], count)

    def fly(
        self, double[:, ::1] bests, double[::1] costs,
        double[:, ::1] positions, double[:, ::1] velocities,
        double inertia, double cognitive, double social, double max_speed,
    ):
        """Move a swarm once, update its personal bests, and return the positions' diversity."""
        cdef ptrdiff_t i, leader = 0, count = bests.shape[0]
        for i in range(count):
            if costs[i] < costs[leader]:
                leader = i
        self.reserve(count)
        pso_move(
            &self.view, &bests[0, 0], &bests[leader, 0], count,
            inertia, cognitive, social, max_speed, &positions[0, 0], &velocities[0, 0],
        )
        self.contest(&bests[0, 0], &costs[0], &positions[0, 0], count)
        return spread_of(&self.view, &positions[0, 0], count)

    def seeds(
        self, const double[:, ::1] plants, const double[::1] spreads, const ptrdiff_t[::1] parents
    ):
        seeds = np.empty((parents.shape[0], self.view.dim))
        cdef double[:, ::1] rows = seeds
        iwo_seeds(
            &self.view, &plants[0, 0], &spreads[0], &parents[0], parents.shape[0], &rows[0, 0]
        )
        return seeds

    def ants(self, const double[:, ::1] archive, const ptrdiff_t[::1] guides, double spread):
        ants = np.empty((guides.shape[0], self.view.dim))
        cdef double[:, ::1] rows = ants
        self.reserve(1)
        aco_ants(
            &self.view, &archive[0, 0], archive.shape[0], &guides[0], guides.shape[0],
            spread, &self.trials[0, 0], &rows[0, 0],
        )
        return ants

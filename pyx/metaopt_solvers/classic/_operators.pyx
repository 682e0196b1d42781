# distutils: sources = csrc/classic/operators.c
# distutils: depends = csrc/classic/operators.h
"""Bindings to csrc/classic/operators.c, which documents each operator."""

import numpy as np

from libc.stddef cimport ptrdiff_t
from numpy.random cimport bitgen_t

from metaopt cimport capi


cdef extern from "classic/operators.h" nogil:
    ctypedef struct space_t:
        ptrdiff_t dim
        const unsigned char *periodic
        bitgen_t *bits

    double classic_diversity(const space_t *, const double *, ptrdiff_t)
    void classic_select(
        const space_t *, double *, double *, const double *, const double *, ptrdiff_t
    )
    void classic_de_trials(const space_t *, const double *, ptrdiff_t, double, double, double *)
    void classic_pso_move(
        const space_t *, const double *, const double *, ptrdiff_t,
        double, double, double, double, double *, double *,
    )
    void classic_iwo_seeds(
        const space_t *, const double *, const double *, const ptrdiff_t *, ptrdiff_t, double *
    )
    void classic_aco_ants(
        const space_t *, const double *, ptrdiff_t, const ptrdiff_t *, ptrdiff_t,
        double, double *, double *,
    )
    ptrdiff_t classic_tabu_neighbours(
        const space_t *, const double *, double, const double *, ptrdiff_t,
        double, ptrdiff_t, double *,
    )


cdef class Operators:
    """The operators on one search's cube and generator. Callers see that the shapes agree."""

    cdef object search
    cdef space_t space
    cdef const unsigned char[::1] periodic
    cdef double[:, ::1] trials
    cdef double[::1] trial_costs

    def __init__(self, search):
        self.search = search
        self.periodic = np.array(search.periodic, dtype=np.uint8)
        self.space = space_t(search.dim, &self.periodic[0], capi.bit_generator(search))
        self.trials, self.trial_costs = np.empty((0, search.dim)), np.empty(0)

    cdef int reserve(self, ptrdiff_t count) except -1:
        if count > self.trials.shape[0]:
            self.trials, self.trial_costs = np.empty((count, self.space.dim)), np.empty(count)
        return 0

    cdef int contest(
        self, double *points, double *costs, const double *trials, ptrdiff_t count
    ) except -1:
        capi.evaluate(self.search, trials, count, &self.trial_costs[0])
        classic_select(&self.space, points, costs, trials, &self.trial_costs[0], count)
        return 0

    def diversity(self, const double[:, ::1] points):
        return classic_diversity(&self.space, &points[0, 0], points.shape[0])

    def evolve(self, double[:, ::1] points, double[::1] costs, double mutation, double crossover):
        """Run one generation of differential evolution, and return the diversity after it."""
        cdef ptrdiff_t count = points.shape[0]
        if count < 4:
            raise ValueError("differential evolution needs four members")
        self.reserve(count)
        cdef double *trials = &self.trials[0, 0]
        classic_de_trials(&self.space, &points[0, 0], count, mutation, crossover, trials)
        self.contest(&points[0, 0], &costs[0], trials, count)
        return classic_diversity(&self.space, &points[0, 0], count)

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
        classic_pso_move(
            &self.space, &bests[0, 0], &bests[leader, 0], count,
            inertia, cognitive, social, max_speed, &positions[0, 0], &velocities[0, 0],
        )
        self.contest(&bests[0, 0], &costs[0], &positions[0, 0], count)
        return classic_diversity(&self.space, &positions[0, 0], count)

    def seeds(
        self, const double[:, ::1] plants, const double[::1] spreads, const ptrdiff_t[::1] parents
    ):
        seeds = np.empty((parents.shape[0], self.space.dim))
        cdef double[:, ::1] rows = seeds
        classic_iwo_seeds(
            &self.space, &plants[0, 0], &spreads[0], &parents[0], parents.shape[0], &rows[0, 0]
        )
        return seeds

    def ants(self, const double[:, ::1] archive, const ptrdiff_t[::1] guides, double spread):
        ants = np.empty((guides.shape[0], self.space.dim))
        cdef double[:, ::1] rows = ants
        self.reserve(1)
        classic_aco_ants(
            &self.space, &archive[0, 0], archive.shape[0], &guides[0], guides.shape[0],
            spread, &self.trials[0, 0], &rows[0, 0],
        )
        return ants

    def neighbours(
        self, const double[::1] centre, double reach,
        const double[:, ::1] tabu, double radius, ptrdiff_t count,
    ):
        neighbours = np.empty((count, self.space.dim))
        cdef double[:, ::1] rows = neighbours
        count = classic_tabu_neighbours(
            &self.space, &centre[0], reach, &tabu[0, 0], tabu.shape[0], radius, count, &rows[0, 0]
        )
        return neighbours[:count]

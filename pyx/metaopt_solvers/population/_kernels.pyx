# sources: csrc/solvers/population/cma.c csrc/solvers/population/shade.c
"""Bindings to CMA-ES and L-SHADE."""

from libc.stddef cimport ptrdiff_t

from metaopt_solvers._shared.kernel cimport Kernel, numbers, outcome, search_t


cdef extern from "solvers/population/kernels.h":
    void *cma_new(const search_t *, const double *, double, ptrdiff_t, int, int)
    int cma_step(void *) except -1
    void cma_mean(const void *, double *)
    void *shade_new(const search_t *, ptrdiff_t, double)
    int shade_step(void *, double *, double *, ptrdiff_t, ptrdiff_t, double) except -1


cdef class CmaRun(Kernel):
    def __init__(self, search, mean, double sigma, ptrdiff_t offspring, bint active, bint diagonal):
        cdef double *start = numbers(mean, search.dim)
        self.own(cma_new(&self.view, start, sigma, offspring, active, diagonal))

    def step(self):
        return outcome(cma_step(self.state))

    @property
    def mean(self):
        point = self.search.best
        cma_mean(self.state, numbers(point, self.view.dim))
        return point


cdef class Shade(Kernel):
    cdef object population
    cdef Py_ssize_t first_size
    cdef double budget, greed

    def __init__(self, search, population, double archive, double greed):
        self.population, self.first_size = population, len(population.costs)
        self.budget, self.greed = search.budget, greed
        self.own(shade_new(&self.view, self.first_size, archive))

    def step(self):
        points, costs = self.population.points, self.population.costs
        cdef Py_ssize_t size = len(costs), used = self.search.used
        if used >= self.budget and used >= self.search.budget:
            return "its population has shrunk to the end of the schedule"
        cdef double progress = min(1.0, (used + size) / self.budget)
        cdef Py_ssize_t survivors = <Py_ssize_t>(4.5 + (self.first_size - 4) * (1 - progress))
        cdef int code = shade_step(
            self.state, numbers(points, size * self.view.dim), numbers(costs, size), size,
            survivors, self.greed,
        )
        if survivors < size:
            self.population.points, self.population.costs = points[:survivors], costs[:survivors]
        return outcome(code)

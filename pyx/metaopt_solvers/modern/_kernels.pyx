# distutils: sources = csrc/modern/cma.c csrc/modern/shade.c csrc/modern/newton.c csrc/modern/axes.c
# distutils: depends = csrc/modern/search.h csrc/modern/solvers.h
"""Bindings to the solvers in csrc/modern."""

import numpy as np

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport free
from numpy.random cimport bitgen_t

from metaopt cimport capi

cnp.import_array()

cdef extern from "modern/solvers.h":
    ctypedef struct search_t:
        int (*evaluate)(void *, const double *, ptrdiff_t, double *) except -1
        void *owner
        bitgen_t *bits
        ptrdiff_t dim
        const double *cell
        const unsigned char *periodic

    void *cma_new(const search_t *, const double *, double, ptrdiff_t, int, int)
    int cma_step(void *) except -1
    void *shade_new(const search_t *, ptrdiff_t, double)
    int shade_step(void *, double *, double *, ptrdiff_t, ptrdiff_t, double) except -1
    void *quasi_newton_new(const search_t *, const double *, double, double)
    int quasi_newton_step(void *) except -1
    void *coordinate_new(const search_t *, const double *, double, ptrdiff_t)
    int coordinate_step(void *) except -1

cdef tuple OUTCOMES = (
    None,
    "the costs no longer differ",
    "the points no longer differ",
    "it makes no more progress",
    "its covariance became singular",
    "its starting point could not be evaluated",
)


cdef int evaluate(void *owner, const double *points, ptrdiff_t count, double *costs) except -1:
    return capi.evaluate(<object>owner, points, count, costs)


cdef double *numbers(cnp.ndarray array, Py_ssize_t size) except NULL:
    if not cnp.PyArray_ISCARRAY_RO(array) or cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE:
        raise TypeError("expected a contiguous array of float64")
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"expected {size} numbers")
    return <double *>cnp.PyArray_DATA(array)


cdef class Kernel:
    """Owns a C solver's state and keeps alive what it points to."""

    cdef search_t view
    cdef void *state
    cdef object search
    cdef cnp.ndarray cell, periodic

    def __cinit__(self, search, *_):
        self.search, self.cell = search, np.array(search.cell, dtype=float)
        self.periodic = np.array(search.periodic, dtype=np.uint8)
        self.view.evaluate, self.view.owner = evaluate, <void *>search
        self.view.bits, self.view.dim = capi.bit_generator(search), search.dim
        self.view.cell = numbers(self.cell, search.dim)
        self.view.periodic = <const unsigned char *>cnp.PyArray_DATA(self.periodic)

    cdef own(self, void *state):
        if state == NULL:
            raise MemoryError
        self.state = state

    def __dealloc__(self):
        free(self.state)


cdef class CmaRun(Kernel):
    def __init__(self, search, mean, double sigma, ptrdiff_t offspring, bint active, bint diagonal):
        cdef double *start = numbers(mean, search.dim)
        self.own(cma_new(&self.view, start, sigma, offspring, active, diagonal))

    def step(self):
        return OUTCOMES[cma_step(self.state)]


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
        cdef int outcome = shade_step(
            self.state, numbers(points, size * self.view.dim), numbers(costs, size), size,
            survivors, self.greed,
        )
        if survivors < size:
            self.population.points, self.population.costs = points[:survivors], costs[:survivors]
        return OUTCOMES[outcome]


cdef class QuasiNewton(Kernel):
    def __init__(self, search, _options):
        start = search.best
        cdef double *point = numbers(start, search.dim)
        self.own(quasi_newton_new(&self.view, point, search.best_cost, search.radius))

    def step(self):
        return OUTCOMES[quasi_newton_step(self.state)]


cdef class Coordinate(Kernel):
    def __init__(self, search, _options):
        start = search.best
        cdef double *point = numbers(start, search.dim)
        self.own(coordinate_new(&self.view, point, search.best_cost, search.budget))

    def step(self):
        return OUTCOMES[coordinate_step(self.state)]

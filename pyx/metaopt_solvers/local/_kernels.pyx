# sources: csrc/solvers/local/newton.c csrc/solvers/local/axes.c
"""Bindings to the quasi-Newton method and the coordinate search."""

from libc.stddef cimport ptrdiff_t

from metaopt_solvers._shared.kernel cimport Kernel, numbers, outcome, search_t

from metaopt_solvers.local._earlier_descent import earlier_descent


cdef extern from "solvers/local/kernels.h":
    void *quasi_newton_new(const search_t *, const double *, double, double)
    void quasi_newton_recall(void *, const double *, double, const double *)
    int quasi_newton_step(void *) except -1
    void *coordinate_new(const search_t *, const double *, double, ptrdiff_t)
    int coordinate_step(void *) except -1


cdef class QuasiNewton(Kernel):
    def __init__(self, search, _options):
        start = search.best
        cdef double *point = numbers(start, search.dim)
        self.own(quasi_newton_new(&self.view, point, search.best_cost, search.radius))
        for x, cost, gradient in earlier_descent(search) if search.earlier else ():
            point = numbers(x, search.dim)
            quasi_newton_recall(self.state, point, cost, numbers(gradient, search.dim))

    def step(self):
        return outcome(quasi_newton_step(self.state))


cdef class Coordinate(Kernel):
    def __init__(self, search, _options):
        start = search.best
        cdef double *point = numbers(start, search.dim)
        self.own(coordinate_new(&self.view, point, search.best_cost, search.budget))

    def step(self):
        return outcome(coordinate_step(self.state))

# sources: csrc/solvers/local/newton.c csrc/solvers/local/axes.c
"""Bindings to the quasi-Newton method and the coordinate search."""

import numpy as np

from libc.stddef cimport ptrdiff_t

from metaopt_solvers._shared.kernel cimport Kernel, numbers, outcome, search_t

from metaopt.toolkit import INFEASIBLE

STEPS_APART = 5  # a start farther than so many of a descent's last steps is not on that descent


cdef extern from "solvers/local/kernels.h":
    void *quasi_newton_new(const search_t *, const double *, double, double)
    void quasi_newton_replay(void *, const double *, double, const double *)
    int quasi_newton_step(void *) except -1
    double quasi_newton_iterate(const void *, double *, double *)
    void *coordinate_new(const search_t *, const double *, double, ptrdiff_t)
    int coordinate_step(void *) except -1


cdef class QuasiNewton(Kernel):
    cdef object point, gradient
    cdef double reported

    def __init__(self, search, _options):
        cdef Py_ssize_t dim = search.dim
        self.point, self.gradient, self.reported = search.best, np.empty(dim), INFEASIBLE
        start = numbers(self.point, dim)
        self.own(quasi_newton_new(&self.view, start, search.best_cost, search.radius))
        for x, cost, gradient in path_to_best(search) if search.earlier > 2 * dim else ():
            quasi_newton_replay(self.state, numbers(x, dim), cost, numbers(gradient, dim))

    def step(self):
        cdef int code = quasi_newton_step(self.state)
        cdef double cost = quasi_newton_iterate(
            self.state, numbers(self.point, self.view.dim), numbers(self.gradient, self.view.dim)
        )
        if cost < self.reported:
            self.reported = cost
            self.search.report_gradient(self.point, cost, self.gradient)
        return outcome(code)


cdef list path_to_best(search):
    """Return the recorded iterates of the descent that led to the search's start, in order."""
    iterates = search.gradients()
    if not iterates:
        return []
    first = last = np.argmin([cost for _, cost, _ in iterates])
    while first and iterates[first - 1][1] >= iterates[first][1]:
        first -= 1
    path = np.array([point for point, _, _ in iterates[first : last + 1]])
    stride = np.abs(np.diff(path[max(len(path) - STEPS_APART, 0):], axis=0)).max(initial=0.0)
    is_near = np.abs(search.best - path[len(path) - 1]).max() <= STEPS_APART * stride
    return iterates[first : last + 1] if is_near and stride else []


cdef class Coordinate(Kernel):
    def __init__(self, search, _options):
        start = search.best
        cdef double *point = numbers(start, search.dim)
        self.own(coordinate_new(&self.view, point, search.best_cost, search.budget))

    def step(self):
        return outcome(coordinate_step(self.state))

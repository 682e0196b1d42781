# sources: csrc/solvers/constrained/*.c csrc/solvers/shared/qp.c
"""Binds the compiled descent by sequential quadratic programming to a Search."""

import numpy as np

cimport numpy as cnp
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, NAN, isnan
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from metaopt_solvers._shared.kernel cimport Kernel, numbers, search_t

cnp.import_array()

cdef extern from "solvers/constrained/descent.h":
    ctypedef struct model_t:
        const search_t *search
        void *owner
        int (*examine)(void *, const double *, ptrdiff_t, double *, double *) except -1
        int (*gradient)(void *, const double *, double *) except -1
        ptrdiff_t inequalities, equalities
        double tolerance

    ctypedef struct plan_t:
        double reach, to_beat
        ptrdiff_t iterations

    void *descent_new(const model_t *, const plan_t *, const double *, double, const double *)
    int descent_step(void *) except -1
    double descent_best(const void *, double *)


cdef class Descent(Kernel):
    """Minimizes over the continuous coordinates from `start`, which it evaluates at once.

    best, best_cost: the best point that it has seen.
    """

    cdef readonly cnp.ndarray best
    cdef readonly double best_cost
    cdef cnp.ndarray table  # what `search.values` last gave
    cdef Py_ssize_t width  # of the objective and the constraints in it

    def __init__(self, search, start, iterations, double to_beat):
        cdef model_t model
        cdef plan_t plan = plan_t(search.radius, to_beat, min(iterations, PY_SSIZE_T_MAX))
        self.best = np.array(start, dtype=float)
        cdef const double *point = numbers(self.best, self.view.dim)
        self.table, model.inequalities, model.equalities = search.values(self.best)
        self.width = 1 + model.inequalities + model.equalities
        self.best_cost = self.cost(0)
        if self.best_cost == INFINITY:
            return
        model.search, model.owner, model.examine = &self.view, <void *>self, examine
        model.tolerance, model.gradient = search.equality_tolerance, NULL
        if "jacobian" in search.features:
            model.gradient = gradient
        self.own(descent_new(&model, &plan, point, self.best_cost, self.row(0) + 1))

    def step(self):
        """Do a few iterations. Return whether there are more to do."""
        if self.state == NULL:
            return False
        cdef bint goes_on = descent_step(self.state)
        self.best_cost = descent_best(self.state, numbers(self.best, self.view.dim))
        return goes_on

    cdef const double *row(self, Py_ssize_t k) noexcept:
        return <double *>cnp.PyArray_DATA(self.table) + k * cnp.PyArray_DIM(self.table, 1)

    cdef double cost(self, Py_ssize_t k) noexcept:
        """A point that lacks any of its values has failed, however the gate ranks it."""
        cdef const double *row = self.row(k)
        cdef Py_ssize_t i
        if cnp.PyArray_DIM(self.table, 1) <= self.width:
            return INFINITY
        for i in range(self.width):
            if isnan(row[1 + i]):
                return INFINITY
        return row[0] if abs(row[1]) < INFINITY else INFINITY

    cdef cnp.ndarray as_array(self, const double *points, Py_ssize_t count):
        cdef cnp.npy_intp[2] shape = [count, self.view.dim]
        cdef cnp.ndarray rows = cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)
        memcpy(cnp.PyArray_DATA(rows), points, count * self.view.dim * sizeof(double))
        return rows


cdef int examine(
    void *owner, const double *points, ptrdiff_t count, double *costs, double *values
) except -1:
    cdef Descent self = <Descent>owner
    self.table = self.search.values(self.as_array(points, count))[0]
    cdef Py_ssize_t k, i
    cdef bint is_whole = cnp.PyArray_DIM(self.table, 1) > self.width
    for k in range(count):
        costs[k] = self.cost(k)
        for i in range(self.width):
            values[k * self.width + i] = self.row(k)[1 + i] if is_whole else NAN
        if costs[k] == INFINITY:
            values[k * self.width] = NAN
    return 0


cdef int gradient(void *owner, const double *point, double *slopes) except -1:
    cdef Descent self = <Descent>owner
    rows, terms = self.search.jacobian(self.as_array(point, 1)), self.table[0, 1 + self.width:]
    if len(rows) != max(1, len(terms)):
        found = np.full(self.view.dim, NAN)
    elif "residuals" in self.search.features:
        found = 2 * terms @ rows
    else:
        found = rows[terms.argmax() if len(terms) else 0].copy()
    memcpy(slopes, numbers(found, self.view.dim), self.view.dim * sizeof(double))
    return 0

# sources: csrc/solvers/sqp/*.c csrc/qp.c
"""Binds sequential quadratic programming to a Search."""

import numpy as np

cimport numpy as cnp
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, NAN, isnan
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from metaopt_solvers._shared.kernel cimport Kernel, numbers, search_t

from metaopt.toolkit import INFEASIBLE

cnp.import_array()

cdef extern from "solvers/sqp/descent.h":
    ctypedef struct model_t:
        const search_t *search
        void *owner
        int (*examine)(void *, const double *, ptrdiff_t, double *, double *) except -1
        int (*gradients)(void *, const double *, double *) except -1
        const double *low
        const double *high
        ptrdiff_t inequalities, constraints, pieces
        double tolerance

    ctypedef struct plan_t:
        double first_step, to_beat, target
        ptrdiff_t iterations

    void *descent_new(const model_t *, const plan_t *, const double *, double, const double *)
    int descent_step(void *) except -1
    double descent_best(const void *, double *)


cdef class Sqp(Kernel):
    """Minimizes over the continuous coordinates from `start`, which it evaluates at once.

    iterations, to_beat, first_step: see descent.h. The first step is the search's radius by default.
    bounds: a row of lower and a row of upper ones, by default the search's.
    feasibility: ignore the objective, and stop at the first feasible point.
    best, best_cost: the best point that it has seen.
    """

    cdef readonly cnp.ndarray best
    cdef readonly double best_cost
    cdef cnp.ndarray bounds, table  # what `search.values` last gave
    cdef model_t model
    cdef Py_ssize_t width  # of the values that nlp.h describes
    cdef bint feasibility

    def __init__(
        self, search, start, iterations=150, double to_beat=INFINITY, *,
        first_step=None, bounds=None, bint feasibility=False,
    ):
        cdef model_t *model = &self.model
        cdef Py_ssize_t j, dim = self.view.dim
        cdef plan_t plan = plan_t(
            first_step or search.radius, to_beat, INFEASIBLE if feasibility else -INFINITY,
            min(iterations, PY_SSIZE_T_MAX),
        )
        self.best, self.feasibility = np.array(start, dtype=float), feasibility
        self.bounds = np.array((search.low, search.high) if bounds is None else bounds)
        cdef double *point = numbers(self.best, dim)
        cdef double *low = numbers(self.bounds, 2 * dim)
        for j in range(dim):
            if self.view.cell[j]:
                low[j] = low[dim + j]
            elif bounds is not None and self.view.periodic[j]:
                self.periodic[j] = low[dim + j] - low[j] == search.high[j] - search.low[j]
        self.table, model.inequalities, equalities = search.values(self.best)
        model.constraints = model.inequalities + equalities
        if "pieces" in search.features and not feasibility:
            model.pieces = max(cnp.PyArray_DIM(self.table, 1) - 2 - model.constraints, 0)
        self.width = 1 + model.constraints + model.pieces
        cdef double *values = numbers(first := np.empty(self.width), self.width)
        self.best_cost = self.read(0, values)
        if self.best_cost == INFINITY:
            return
        model.search, model.owner, model.examine = &self.view, <void *>self, examine
        model.low, model.high, model.tolerance = low, low + dim, search.equality_tolerance
        if "jacobian" in search.features and not feasibility:
            model.gradients = gradients
        self.own(descent_new(model, &plan, point, self.best_cost, values))

    def step(self):
        """Do a few iterations. Return whether there are more to do."""
        if self.state == NULL:
            return False
        cdef bint goes_on = descent_step(self.state)
        self.best_cost = descent_best(self.state, numbers(self.best, self.view.dim))
        return goes_on

    def run(self):
        """Step to the end, pausing in between, and return itself."""
        yield
        while self.step():
            yield
        return self

    cdef double read(self, Py_ssize_t k, double *values) noexcept:
        """Write the values of the table's row k. Return its cost, or infinity if it lacks any."""
        cdef Py_ssize_t i, columns = cnp.PyArray_DIM(self.table, 1)
        cdef const double *row = <double *>cnp.PyArray_DATA(self.table) + k * columns
        cdef bint failed = row[0] == INFINITY
        for i in range(self.width):
            values[i] = row[1 + i] if columns > self.width else NAN
            if self.feasibility and not i:
                values[i] = 0
            failed |= isnan(values[i])
        if failed or not abs(values[0]) < INFINITY:
            values[0] = NAN
            return INFINITY
        return row[0]

    cdef cnp.ndarray as_array(self, const double *points, Py_ssize_t count):
        cdef cnp.npy_intp[2] shape = [count, self.view.dim]
        cdef cnp.ndarray rows = cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)
        memcpy(cnp.PyArray_DATA(rows), points, count * self.view.dim * sizeof(double))
        return rows


cdef int examine(
    void *owner, const double *points, ptrdiff_t count, double *costs, double *values
) except -1:
    cdef Sqp self = <Sqp>owner
    cdef Py_ssize_t k
    self.table = self.search.values(self.as_array(points, count))[0]
    for k in range(count):
        costs[k] = self.read(k, values + k * self.width)
    return 0


cdef int gradients(void *owner, const double *point, double *found) except -1:
    cdef Sqp self = <Sqp>owner
    cdef Py_ssize_t size = max(self.model.pieces, 1) * self.view.dim
    rows = self.search.jacobian(self.as_array(point, 1))
    terms = self.table[0, 2 + self.model.constraints:]
    if len(rows) != max(1, len(terms), self.model.pieces):
        rows = np.full(size, NAN)
    elif "residuals" in self.search.features:
        rows = 2 * terms @ rows
    rows = np.ascontiguousarray(rows)
    memcpy(found, numbers(rows, size), size * sizeof(double))
    return 0

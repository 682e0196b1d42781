# sources: csrc/solvers/sqp/*.c csrc/qp.c
"""Binds sequential quadratic programming to a Search."""

import numpy as np

cimport numpy as cnp
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, NAN, isnan
from libc.stddef cimport ptrdiff_t

from metaopt_solvers._shared.kernel cimport Kernel, copy, numbers

from metaopt.toolkit import INFEASIBLE

cnp.import_array()

cdef extern from "solvers/sqp/descent.h":
    ctypedef struct problem_t:
        void *owner
        int (*examine)(void *, const double *, ptrdiff_t, double *, double *) except -1
        int (*gradients)(void *, const double *, double *) except -1
        const double *low
        const double *high
        const unsigned char *periodic
        ptrdiff_t dim, inequalities, constraints, pieces
        double tolerance

    ctypedef struct plan_t:
        double first_step, to_beat, target
        ptrdiff_t iterations

    void *descent_new(const problem_t *, const plan_t *, const double *, double, const double *)
    int descent_step(void *) except -1
    double descent_best(const void *, double *)


cdef class Sqp(Kernel):
    """Minimizes over the continuous coordinates from `start`, which it evaluates at once.

    iterations, to_beat, first_step: see descent.h. By default the step is the search's radius.
    bounds: a row of lower and a row of upper ones, by default the search's.
    feasibility: ignore the objective, and stop at the first feasible point.
    best, best_cost: the best point that it has seen.
    """

    cdef readonly cnp.ndarray best
    cdef readonly double best_cost
    cdef cnp.ndarray bounds
    cdef cnp.ndarray table  # what `search.values` last gave
    cdef problem_t problem
    cdef Py_ssize_t width  # of the values that nlp.h describes
    cdef bint feasibility

    def __init__(
        self, search, start, iterations=150, double to_beat=INFINITY, *,
        first_step=None, bounds=None, bint feasibility=False,
    ):
        cdef problem_t *problem = &self.problem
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
        self.table, problem.inequalities, equalities = search.values(self.best)
        problem.constraints = problem.inequalities + equalities
        if "pieces" in search.features and not feasibility:
            problem.pieces = max(cnp.PyArray_DIM(self.table, 1) - 2 - problem.constraints, 0)
        self.width = 1 + problem.constraints + problem.pieces
        first = np.empty(self.width)
        cdef double *values = numbers(first, self.width)
        self.best_cost = self.read(0, values)
        if self.best_cost == INFINITY:
            return
        problem.owner, problem.examine = <void *>self, examine
        problem.dim, problem.periodic = dim, self.view.periodic
        problem.low, problem.high, problem.tolerance = low, low + dim, search.equality_tolerance
        if "jacobian" in search.features and not feasibility:
            problem.gradients = gradients
        self.own(descent_new(problem, &plan, point, self.best_cost, values))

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
        copy(<double *>cnp.PyArray_DATA(rows), points, count * self.view.dim)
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
    cdef Py_ssize_t size = max(self.problem.pieces, 1) * self.view.dim
    rows = self.search.jacobian(self.as_array(point, 1))
    terms = self.table[0, 2 + self.problem.constraints:]
    if len(rows) != max(1, len(terms), self.problem.pieces):
        rows = np.full(size, NAN)
    elif "residuals" in self.search.features:
        rows = 2 * terms @ rows
    rows = np.ascontiguousarray(rows)
    copy(found, numbers(rows, size), size)
    return 0

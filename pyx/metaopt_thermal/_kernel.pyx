# sources: csrc/thermal/*.c
"""The heat balance of a network's free nodes. csrc/thermal/heat_balance.h has the equations."""

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy

from metaopt_thermal._curved cimport Terms, heat_terms

cnp.import_array()

cdef extern from "thermal/heat_schemes.h" nogil:
    ctypedef struct heat_pattern:
        int size, links, groups
        const int *row
        const int *column
        const int *group

    ctypedef struct heat_network:
        heat_pattern pattern
        const double *conductance
        const double *radiation
        const double *leak
        const double *emission
        const heat_terms *terms
        double *linear
        double *quartic

    ctypedef struct heat_matrix:
        double *diagonal
        double *lower
        double *upper

    ctypedef enum heat_scheme:
        HEAT_LINEARIZED

    ctypedef enum heat_status:
        HEAT_OK, HEAT_SINGULAR, HEAT_ABORTED

    ctypedef struct heat_factors:
        heat_status (*factor)(void *, const heat_matrix *) noexcept nogil
        heat_status (*solve)(void *, double *) noexcept nogil
        heat_status (*check_signals)(void *) noexcept nogil
        void *context
        double cost
        double *diagonal
        bint ready
        long long iterations, factorizations

    void heat_totals(const heat_network *)
    size_t heat_work_size(const heat_pattern *)
    heat_status heat_solve(
        const heat_network *, const double *, heat_scheme, double, heat_factors *, double *,
        double *,
    )
    heat_status heat_differentiate(
        const heat_network *, const double *, double, heat_factors *, int, double *, double *
    )

cdef extern from "thermal/heat_skyline.h" nogil:
    ctypedef struct heat_skyline:
        int size
        const int *start
        double *values
        bint symmetric

    bint heat_skyline_factor(heat_skyline *, const heat_pattern *, const heat_matrix *)
    void heat_skyline_solve(const heat_skyline *, double *)

# In the order of heat_scheme.
SCHEMES = (
    "linearized", "newton", "direct", "expanded", "gauss-seidel", "symmetric-gauss-seidel",
    "descent", "conjugate-gradient",
)


cdef inline double *doubles(cnp.ndarray array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef inline const int *integers(cnp.ndarray array) noexcept:
    return <const int *>cnp.PyArray_DATA(array)


cdef cnp.ndarray empty(cnp.npy_intp size):
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)


cdef cnp.ndarray view(const double *values, cnp.npy_intp size):
    return cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_DOUBLE, <void *>values)


cdef cnp.ndarray sized(given, Py_ssize_t size):
    cdef cnp.ndarray array = cnp.PyArray_FROMANY(
        given, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO
    )
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"expected {size} numbers, got {cnp.PyArray_SIZE(array)}")
    return array


cdef cnp.ndarray duplicate(given, int dimensions, Py_ssize_t width):
    cdef cnp.ndarray array = cnp.PyArray_FROMANY(
        given, cnp.NPY_DOUBLE, dimensions, dimensions,
        cnp.NPY_ARRAY_CARRAY | cnp.NPY_ARRAY_ENSURECOPY,
    )
    if cnp.PyArray_DIM(array, dimensions - 1) != width:
        raise ValueError(f"expected rows of {width} numbers")
    return array


cdef class Pattern:
    """Which free nodes are joined, and how their matrix is to be factored.

    free: where each free node stands among all `total` nodes.
    factorize: a function of the diagonal, lower and upper entries, joined, that returns a solver
        or None if they are singular. Without it the factors are a skyline with rows at `start`.
    cost: of factoring, in iterations.
    """

    cdef heat_pattern c
    cdef cnp.ndarray free, row, column, group, start
    cdef object factorize
    cdef double cost
    cdef Py_ssize_t total

    def __init__(self, total, free, row, column, group, start, factorize, cost):
        self.free, self.row, self.column, self.group, self.start = [
            np.array(part, dtype=np.intc) for part in (free, row, column, group, start)
        ]
        self.total, self.factorize, self.cost = total, factorize, cost
        self.c.size, self.c.links = len(free), len(row)
        self.c.groups = self.group.max(initial=-1) + 1
        self.c.row, self.c.column = integers(self.row), integers(self.column)
        self.c.group = integers(self.group)

    def __reduce__(self):
        arrays = self.free, self.row, self.column, self.group, self.start
        return Pattern, (self.total, *arrays, self.factorize, self.cost)


cdef class Factors:
    """The factors of a linearized matrix, which pass from one solution to the next."""

    cdef heat_factors c
    cdef heat_skyline skyline
    cdef Pattern pattern
    cdef cnp.ndarray storage
    cdef object solver, error

    def __cinit__(self, Pattern pattern not None):
        cdef Py_ssize_t size = pattern.c.size, entries = 0
        self.pattern = pattern
        if pattern.factorize is None:
            self.skyline.start = integers(pattern.start)
            entries = size + 2 * <Py_ssize_t>self.skyline.start[size]
            self.c.factor, self.c.solve = factor_skyline, solve_skyline
        else:
            self.c.factor, self.c.solve = factor_sparse, solve_sparse
        self.storage = empty(size + entries)
        self.c.diagonal = doubles(self.storage)
        self.skyline.size, self.skyline.values = size, self.c.diagonal + size
        self.c.check_signals, self.c.context = check_signals, <void *>self
        self.c.cost = pattern.cost

    @property
    def iterations(self):
        return self.c.iterations

    @property
    def factorizations(self):
        return self.c.factorizations

    def copy(self):
        """Return the same factors, free to change without touching these."""
        cdef Factors other = Factors(self.pattern)
        memcpy(other.c.diagonal, self.c.diagonal, cnp.PyArray_SIZE(self.storage) * sizeof(double))
        other.solver, other.c.ready = self.solver, self.c.ready
        other.skyline.symmetric = self.skyline.symmetric
        return other

    cdef bint succeeded(self, heat_status status) except -1:
        if status == HEAT_ABORTED:
            error, self.error = self.error, None
            raise error
        return status == HEAT_OK


cdef heat_status factor_skyline(void *context, const heat_matrix *matrix) noexcept nogil:
    if heat_skyline_factor(&(<Factors>context).skyline, &(<Factors>context).pattern.c, matrix):
        return HEAT_OK
    return HEAT_SINGULAR


cdef heat_status solve_skyline(void *context, double *vector) noexcept nogil:
    heat_skyline_solve(&(<Factors>context).skyline, vector)
    return HEAT_OK


cdef heat_status factor_sparse(void *context, const heat_matrix *matrix) noexcept with gil:
    cdef Factors factors = <Factors>context
    cdef heat_pattern *pattern = &factors.pattern.c
    try:
        factors.solver = None  # frees the old factors before the new ones are made
        factors.solver = factors.pattern.factorize(
            np.concatenate((
                view(matrix.diagonal, pattern.size),
                view(matrix.lower, pattern.links),
                view(matrix.upper, pattern.links),
            ))
        )
    except BaseException as error:
        factors.error = error
        return HEAT_ABORTED
    return HEAT_SINGULAR if factors.solver is None else HEAT_OK


cdef heat_status solve_sparse(void *context, double *vector) noexcept with gil:
    cdef Factors factors = <Factors>context
    try:
        values = view(vector, factors.pattern.c.size)
        values[:] = factors.solver(values)
    except BaseException as error:
        factors.error = error
        return HEAT_ABORTED
    return check_signals(context)


cdef heat_status check_signals(void *context) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        (<Factors>context).error = error
        return HEAT_ABORTED
    return HEAT_OK


cdef class Balance:
    """A pattern with its coefficients: two for each link, two for each free node, and any terms."""

    cdef heat_network c
    cdef Pattern pattern
    cdef readonly cnp.ndarray conductance, radiation, leak, emission
    cdef cnp.ndarray totals
    cdef Terms terms

    def __init__(
        self, Pattern pattern not None, conductance, radiation, leak, emission, Terms terms=None
    ):
        if terms is not None:
            if terms.size != pattern.c.size:
                raise ValueError("these are another network's terms")
            self.terms, self.c.terms = terms, &terms.c
        self.pattern, self.c.pattern = pattern, pattern.c
        self.conductance = sized(conductance, pattern.c.links)
        self.radiation = sized(radiation, pattern.c.links)
        self.leak, self.emission = sized(leak, pattern.c.size), sized(emission, pattern.c.size)
        self.totals = empty(2 * pattern.c.size)
        self.c.conductance, self.c.radiation = doubles(self.conductance), doubles(self.radiation)
        self.c.leak, self.c.emission = doubles(self.leak), doubles(self.emission)
        self.c.linear = doubles(self.totals)
        self.c.quartic = self.c.linear + pattern.c.size
        heat_totals(&self.c)

    def __reduce__(self):
        coefficients = self.conductance, self.radiation, self.leak, self.emission
        return Balance, (self.pattern, *coefficients, self.terms)

    def solve(self, sources, start, Factors factors not None, int scheme, double tolerance):
        """Return the temperatures of all nodes, a row for each case, and how many converged.

        sources: for each case and free node.
        start: for each case and node, the fixed temperature, or else a first guess or NaN.
        """
        cdef cnp.ndarray answer = duplicate(start, 2, self.pattern.total)
        cdef Py_ssize_t case, i, cases = cnp.PyArray_DIM(answer, 0), size = self.c.pattern.size
        cdef cnp.ndarray given = sized(sources, cases * size), space = self.workspace(factors)
        cdef const int *free = integers(self.pattern.free)
        cdef double *own = doubles(space)
        cdef double *row
        cdef const double *source
        cdef heat_status status
        for case in range(cases):
            row, source = doubles(answer) + case * self.pattern.total, doubles(given) + case * size
            with nogil:
                for i in range(size):
                    own[i] = row[free[i]]
                status = heat_solve(
                    &self.c, source, <heat_scheme>scheme, tolerance, &factors.c, own, own + size
                )
                for i in range(size):
                    row[free[i]] = own[i]
            if not factors.succeeded(status):
                return answer, case
            PyErr_CheckSignals()
        return answer, cases

    def differentiate(self, temperatures, changes, Factors factors not None, double tolerance):
        """Turn changes in the residuals into changes in the temperatures; NaN if singular.

        temperatures: the solution, for each case and free node.
        changes: for each case, parameter and free node.
        """
        cdef Py_ssize_t case, size = self.c.pattern.size
        cdef cnp.ndarray answer = duplicate(changes, 3, size), space = self.workspace(factors)
        cdef int count = cnp.PyArray_DIM(answer, 1)
        cdef cnp.ndarray given = sized(temperatures, len(answer) * size)
        cdef double *work = doubles(space)
        cdef double *rows
        cdef const double *solution
        cdef heat_status status
        for case in range(len(answer)):
            solution, rows = doubles(given) + case * size, doubles(answer) + case * count * size
            with nogil:
                status = heat_differentiate(
                    &self.c, solution, tolerance, &factors.c, count, rows, work
                )
            if not factors.succeeded(status):
                answer[case] = np.nan
            PyErr_CheckSignals()
        return answer

    cdef cnp.ndarray workspace(self, Factors factors):
        if factors.pattern is not self.pattern:
            raise ValueError("these are another network's factors")
        return empty(self.c.pattern.size + heat_work_size(&self.c.pattern))

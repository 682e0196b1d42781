"""The compiled half of Search, which turns a solver's points into the user's for the gate."""

import numpy as np

cimport numpy as cnp
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY
from libc.string cimport memcpy

from metaopt._base.arrays cimport copied, doubles, is_doubles, new_matrix, new_vector
from metaopt._evaluation.cube cimport Cube
from metaopt._evaluation.gate cimport Gate
from metaopt._evaluation.screen cimport screened

from metaopt._base.errors import Stop
from metaopt._problem import outputs as layout

cnp.import_array()

cdef object WHOLE = layout.WHOLE
cdef Py_ssize_t OBJECTIVE = layout.OBJECTIVE, HEADER = layout.HEADER
cdef Py_ssize_t INEQUALITIES = layout.INEQUALITIES, EQUALITIES = layout.EQUALITIES
# A solver is ended after so many free points in a row that gain nothing.
cdef Py_ssize_t STALE = 2000, STALE_PER_VARIABLE = 200


cdef class Scope:
    """One solver's map, count, best point and slice.

    With `axes`, the solver sees only those coordinates, and the others stay as they are in `start`.
    _free: how many of the points in `used` needed no evaluation.
    """

    def __init__(self, Gate gate, Cube cube, start, double cost, axes=None):
        self._gate, self._cube = gate, cube
        self._base = np.array(start, dtype=float).reshape(cube.dim)
        self._axes = None if axes is None else np.array(axes, dtype=np.intp)
        self._best, self.best_cost = self._base.copy() if axes is None else self._base[axes], cost
        self.dim = len(self._best)
        self._ceiling, self._lowest, self._highest = PY_SSIZE_T_MAX, INFINITY, -INFINITY

    @property
    def best(self):
        return copied(doubles(self._best), self.dim)

    def evaluate(self, points):
        """Return the cost of each row of `points`. A single point counts as one row."""
        cdef cnp.ndarray rows = self.as_points(points)
        cdef cnp.ndarray costs = new_vector(cnp.PyArray_DIM(rows, 0))
        self.send(None, doubles(rows), cnp.PyArray_DIM(rows, 0), doubles(costs))
        return costs

    def terms(self, points):
        """Return just the residuals or pieces of each row. If all fail, each is a lone NaN."""
        cdef cnp.ndarray rows = self.as_points(points)
        cdef Py_ssize_t row, count = cnp.PyArray_DIM(rows, 0)
        cdef cnp.ndarray costs = new_vector(count), template
        cdef cnp.ndarray outputs = self.send(WHOLE, doubles(rows), count, doubles(costs))
        template = self._gate.template
        if outputs is None or not self._gate.has_values:
            return np.full((count, 1), np.nan)
        cdef Py_ssize_t width = cnp.PyArray_SIZE(template)
        if cnp.PyArray_DIM(outputs, 1) != width:
            return np.ascontiguousarray(layout.split_outputs(outputs, template)[1])
        cdef const double *head = doubles(template)
        cdef Py_ssize_t size = width - HEADER - <Py_ssize_t>(head[INEQUALITIES] + head[EQUALITIES])
        cdef cnp.ndarray terms = new_matrix(count, size)
        for row in range(count):
            head = doubles(outputs) + (row + 1) * width - size
            memcpy(doubles(terms) + row * size, head, size * sizeof(double))
        return terms

    def values(self, points):
        """Return what `examine` does as one table, and the numbers of inequalities and equalities.

        A row has the cost, the objective, the inequalities, the equalities and then the terms.
        If all the points fail, each may be a lone infinite cost.
        """
        cdef cnp.ndarray rows = self.as_points(points)
        cdef Py_ssize_t row, count = cnp.PyArray_DIM(rows, 0)
        cdef cnp.ndarray costs = new_vector(count)
        cdef cnp.ndarray outputs = self.send(WHOLE, doubles(rows), count, doubles(costs))
        cdef cnp.ndarray template = self._gate.template
        if outputs is None:
            return np.column_stack((costs, costs)), 0, 0
        cdef Py_ssize_t width = cnp.PyArray_DIM(outputs, 1)
        if template is None or width < HEADER:
            return costs[:, None], 0, 0
        if width != cnp.PyArray_SIZE(template):
            layout.split_outputs(outputs, template)  # refuses the change, unless all have failed
            return costs[:, None], 0, 0
        cdef Py_ssize_t size = width - HEADER
        cdef cnp.ndarray table = new_matrix(count, 2 + size)
        cdef double *line
        for row in range(count):
            line = doubles(table) + row * (2 + size)
            line[0], line[1] = doubles(costs)[row], doubles(outputs)[row * width + OBJECTIVE]
            memcpy(line + 2, doubles(outputs) + row * width + HEADER, size * sizeof(double))
        line = doubles(template)
        return table, <Py_ssize_t>line[INEQUALITIES], <Py_ssize_t>line[EQUALITIES]

    def report_gradient(self, point, double cost, gradient):
        """Record the cost's gradient at a point, so that a resumed descent can start from it."""
        if self._gate.archive.gradients is None or self._axes is not None:
            return
        whole = np.zeros(self._cube.size)
        whole[self._cube.free] = np.divide(gradient, self._cube.derivatives(point))
        self._gate.archive.gradients.append((self._user(point), cost, whole))

    def _examine(self, points):
        cdef cnp.ndarray rows = self.as_points(points)
        cdef cnp.ndarray costs = new_vector(cnp.PyArray_DIM(rows, 0))
        outputs = self.send(WHOLE, doubles(rows), cnp.PyArray_DIM(rows, 0), doubles(costs))
        return costs, costs[:, None].copy() if outputs is None else outputs

    def _perform(self, task, points, Py_ssize_t width):
        cdef cnp.ndarray rows = self.as_points(points)
        outputs = self.send(task, doubles(rows), cnp.PyArray_DIM(rows, 0), NULL)
        if outputs is None or outputs.shape[1] < width:
            return np.full((len(rows), width), np.nan)
        return outputs

    def _repeat(self, x):
        """Evaluate a point in the user's variables, known or not, and return its objective."""
        cdef cnp.ndarray point = np.array(x, dtype=float)
        cdef double cost = INFINITY
        if self._gate.function is None:
            return float(self._gate.run(WHOLE, doubles(point), 1, &cost, &self.used)[0, 0])
        self._gate.run_direct(doubles(point), 1, &cost, &self.used)
        return cost

    def _evaluate_at(self, xs):
        """Return the costs and outputs of rows in the user's variables, exactly as they are."""
        cdef cnp.ndarray points = np.array(xs, dtype=float, order="C", ndmin=2)
        cdef cnp.ndarray costs = new_vector(len(points))
        outputs = self.pass_on(WHOLE, doubles(points), len(points), doubles(costs))
        if outputs is None:
            outputs = np.pad(costs[:, None], ((0, 0), (0, HEADER - 1)))
        return costs, outputs

    def _offer(self, point, double cost):
        cdef cnp.ndarray unit = self.as_points(point)
        if cost < self.best_cost:
            self._best, self.best_cost = copied(doubles(unit), self.dim), cost

    def _user(self, point):
        cdef cnp.ndarray given = self.as_points(point), unit = new_vector(self._cube.dim)
        cdef cnp.ndarray x = new_vector(self._cube.size)
        self.embed(doubles(given), doubles(unit))
        self._cube.place(doubles(unit), doubles(x))
        return x

    cdef cnp.ndarray as_points(self, points):
        cdef cnp.ndarray rows
        if is_doubles(points) and cnp.PyArray_NDIM(points) == 2:
            rows = points
        else:
            rows = cnp.PyArray_FROMANY(points, cnp.NPY_DOUBLE, 1, 2, cnp.NPY_ARRAY_CARRAY_RO)
        if cnp.PyArray_NDIM(rows) == 1:
            rows = rows[None]
        if cnp.PyArray_DIM(rows, 1) != self.dim:
            raise ValueError(f"points must have {self.dim} columns, not {cnp.PyArray_DIM(rows, 1)}")
        return rows

    cdef bint embed(self, const double *point, double *unit) noexcept nogil:
        """Make a point of the whole cube from the solver's. Return whether it was free of NaN."""
        cdef Py_ssize_t j
        if self._axes is None:
            return self._cube.confine(point, unit)
        memcpy(unit, doubles(self._base), self._cube.dim * sizeof(double))
        for j in range(self.dim):
            unit[(<cnp.npy_intp *>cnp.PyArray_DATA(self._axes))[j]] = point[j]
        return self._cube.confine(unit, unit)

    cdef void note(self, const double *unit, double cost) noexcept nogil:
        cdef Py_ssize_t j
        if cost < INFINITY:
            self._lowest, self._highest = min(self._lowest, cost), max(self._highest, cost)
        if not cost < self.best_cost:
            return
        self.best_cost, self._stale = cost, 0
        if self._axes is None:
            memcpy(doubles(self._best), unit, self.dim * sizeof(double))
        else:
            for j in range(self.dim):
                doubles(self._best)[j] = unit[(<cnp.npy_intp *>cnp.PyArray_DATA(self._axes))[j]]

    cdef send(self, task, const double *points, Py_ssize_t count, double *costs):
        """Pass points to the gate, and return their outputs if it made any.

        With no task, it is a whole evaluation whose costs are relaxed if that is due.
        """
        cdef Gate gate = self._gate
        cdef Py_ssize_t row, dim = self.dim, width = self._cube.dim
        cdef bint sound = True
        if count <= 0:
            return None
        if self._stale > STALE + STALE_PER_VARIABLE * dim:
            self._ceiling, self._is_stale = self.used, True
        if self.used >= self._ceiling:
            raise Stop
        if self._buffer is None or cnp.PyArray_DIM(self._buffer, 0) < count:
            self._buffer = new_matrix(count, width + gate.size)
        cdef cnp.ndarray buffer = self._buffer
        cdef double *units = doubles(buffer)
        cdef double *xs = units + count * width
        for row in range(count):
            sound &= self.embed(points + row * dim, units + row * width)
            self._cube.place(units + row * width, xs + row * gate.size)
        outputs = self.pass_on(WHOLE if task is None else task, xs, count, costs)
        if not costs:
            return outputs
        for row in range(count):
            self.note(units + row * width, costs[row])
            # A row with NaN was evaluated on the boundary; that cost is not the row's own.
            if not sound and not self.embed(points + row * dim, units + row * width):
                costs[row] = INFINITY
        if task is None and self._relaxation is not None:
            relax(self._relaxation, points, count, dim, outputs, costs)
        return outputs

    cdef pass_on(self, task, const double *xs, Py_ssize_t count, double *costs):
        cdef Gate gate = self._gate
        cdef Py_ssize_t free = self.used + count
        if costs and gate.function is not None:
            gate.run_direct(xs, count, costs, &self.used)
            return None
        if gate.guard is None and gate.archive.rows is None:
            return gate.run(task, xs, count, costs, &self.used)
        outputs = screened(gate, task, xs, count, costs, &self.used)
        free -= self.used
        self.used, self._free = self.used + free, self._free + free
        self._stale = self._stale + free if free == count else 0
        return outputs


cdef int relax(
    relaxation, const double *points, Py_ssize_t count, Py_ssize_t dim, outputs, double *costs
) except -1:
    cdef cnp.ndarray given = new_matrix(count, dim), relaxed = new_vector(count)
    memcpy(doubles(given), points, count * dim * sizeof(double))
    memcpy(doubles(relaxed), costs, count * sizeof(double))
    relaxation.relax(given, outputs, relaxed)
    memcpy(costs, doubles(relaxed), count * sizeof(double))
    return 0

"""The one gate that every evaluation passes: budget, bounds, ranking, best so far and stopping.

A point's cost is its objective if it is feasible, infinity if it could not be evaluated, and
otherwise a number above every feasible cost that grows with the violation. Comparing costs thus
applies the rules of Deb 2000 with no penalty weight.
"""

from contextlib import contextmanager
from operator import itemgetter
from time import monotonic

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AsDouble, PyFloat_Check
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy

from metaopt._problem.compiled_cost cimport CompiledCost
from metaopt._base.arrays cimport doubles, new_matrix, new_vector
from metaopt._engine.cube cimport Cube

from metaopt._base.errors import Stop
from metaopt._problem.outputs import WHOLE, stack_outputs
from metaopt._base.values import as_cost

cnp.import_array()

# Infeasible costs span 1e80 to 1e140, so that solvers can still square them.
cdef double LOWEST_INFEASIBLE = 1e80, PER_VIOLATION = 1e110, HIGHEST_INFEASIBLE = 1e140
# Compiled costs return to the interpreter about this often, in seconds, to notice Ctrl-C.
cdef double ATTENTION_SPAN = 0.02
INFEASIBLE = LOWEST_INFEASIBLE


cdef class Best:
    """The best point that has been seen."""

    @property
    def best(self):
        return cnp.PyArray_Copy(self._best)

    cdef inline void consider(self, const double *unit, double cost) noexcept nogil:
        if cost < self.best_cost:
            self.best_cost = cost
            memcpy(doubles(self._best), unit, cnp.PyArray_DIM(self._best, 0) * sizeof(double))


cdef class Gate(Best):
    """Counts and ranks a run's evaluations, and raises Stop once the run is over.

    evaluator: runs the model. While `function` is set, costs are got by calling it directly.
    group: the target is looked for after each group of this many points, so that the count does
        not depend on what runs them. Zero means after a whole request.
    observer: called after an improvement, and otherwise every `pulse` evaluations.
    frozen: the best point is final, and evaluations only describe it.
    issued: evaluations made or under way. Another turn may enter while one waits for results.
    trace: the count of evaluations and the best cost, as that has fallen.
    failed: whole evaluations that gave no finite cost.
    error: what the user's code raised, which no solver may swallow.
    """

    def __init__(self, Cube cube, evaluator, start):
        self.cube, self.evaluator, self.args, self.trace = cube, evaluator, (), []
        self._best, self.best_cost = np.array(start, dtype=float), INFINITY
        self.limit, self.pulse, self.group, self._chunk = PY_SSIZE_T_MAX, 100, 1, 1
        self.target, self.deadline = -INFINITY, INFINITY

    def stop(self, reason):
        """End the run; the first reason given stands."""
        self.reason = self.reason or reason

    def reopen(self, Py_ssize_t limit):
        """Allow evaluations up to `limit` again, to describe the best point without moving it."""
        self.limit, self.frozen, self.reason, self.observer = limit, True, None, None
        self.target, self.deadline = -INFINITY, INFINITY

    @contextmanager
    def diverted(self, evaluator):
        """Send requests to another evaluator, which must keep the budget as it serves them.

        A larger budget then only lengthens the stream of points, which a journal needs to go on.
        """
        kept, self.evaluator, self.limit = (self.evaluator, self.limit), evaluator, PY_SSIZE_T_MAX
        try:
            yield
        finally:
            self.evaluator, self.limit = kept

    def adopt(self, point, output):
        """Take in a whole evaluation that an earlier run made, without counting it."""
        cdef cnp.ndarray unit = np.array(point, dtype=float), row = np.array(output, dtype=float)
        cdef double cost = rank(doubles(row), row.size)
        if cost < self.best_cost:
            self.best_output = row
            self.consider(doubles(unit), cost)
        return cost

    cdef Py_ssize_t admit(self, Py_ssize_t count) except -1:
        if self.error is not None:
            raise self.error
        if self.reason is not None or self.issued >= self.limit:
            raise Stop
        return min(count, self.limit - self.issued)

    cdef int settle(self, bint complete) except -1:
        if self.improved_at > self._traced_at:
            self._traced_at = self.improved_at
            if len(self.trace) > 1 and self.improved_at < 1.01 * self.trace[len(self.trace) - 2][0]:
                self.trace.pop()  # so that a long run's trace stays short
            self.trace.append((self.improved_at, self.best_cost))
        if self.observer is not None and (
            self.improved_at > self._observed_at or self.nfev >= self._observed_at + self.pulse
        ):
            self._observed_at = self.nfev
            self.observer()
        if self.best_cost <= self.target:
            self.stop("target")
        elif self.nfev >= self.limit:
            self.stop("budget")
        elif self.deadline < INFINITY and monotonic() >= self.deadline:
            self.stop("time")
        if not complete:
            raise Stop
        return 0

    cdef int fail(self, error) except -1:
        if not isinstance(error, Stop):
            self.error = error
        return 0

    cdef inline double record(self, const double *unit, double cost) noexcept nogil:
        self.nfev += 1
        if not isfinite(cost):
            self.failed += 1
            return INFINITY
        if cost < self.best_cost and not self.frozen:
            self.consider(unit, cost)
            self.improved_at = self.nfev
        return cost

    cdef int call_python(self, const double *units, Py_ssize_t count, double *costs) except -1:
        cdef Py_ssize_t row, dim = self.cube.dim
        cdef cnp.ndarray x
        function = self.function
        for row in range(count):
            x = new_vector(self.cube.size)  # fresh each time: the function may keep or change it
            self.cube.place(units + row * dim, doubles(x))
            value = function(x, *self.args) if self.args else function(x)
            costs[row] = self.record(
                units + row * dim,
                PyFloat_AsDouble(value if PyFloat_Check(value) else as_cost(value)),
            )
            if self.best_cost <= self.target:
                break
            if self.deadline < INFINITY and monotonic() >= self.deadline:
                break
        return 0

    cdef int call_compiled(self, const double *units, Py_ssize_t count, double *costs) except -1:
        cdef CompiledCost function = self.function
        cdef Py_ssize_t row = 0, end, dim = self.cube.dim, size = self.cube.size
        cdef cnp.ndarray x = new_vector(size)
        cdef double began, ended = monotonic()
        while row < count and self.best_cost > self.target and ended < self.deadline:
            end = min(count, row + self._chunk)
            with nogil:
                while row < end and self.best_cost > self.target:
                    self.cube.place(units + row * dim, doubles(x))
                    costs[row] = self.record(units + row * dim, function.call(size, doubles(x)))
                    row += 1
            began, ended = ended, monotonic()
            if ended - began > ATTENTION_SPAN:
                self._chunk = 1
            elif self._chunk < count:
                self._chunk *= 2
            PyErr_CheckSignals()
        return 0

    cdef int run_direct(
        self, const double *units, Py_ssize_t count, double *costs, Py_ssize_t *used
    ) except -1:
        """Evaluate a plain cost in this thread, with nothing between the solver and the call."""
        cdef Py_ssize_t before = self.nfev, allowed = self.admit(count)
        try:
            try:
                PyErr_CheckSignals()
                if isinstance(self.function, CompiledCost):
                    self.call_compiled(units, allowed, costs)
                else:
                    self.call_python(units, allowed, costs)
            finally:
                self.issued = self.nfev
                used[0] += self.nfev - before
            self.settle(self.nfev - before == count)
        except BaseException as error:
            self.fail(error)
            raise
        return 0

    cdef run(self, task, const double *units, Py_ssize_t count, double *costs, Py_ssize_t *used):
        """Have the evaluator do a task. `costs` is NULL unless it is a whole evaluation."""
        cdef bint grouped = costs != NULL and self.group and self.target > -INFINITY
        cdef Py_ssize_t start, size = self.group if grouped else count
        parts = []
        try:
            for start in range(0, count, size):
                rows = self.dispatch(
                    task,
                    units + start * self.cube.dim,
                    min(size, count - start),
                    costs + start if costs else NULL,
                    used,
                )
                parts.append((start, rows))
            return stack_outputs(parts, count)
        except BaseException as error:
            self.fail(error)
            raise

    cdef dispatch(
        self, task, const double *units, Py_ssize_t count, double *costs, Py_ssize_t *used
    ):
        cdef Py_ssize_t row, index, width, done = 0, dim = self.cube.dim
        cdef Py_ssize_t allowed = self.admit(count)
        cdef cnp.ndarray rows, x = new_matrix(allowed, self.cube.size)
        cdef Collector collector = Collector(self.deadline)
        for row in range(allowed):
            self.cube.place(units + row * dim, doubles(x) + row * self.cube.size)
        self.issued += allowed
        try:
            self.evaluator(task, x, collector)
        finally:
            # In the order asked, not the order finished, so that ties fall the same way.
            collector.parts.sort(key=itemgetter(0))
            for index, rows in collector.parts:
                width = cnp.PyArray_DIM(rows, 1)
                for row in range(index, index + cnp.PyArray_DIM(rows, 0)):
                    done += 1
                    if not costs:
                        self.nfev += 1
                        continue
                    costs[row] = self.record(
                        units + row * dim, rank(doubles(rows) + (row - index) * width, width)
                    )
                    if self.improved_at == self.nfev:
                        self.best_output = rows[row - index].copy()
            self.issued -= allowed - done
            used[0] += done
        self.settle(done == count)
        return stack_outputs(collector.parts, count)


cdef class Collector:
    """Collects outputs as an evaluator delivers them."""

    cdef list parts
    cdef double deadline

    def __init__(self, double deadline):
        self.parts, self.deadline = [], deadline

    def __call__(self, Py_ssize_t index, rows):
        rows = cnp.PyArray_FROMANY(rows, cnp.NPY_DOUBLE, 2, 2, cnp.NPY_ARRAY_CARRAY)
        self.parts.append((index, rows))
        return self.deadline == INFINITY or monotonic() < self.deadline


cdef class Scope(Best):
    """The compiled half of Search: one solver's count, best point and slice.

    With `axes`, the solver sees only those coordinates, and the others stay as they are in `start`.
    """

    def __init__(self, Gate gate, start, double cost, axes=None):
        self._gate, self._base = gate, np.array(start, dtype=float).reshape(gate.cube.dim)
        self._axes = None if axes is None else np.array(axes, dtype=np.intp)
        self._best, self.best_cost = self._base.copy() if axes is None else self._base[axes], cost
        self.dim = len(self._best)
        self._ceiling, self._lowest, self._highest = PY_SSIZE_T_MAX, INFINITY, -INFINITY

    def evaluate(self, points):
        """Return the cost of each row of `points`. A single point counts as one row."""
        cdef cnp.ndarray rows = self.as_points(points)
        cdef cnp.ndarray costs = new_vector(cnp.PyArray_DIM(rows, 0))
        self.send(None, doubles(rows), cnp.PyArray_DIM(rows, 0), doubles(costs))
        return costs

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

    def _offer(self, point, double cost):
        cdef cnp.ndarray unit = self.as_points(point)
        self.consider(doubles(unit), cost)

    cdef cnp.ndarray as_points(self, points):
        cdef cnp.ndarray rows
        rows = cnp.PyArray_FROMANY(points, cnp.NPY_DOUBLE, 1, 2, cnp.NPY_ARRAY_CARRAY_RO)
        if cnp.PyArray_NDIM(rows) == 1:
            rows = rows[None]
        if cnp.PyArray_DIM(rows, 1) != self.dim:
            raise ValueError(f"points must have {self.dim} columns, not {cnp.PyArray_DIM(rows, 1)}")
        return rows

    cdef bint embed(self, const double *point, double *unit) noexcept nogil:
        """Make a point of the run's cube from the solver's. Return whether it was free of NaN."""
        cdef Py_ssize_t j
        if self._axes is None:
            return self._gate.cube.confine(point, unit)
        memcpy(unit, doubles(self._base), self._gate.cube.dim * sizeof(double))
        for j in range(self.dim):
            unit[(<cnp.npy_intp *>cnp.PyArray_DATA(self._axes))[j]] = point[j]
        return self._gate.cube.confine(unit, unit)

    cdef void note(self, const double *unit, double cost) noexcept nogil:
        cdef Py_ssize_t j
        if cost < INFINITY:
            self._lowest, self._highest = min(self._lowest, cost), max(self._highest, cost)
        if self._axes is None:
            self.consider(unit, cost)
        elif cost < self.best_cost:
            self.best_cost = cost
            for j in range(self.dim):
                doubles(self._best)[j] = unit[(<cnp.npy_intp *>cnp.PyArray_DATA(self._axes))[j]]

    cdef send(self, task, const double *points, Py_ssize_t count, double *costs):
        """Pass points to the gate, and return their outputs if it made any.

        With no task, it is a whole evaluation whose costs are relaxed if that is due.
        """
        cdef Gate gate = self._gate
        cdef Py_ssize_t row, dim = self.dim, width = gate.cube.dim
        cdef bint sound = True
        if count <= 0:
            return None
        if self.used >= self._ceiling:
            raise Stop
        if self._units is None or cnp.PyArray_DIM(self._units, 0) < count:
            self._units = new_matrix(count, width)
        cdef cnp.ndarray buffer = self._units
        cdef double *units = doubles(buffer)
        for row in range(count):
            sound &= self.embed(points + row * dim, units + row * width)
        outputs = None
        if costs and gate.function is not None:
            gate.run_direct(units, count, costs, &self.used)
        else:
            outputs = gate.run(task or WHOLE, units, count, costs, &self.used)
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


cdef int relax(
    relaxation, const double *points, Py_ssize_t count, Py_ssize_t dim, outputs, double *costs
) except -1:
    cdef cnp.ndarray given = new_matrix(count, dim), relaxed = new_vector(count)
    memcpy(doubles(given), points, count * dim * sizeof(double))
    memcpy(doubles(relaxed), costs, count * sizeof(double))
    relaxation.soften(given, outputs, relaxed)
    memcpy(costs, doubles(relaxed), count * sizeof(double))
    return 0


cdef inline double rank(const double *output, Py_ssize_t width) noexcept nogil:
    if width < 2 or not isfinite(output[0]) or not isfinite(output[1]):
        return INFINITY
    if output[1] > 0:
        return min(max(output[1] * PER_VIOLATION, LOWEST_INFEASIBLE), HIGHEST_INFEASIBLE)
    if output[2] + output[3] > 0:
        return min(output[0], 0.5 * LOWEST_INFEASIBLE)
    return output[0]

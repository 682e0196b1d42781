"""The one gate that every evaluation passes: budget, ranking, best so far and stopping.

A feasible point's cost is its objective. If it is known to be infeasible, with an objective or not,
its cost is above every feasible one and grows with the violation. Otherwise it is infinite.
Comparing costs thus applies the rules of Deb 2000 with no penalty weight.
"""

from contextlib import contextmanager
from operator import itemgetter
from time import monotonic

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AsDouble, PyFloat_Check
from cpython.object cimport PyObject
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, exp, isfinite, isnan, log
from libc.string cimport memcpy

from metaopt._base.arrays cimport copied, doubles, is_doubles, new_matrix
from metaopt._evaluation.archive cimport Archive
from metaopt._problem.compiled_cost cimport CompiledCost
from metaopt._problem.rows cimport stacked

from metaopt._base.errors import Stop
from metaopt._base.status import Status
from metaopt._base.values import as_cost
from metaopt._problem.outputs import Record

cnp.import_array()


cdef extern from "Python.h":
    Py_ssize_t Py_REFCNT(PyObject *)


# Infeasible costs span 1e80 to 1e140, so that solvers can still square them. Past a knee, costs
# grow only with the logarithm, so that the largest floats stay in order below the next range.
cdef double LOWEST_INFEASIBLE = 1e80, PER_VIOLATION = 1e110
cdef double OBJECTIVE_KNEE = 1e77, VIOLATION_KNEE = 1e27
# Compiled costs return to the interpreter about this often, in seconds, to notice Ctrl-C.
cdef double SIGNAL_INTERVAL = 0.02
cdef Py_ssize_t OBSERVE_EVERY = 100
INFEASIBLE = LOWEST_INFEASIBLE


cdef class Gate:
    """Counts and ranks the evaluations of one model, and raises Stop once they must end.

    evaluator: `evaluator(task, points, parts)` appends (index, rows) to `parts` as answers come.
        Without one, the model is called in this thread, or only its plain `function`.
    guard: returns the row for a point at which the model must not be called, or else None.
    template: a row that gives failed ones their shape. It may lack its terms until `has_values`.
    has_values, has_answer: some point has had a finite objective; one evaluated here has.
    pending, unpaid: the points that are under way, and how many in a row needed no evaluation.
    reserved: how much of the limit is kept for after the search.
    omitted: the residuals that are left out of every task.
    group: the target is looked for after each group of this many points, so that the count does
        not depend on what runs them. Zero means after a whole request.
    observer: called after an improvement, and otherwise at intervals.
    frozen: the best point is final, and evaluations only describe it.
    issued: evaluations made or under way. Another turn may enter while one waits for results.
    earlier, inherited: how many points the method was given, and how many of them count in `nfev`.
    infeasible: the least cost of an infeasible point.
    trace: the count of evaluations and the best cost, as that has fallen.
    failed: whole evaluations that gave no finite objective.
    status: why it has stopped, or None.
    error: what the user's code raised, which no solver may swallow.
    """

    def __init__(self, model, start, guard):
        self.model, self.guard, self.args = model, guard, model.problem.args
        self.size, self._gaps_allowed, self.omitted, self.trace = len(start), PY_SSIZE_T_MAX, (), []
        self._best, self.best_cost = np.array(start, dtype=float), INFINITY
        self.infeasible = LOWEST_INFEASIBLE if model.constraints else INFINITY
        self.limit, self.group, self._chunk = PY_SSIZE_T_MAX, 1, 1
        self.target, self.deadline = -INFINITY, INFINITY
        self.archive, self.pending = Archive(self.size), set()

    @property
    def best_x(self):
        """The best point in the user's variables, or where to start until there is one."""
        return copied(doubles(self._best), self.size)

    @property
    def best(self):
        """The Record of the best point, or None until there is one."""
        if self.best_cost == INFINITY:
            return None
        row = self.best_output if self.function is None else np.array([self.best_cost, 0.0])
        return Record.of(self.best_x, row)

    def objective(self, double cost):
        """Return the objective of a point that has this cost, or infinity if it is infeasible."""
        if cost >= self.infeasible:
            return INFINITY
        if cost <= OBJECTIVE_KNEE or self.infeasible == INFINITY:
            return cost
        return OBJECTIVE_KNEE * exp(cost / OBJECTIVE_KNEE - 1)

    def feasible_cost(self):
        """Return the best objective of a feasible point, or infinity if there is none yet."""
        return self.objective(self.best_cost)

    def stop(self, status):
        """End the evaluations; the first status given stands."""
        if self.status is None:
            self.status = status

    def resume(self, gaps_allowed=PY_SSIZE_T_MAX):
        """Go on after a stop whose cause has been dealt with.

        gaps_allowed: stop after so many points with only some residuals finite, unless one had all.
        """
        self.status, self._gaps_allowed = None, gaps_allowed

    @property
    def has_gaps(self):
        """Whether it has stopped for that reason."""
        return self._gaps_allowed <= 0 and self.status is Status.ALL_FAILED

    def omit(self, tuple residuals):
        """Count these residuals as zero, and let the points that they spoiled be tried again."""
        self.omitted = residuals
        self.archive.forget_failures()

    def reopen(self, Py_ssize_t limit, double deadline=INFINITY):
        """Allow evaluations up to `limit` again, to describe the best point without moving it."""
        self.limit, self.frozen, self.status, self.observer = limit, True, None, None
        self.target, self.deadline, self.reserved = -INFINITY, deadline, 0

    @contextmanager
    def diverted(self, evaluator):
        """Send requests to another evaluator, which must keep the budget. Give the usual one.

        A larger budget then only lengthens the stream of points, which a journal needs to go on.
        """
        kept, self.evaluator, self.limit = (self.evaluator, self.limit), evaluator, PY_SSIZE_T_MAX
        try:
            yield kept[0] or self._evaluate_here
        finally:
            self.evaluator, self.limit = kept

    def _evaluate_here(self, task, cnp.ndarray points, list parts):
        self.call_model(task, doubles(points), len(points), parts)

    def adopt(self, x, output):
        """Take in a whole evaluation that was made elsewhere, without counting it."""
        cdef cnp.ndarray point = np.array(x, dtype=float), row = np.array(output, dtype=float)
        cdef Py_ssize_t width = row.size
        self.earlier += 1
        self.archive.add(doubles(point), rank(doubles(row), width), doubles(row), width, False)
        if self.offer(doubles(point), doubles(row), width):
            self.improved_at = self.nfev
            self.extend_trace()

    def inherit(self, x, output):
        """Count an evaluation from a journal as this run's. Only a whole one has an output."""
        self.charge()
        self.inherited += 1
        if output is None:
            self.earlier += 1
        else:
            self.failed += not isfinite(output[0])
            self.adopt(x, output)

    def charge(self):
        """Count an evaluation whose answer is of no use to the search."""
        self.nfev, self.issued = self.nfev + 1, self.issued + 1

    def count_starts(self, Py_ssize_t count):
        self.earlier += count

    def prefer(self, x, output):
        """Make this the best point, whatever luck another has had."""
        self._best, self.best_output = np.array(x, dtype=float), np.array(output, dtype=float)
        self.best_cost = rank(doubles(self.best_output), len(output))

    def check(self):
        """Stop if what was adopted has already ended the search."""
        self.check_stop(True)

    cdef bint offer(self, const double *x, const double *output, Py_ssize_t width) except -1:
        """Make a point that was not counted the best, if it is. Return whether it is."""
        cdef double cost = rank(output, width)
        if cost < INFINITY and not self.has_values:
            self.take_template(output, width)
        if self.frozen or not cost < self.best_cost:
            return False
        memcpy(doubles(self._best), x, self.size * sizeof(double))
        self.best_cost, self.best_output = cost, copied(output, width)
        return True

    cdef int take_template(self, const double *output, Py_ssize_t width) except -1:
        self.has_values = isfinite(output[0])
        if self.has_values or (self.template is None and width > 2):
            self.template = copied(output, width)
        return 0

    cdef int extend_trace(self) except -1:
        cdef Py_ssize_t length = len(self.trace)
        self._traced_at = self.improved_at
        if length and (
            self.trace[length - 1][0] == self.improved_at
            or (length > 1 and self.improved_at < 1.01 * self.trace[length - 2][0])
        ):
            self.trace.pop()  # so that a long run's trace stays short
        self.trace.append((self.improved_at, self.best_cost))
        return 0

    cdef Py_ssize_t admit(self, Py_ssize_t count) except -1:
        if self.error is not None:
            raise self.error
        if self.status is not None or self.issued >= self.limit - self.reserved:
            raise Stop
        return min(count, self.limit - self.reserved - self.issued)

    cdef int check_stop(self, bint complete) except -1:
        if self.improved_at > self._traced_at:
            self.extend_trace()
        if self.observer is not None and (
            self.improved_at > self._observed_at or self.nfev >= self._observed_at + OBSERVE_EVERY
        ):
            self._observed_at = self.nfev
            self.observer()
        if self.best_cost <= self.target:
            self.stop(Status.TARGET)
        elif self.archive.is_complete() and not self.frozen:
            self.stop(Status.EXHAUSTED)
        elif self.nfev >= self.limit - self.reserved:
            self.stop(Status.MAX_EVALS)
        elif self.deadline < INFINITY and monotonic() >= self.deadline:
            self.stop(Status.MAX_TIME)
        elif self._gaps_allowed <= 0 and not self.has_answer:
            self.stop(Status.ALL_FAILED)
        if not complete:
            raise Stop
        return 0

    cdef int fail(self, error) except -1:
        if not isinstance(error, Stop):
            self.error = error
        return 0

    cdef inline double record(self, const double *x, double cost) noexcept nogil:
        self.nfev += 1
        if not isfinite(cost):
            self.failed += 1
            return INFINITY
        if cost < self.best_cost and not self.frozen:
            memcpy(doubles(self._best), x, self.size * sizeof(double))
            self.best_cost, self.improved_at = cost, self.nfev
        return cost

    cdef int call_python(self, const double *xs, Py_ssize_t count, double *costs) except -1:
        cdef Py_ssize_t row
        function, x, self._argument = self.function, self._argument, None
        for row in range(count):
            if is_reusable(<PyObject *>x, self.size):
                memcpy(doubles(<cnp.ndarray>x), xs + row * self.size, self.size * sizeof(double))
            else:
                x = copied(xs + row * self.size, self.size)
            value = function(x, *self.args) if self.args else function(x)
            costs[row] = self.record(
                xs + row * self.size,
                PyFloat_AsDouble(value if PyFloat_Check(value) else as_cost(value)),
            )
            if self.best_cost <= self.target:
                break
            if self.deadline < INFINITY and monotonic() >= self.deadline:
                break
        self._argument = x
        return 0

    cdef int call_compiled(self, const double *xs, Py_ssize_t count, double *costs) except -1:
        cdef CompiledCost function = self.function
        cdef Py_ssize_t row = 0, end, size = self.size
        cdef cnp.ndarray x = copied(xs, size)
        cdef double began, ended = monotonic()
        while row < count and self.best_cost > self.target and ended < self.deadline:
            end = min(count, row + self._chunk)
            with nogil:
                while row < end and self.best_cost > self.target:
                    memcpy(doubles(x), xs + row * size, size * sizeof(double))
                    costs[row] = self.record(xs + row * size, function.call(size, doubles(x)))
                    row += 1
            began, ended = ended, monotonic()
            if ended - began > SIGNAL_INTERVAL:
                self._chunk = 1
            elif self._chunk < count:
                self._chunk *= 2
            PyErr_CheckSignals()
        return 0

    cdef int run_direct(
        self, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used
    ) except -1:
        """Evaluate a plain cost in this thread, with nothing between the solver and the call."""
        cdef Py_ssize_t row, before = self.nfev, allowed = self.admit(count)
        try:
            try:
                PyErr_CheckSignals()
                if isinstance(self.function, CompiledCost):
                    self.call_compiled(xs, allowed, costs)
                else:
                    self.call_python(xs, allowed, costs)
            finally:
                self.issued = self.nfev
                used[0] += self.nfev - before
                for row in range(0 if self.frozen else self.nfev - before):
                    self.archive.add(xs + row * self.size, costs[row], costs + row, 1, True)
            self.check_stop(self.nfev - before == count)
        except BaseException as error:
            self.fail(error)
            raise
        return 0

    cdef int call_model(self, task, const double *xs, Py_ssize_t count, list parts) except -1:
        cdef Py_ssize_t row
        if self.model.takes_many(task):
            parts.append((0, self.model.many(task, matrix_of(xs, count, self.size))))
            return 0
        for row in range(count):
            parts.append((row, self.model.one(task, xs + row * self.size)))
            if self.deadline < INFINITY and monotonic() >= self.deadline:
                break
        return PyErr_CheckSignals()

    cdef run(self, task, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used):
        """Have the evaluator do a task. `costs` is NULL unless it is a whole evaluation."""
        cdef bint grouped = costs != NULL and self.group and self.target > -INFINITY
        cdef Py_ssize_t start, size = self.group if grouped else count
        cdef list parts = []
        if self.omitted:
            task = task._replace(omitted=self.omitted)
        try:
            if size >= count:
                return self.dispatch(task, xs, count, costs, used)
            for start in range(0, count, size):
                rows = self.dispatch(
                    task, xs + start * self.size, min(size, count - start), costs + start, used
                )
                parts.append((start, rows))
            return stacked(parts, count)
        except BaseException as error:
            self.fail(error)
            raise

    cdef dispatch(self, task, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used):
        cdef Py_ssize_t row, index, width, done = 0, size = self.size, allowed = self.admit(count)
        cdef const double *output
        cdef cnp.ndarray rows
        cdef list parts = []
        self.issued += allowed
        try:
            if self.evaluator is None:
                self.call_model(task, xs, allowed, parts)
            else:
                self.evaluator(task, matrix_of(xs, allowed, size), parts)
        finally:
            if self.evaluator is not None:
                # In the order asked, not the order finished, so that ties fall the same way.
                parts.sort(key=itemgetter(0))
                parts = [(index, contiguous(part)) for index, part in parts]
            for index, rows in parts:
                width = cnp.PyArray_DIM(rows, 1)
                for row in range(index, index + cnp.PyArray_DIM(rows, 0)):
                    done += 1
                    if not costs:
                        self.nfev += 1
                        continue
                    output = doubles(rows) + (row - index) * width
                    costs[row] = self.enter(xs + row * size, output, width)
            self.issued -= allowed - done
            used[0] += done
        self.check_stop(done == count)
        return stacked(parts, count)

    cdef double enter(self, const double *x, const double *output, Py_ssize_t width) except? -1:
        cdef double cost = self.record(x, rank(output, width))
        if cost == INFINITY:
            self._gaps_allowed -= width > 1 and not isfinite(output[0]) and not isnan(output[1])
        elif not isfinite(output[0]):
            self.failed += 1
        else:
            self.has_answer = True
        if cost < INFINITY and not self.has_values:
            self.take_template(output, width)
        if self.improved_at == self.nfev:
            self.best_output = copied(output, width)
        if not self.frozen:
            self.archive.add(x, cost, output, width, True)
        return cost


cdef inline cnp.ndarray contiguous(rows):
    return cnp.PyArray_FROMANY(rows, cnp.NPY_DOUBLE, 2, 2, cnp.NPY_ARRAY_CARRAY_RO)


cdef inline cnp.ndarray matrix_of(const double *xs, Py_ssize_t count, Py_ssize_t size):
    cdef cnp.ndarray points = new_matrix(count, size)
    memcpy(doubles(points), xs, count * size * sizeof(double))
    return points


cdef inline bint is_reusable(PyObject *x, Py_ssize_t size) noexcept:
    """Say whether an argument can serve again: the function has neither kept nor reshaped it."""
    return (
        Py_REFCNT(x) == 1
        and is_doubles(<object>x)
        and cnp.PyArray_ISWRITEABLE(<cnp.ndarray>x)
        and cnp.PyArray_NDIM(<cnp.ndarray>x) == 1
        and cnp.PyArray_DIM(<cnp.ndarray>x, 0) == size
    )


cdef double rank(const double *output, Py_ssize_t width) noexcept nogil:
    if width < 2 or not isfinite(output[1]):
        return INFINITY
    if output[1] > 0:
        return max(compressed(output[1], VIOLATION_KNEE) * PER_VIOLATION, LOWEST_INFEASIBLE)
    if not isfinite(output[0]):
        return INFINITY
    return compressed(output[0], OBJECTIVE_KNEE) if output[2] + output[3] > 0 else output[0]


cdef inline double compressed(double value, double knee) noexcept nogil:
    return value if value <= knee else knee * (1 + log(value / knee))


def cost_of(double objective):
    """Return the cost of a feasible point under constraints."""
    return compressed(objective, OBJECTIVE_KNEE)

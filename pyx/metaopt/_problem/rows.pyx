"""The per-point work of a model: calling its functions, and writing the rows that the gate ranks.

`Model` and `Constraints` extend these classes with all that is done once, or seldom.
"""

import numpy as np

cimport numpy as cnp
from cpython.float cimport PyFloat_AsDouble, PyFloat_Check
from libc.math cimport NAN, fabs, isfinite, isnan
from libc.string cimport memcpy, memset

from metaopt._base.arrays cimport copied, doubles, is_doubles, new_matrix, new_vector

from metaopt._base.errors import InputError
from metaopt._base.values import as_cost, as_numbers
from metaopt._problem import outputs
from metaopt._problem.losses import apply_loss

cnp.import_array()

cdef Py_ssize_t OBJECTIVE = outputs.OBJECTIVE, VIOLATION = outputs.VIOLATION
cdef Py_ssize_t INEQUALITIES = outputs.INEQUALITIES, EQUALITIES = outputs.EQUALITIES
cdef Py_ssize_t HEADER = outputs.HEADER

cdef enum:
    COST, RESIDUALS, PIECES

# One inequality or equality: sign * (the value at `source`) - limit.
cdef struct Side:
    double source, sign, limit


cdef class ConstraintRows:
    """sizes: how many values each constraint gives. sides: inequalities, then equalities."""

    def row(self, point, double objective):
        """Return the gate's row for a point, short of any residuals or pieces."""
        cdef cnp.ndarray x = np.array(point, dtype=float)
        return self.write(doubles(x), x.size, objective)

    cdef cnp.ndarray write(self, const double *x, Py_ssize_t size, double objective):
        cdef Py_ssize_t k, count, total = 0
        cdef list parts = [], sizes = []
        cdef tuple one
        for limit in self.limits:
            one = <tuple>limit
            point = copied(x, size)
            part = _numbers(one[0](point, *one[1]) if one[1] else one[0](point), one[2])
            count = 1 if PyFloat_Check(part) else cnp.PyArray_SIZE(part)
            total += count
            parts.append(part)
            sizes.append(count)
        cdef cnp.ndarray values = new_vector(total)
        cdef double *cursor = doubles(values)
        for k, part in enumerate(parts):
            if PyFloat_Check(part):
                cursor[0] = PyFloat_AsDouble(part)
            else:
                memcpy(cursor, doubles(part), <Py_ssize_t>sizes[k] * sizeof(double))
            cursor += <Py_ssize_t>sizes[k]
        if sizes != self.sizes:
            # A constraint that cannot be evaluated may answer with one NaN in place of many.
            if np.isnan(values).any():
                return failed(1)
            self.plan(sizes)

        count = cnp.PyArray_DIM(self.sides, 0)
        cdef const Side *side = <const Side *>doubles(self.sides)
        cdef cnp.ndarray output = new_matrix(1, HEADER + count)
        cdef double *row = doubles(output)
        cdef double excess, violation = 0
        for k in range(count):
            excess = side[k].sign * doubles(values)[<Py_ssize_t>side[k].source] - side[k].limit
            row[HEADER + k] = excess
            if k >= count - self.equalities:
                excess = fabs(excess) - self.tolerance
            if not excess <= 0:  # so that NaN fails the point
                violation += excess
        row[OBJECTIVE], row[VIOLATION] = objective, violation
        row[INEQUALITIES], row[EQUALITIES] = count - self.equalities, self.equalities
        return output


cdef class ModelRows:
    """`model(task, points)` gives a row for each point."""

    def __init__(self, problem, kind, function, ConstraintRows constraints):
        self.function, self.args, self.limits = function, problem.args, constraints
        self.form, self.size = ("cost", "residuals", "pieces").index(kind), len(problem.variables)
        self.sigma, self.vectorized = problem.sigma, problem.vectorized
        self.loss = None if problem.loss == "linear" else problem.loss

    cpdef bint takes_many(self, task):
        """Say whether one call of the user's function serves all the points of a task."""
        kind = (<tuple>task)[0]
        return self.vectorized if kind == "whole" else kind == "block"

    def __call__(self, task, points):
        rows, error = self.until_error(task, points)
        if error is not None:
            raise error
        return rows

    def until_error(self, task, points):
        """Return the rows of the points before the first exception, and that exception or None."""
        cdef cnp.ndarray rows = cnp.PyArray_FROMANY(
            points, cnp.NPY_DOUBLE, 2, 2, cnp.NPY_ARRAY_CARRAY_RO
        )
        cdef Py_ssize_t k, count = cnp.PyArray_DIM(rows, 0)
        cdef list parts = []
        try:
            if self.takes_many(task):
                return self.many(task, rows), None
            for k in range(count):
                parts.append((k, self.one(task, doubles(rows) + k * self.size)))
        except BaseException as error:
            return stacked(parts, len(parts)), error
        return stacked(parts, count), None

    def weigh(self, task, values, Py_ssize_t offset):
        """Weigh rows of residuals, or of their derivatives, that begin at the residual `offset`."""
        return self.weighted(task, np.ascontiguousarray(values), len(values), offset)

    def row_for(self, task, x, value):
        """Return the row of a point at which the function is known to have returned `value`."""
        cdef cnp.ndarray point = np.array(x, dtype=float)
        return self.whole(task, doubles(point), 1, value)[0]

    cdef cnp.ndarray unanswered(self, const double *points, Py_ssize_t count):
        """Return the rows of points with no residuals, which keep any violation."""
        cdef Py_ssize_t k
        cdef list parts = []
        for k in range(count if self.limits.limits else 0):
            head = self.limits.write(points + k * self.size, self.size, NAN)
            if head.size > VIOLATION and head[0, VIOLATION] > 0:
                parts.append((k, head))
        return stacked(parts, count)

    cdef cnp.ndarray one(self, task, const double *x):
        point = copied(x, self.size)  # fresh each time: the function may keep or change it
        if (<tuple>task)[0] != "whole":
            return self.derivatives(task, point)
        value = self.function(point, *self.args) if self.args else self.function(point)
        if self.form == COST:
            value = value if PyFloat_Check(value) else as_cost(value)
            return self.limits.write(x, self.size, value)
        return self.whole(task, x, 1, value)

    cdef cnp.ndarray many(self, task, cnp.ndarray points):
        cdef Py_ssize_t count = cnp.PyArray_DIM(points, 0)
        if (<tuple>task)[0] == "block":
            return self.weighted(task, self.block(task, points), count, self.offsets[task.block])
        value = self.function(cnp.PyArray_Copy(points), *self.args)
        if np.shape(value)[:1] != (count,) and not np.size(value) == count == 1:
            raise InputError(
                f"the vectorized function was given {count} points, one in each row, "
                f"and returned shape {np.shape(value)}"
            )
        return self.whole(task, doubles(points), count, value)

    cdef cnp.ndarray whole(self, task, const double *points, Py_ssize_t count, value):
        cdef cnp.ndarray values = value if is_doubles(value) else self.numbers(value), head
        cdef Py_ssize_t k, j, total = cnp.PyArray_SIZE(values), terms = total // count
        if self.form == COST and terms != 1:
            raise InputError(f"the function must return one number, not {terms}")
        if not terms:
            raise InputError(f"the function returned no {self.kind}")
        if self.form == RESIDUALS:
            if not any_finite(doubles(values), total):
                return self.unanswered(points, count)
            if terms != self.checked:
                self.sigma, self.checked = self.sigma_for(terms, np.iscomplexobj(value)), terms
            values = self.weighted(task, values, count, 0)
        cdef Py_ssize_t start = HEADER, kept = 0 if self.form == COST else terms
        if self.limits.limits:
            parts = [
                (k, self.limits.write(points + k * self.size, self.size, 0)) for k in range(count)
            ]
            head = stacked(parts, count)
            if (start := cnp.PyArray_DIM(head, 1)) < HEADER:
                return failed(count)
        cdef cnp.ndarray output = new_matrix(count, start + kept)
        cdef double *row
        cdef const double *own
        cdef double objective
        for k in range(count):
            row, own = doubles(output) + k * (start + kept), doubles(values) + k * terms
            if self.limits.limits:
                memcpy(row, doubles(head) + k * start, start * sizeof(double))
            else:
                memset(row, 0, start * sizeof(double))
            memcpy(row + start, own, kept * sizeof(double))
            objective = own[0]
            if self.form == RESIDUALS:
                objective = sum_of_squares(own, terms)
            else:
                for j in range(1, terms):
                    objective = own[j] if own[j] > objective or isnan(own[j]) else objective
            row[OBJECTIVE] = NAN if isnan(row[VIOLATION]) else objective
            if isnan(objective) and row[VIOLATION] == 0 and np.ma.is_masked(value):
                row[VIOLATION] = outputs.MASKED if np.isfinite(value).all() else 0
        return output

    cdef cnp.ndarray weighted(self, task, cnp.ndarray raw, Py_ssize_t count, Py_ssize_t offset):
        cdef cnp.ndarray values = raw
        cdef Py_ssize_t k, j, terms = cnp.PyArray_SIZE(values) // count
        cdef const double *given = doubles(raw)
        cdef const double *sigma
        if self.sigma is not None:
            values = new_matrix(count, terms)
            sigma = doubles(self.sigma)
            if cnp.PyArray_NDIM(self.sigma) == 0:
                for k in range(count * terms):
                    doubles(values)[k] = given[k] / sigma[0]
            elif offset + terms > cnp.PyArray_SIZE(self.sigma):
                raise InputError(f"sigma: it has too few values for {offset + terms} residuals")
            else:
                for k in range(count):
                    for j in range(terms):
                        doubles(values)[k * terms + j] = given[k * terms + j] / sigma[offset + j]
        if (<tuple>task)[3]:
            values = self.without_omitted(task, values.reshape(count, terms), offset)
        return values if self.loss is None else apply_loss(values, self.loss)


cdef cnp.ndarray stacked(list parts, Py_ssize_t count):
    """`outputs.stack_outputs`, made quick for whole parts of one width that come in order."""
    cdef Py_ssize_t rows = 0, width = cnp.PyArray_DIM((<tuple>parts[0])[1], 1) if parts else 1
    cdef cnp.ndarray part, output
    for index, part in parts:
        if cnp.PyArray_DIM(part, 1) != width or index != rows:
            return outputs.stack_outputs(parts, count)
        rows += cnp.PyArray_DIM(part, 0)
    if rows != count or not parts:
        return outputs.stack_outputs(parts, count)
    if len(parts) == 1:
        return part
    output = new_matrix(count, width)
    for rows, part in parts:
        memcpy(doubles(output) + rows * width, doubles(part), cnp.PyArray_NBYTES(part))
    return output


cdef cnp.ndarray failed(Py_ssize_t count):
    return np.full((count, 1), np.nan)


cdef bint any_finite(const double *values, Py_ssize_t count) noexcept:
    cdef Py_ssize_t k
    for k in range(count):
        if isfinite(values[k]):
            return True
    return False


cdef double sum_of_squares(const double *values, Py_ssize_t count) noexcept:
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t k, j
    for k in range(count // 4):
        for j in range(4):
            sums[j] += values[4 * k + j] * values[4 * k + j]
    for k in range(count - count % 4, count):
        sums[0] += values[k] * values[k]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef object _numbers(value, where):
    """Return a float, or a contiguous array of doubles that nobody else holds."""
    cdef cnp.ndarray numbers
    cdef Py_ssize_t k = 0
    if PyFloat_Check(value):
        return value
    if is_doubles(value):
        return copied(doubles(value), cnp.PyArray_SIZE(value))
    if type(value) is list or type(value) is tuple:
        numbers = new_vector(len(value))
        for item in value:
            if not PyFloat_Check(item):
                return _converted(value, where)
            doubles(numbers)[k] = PyFloat_AsDouble(item)
            k += 1
        return numbers
    return _converted(value, where)


cdef object _converted(value, where):
    numbers = as_numbers(value, where)
    # False is 0, which would meet "at least 0" just as True does.
    if np.asarray(value).dtype == bool:
        raise InputError(f"{where} must return how far it is met, such as a - b, not true or false")
    return numbers

"""The per-point work of constraints: calling them, and writing the row that the gate ranks."""

import numpy as np

cimport numpy as cnp
from cpython.float cimport PyFloat_AsDouble, PyFloat_Check
from libc.math cimport fabs
from libc.string cimport memcpy

from metaopt._base.arrays cimport doubles, new_matrix, new_vector

from metaopt._problem import outputs
from metaopt._base.errors import InputError
from metaopt._base.values import as_numbers

cnp.import_array()

cdef Py_ssize_t OBJECTIVE = outputs.OBJECTIVE, VIOLATION = outputs.VIOLATION
cdef Py_ssize_t INEQUALITIES = outputs.INEQUALITIES, EQUALITIES = outputs.EQUALITIES
cdef Py_ssize_t HEADER = outputs.HEADER

# One inequality or equality: sign * (the value at `source`) - limit.
cdef struct Side:
    double source, sign, limit


def call_all(list limits, cnp.ndarray point):
    """Return how many values each constraint gives at a point, and all the values in a row."""
    cdef Py_ssize_t total = 0, size
    cdef list parts = [], sizes = []
    for one in limits:
        function, args, where = one[:3]
        part = _numbers(function(cnp.PyArray_Copy(point), *args), where)
        size = 1 if PyFloat_Check(part) else cnp.PyArray_SIZE(part)
        total += size
        parts.append(part)
        sizes.append(size)
    cdef cnp.ndarray values = new_vector(total)
    cdef double *cursor = doubles(values)
    for part, size in zip(parts, sizes):
        if PyFloat_Check(part):
            cursor[0] = PyFloat_AsDouble(part)
        else:
            memcpy(cursor, doubles(part), size * sizeof(double))
        cursor += size
    return sizes, values


def write_row(
    double objective, cnp.ndarray values, cnp.ndarray sides, Py_ssize_t equalities, double tolerance
):
    """Return a whole evaluation. `sides` has a row for each inequality, then each equality."""
    cdef Py_ssize_t k, count = cnp.PyArray_DIM(sides, 0)
    cdef const Side *side = <const Side *>doubles(sides)
    cdef cnp.ndarray output = new_matrix(1, HEADER + count)
    cdef double *row = doubles(output)
    cdef double excess, violation = 0
    for k in range(count):
        excess = side[k].sign * doubles(values)[<Py_ssize_t>side[k].source] - side[k].limit
        row[HEADER + k] = excess
        if k >= count - equalities:
            excess = fabs(excess) - tolerance
        if not excess <= 0:  # so that NaN fails the point
            violation += excess
    row[OBJECTIVE], row[VIOLATION] = objective, violation
    row[INEQUALITIES], row[EQUALITIES] = count - equalities, equalities
    return output


cdef object _numbers(value, where):
    """Return a float, or a contiguous array of doubles that nobody else holds."""
    cdef cnp.ndarray numbers
    cdef Py_ssize_t k = 0
    if PyFloat_Check(value):
        return value
    if cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE:
        if cnp.PyArray_ISCARRAY_RO(value):
            return cnp.PyArray_Copy(value)
    elif type(value) is list or type(value) is tuple:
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

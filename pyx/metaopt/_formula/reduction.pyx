# sources: csrc/formula/linear.c
"""What makes a formula's search small: linear parameters solved for, and the rest in a unit box."""

import numpy as np

cimport numpy as cnp
from libc.math cimport isnan
from libc.stddef cimport ptrdiff_t

cnp.import_array()

cdef extern from "formula/linear.h" nogil:
    int linear_solve(ptrdiff_t, int, double *, const double *, const double *, double *)
    void linear_project(ptrdiff_t, int, int, double *)


cdef double *numbers(cnp.ndarray array, int dimensions) except? NULL:
    if not (cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE):
        raise ValueError("expected a contiguous array of doubles")
    if cnp.PyArray_NDIM(array) != dimensions:
        raise ValueError(f"expected {dimensions} dimensions")
    return <double *>cnp.PyArray_DATA(array)


def solve_linear(cnp.ndarray table, cnp.ndarray bounds):
    """Return the best linear parameters for each point of [point, slot, reading].

    Slot 0 has the residuals with those parameters at zero, and the others their derivatives. The
    least residuals are left in slot 0. `bounds` has a row of lows and a row of highs.
    """
    cdef double *source = numbers(table, 3)
    cdef double *low = numbers(bounds, 2)
    cdef ptrdiff_t k, points = len(table), count = cnp.PyArray_DIM(table, 2)
    cdef int size = cnp.PyArray_DIM(table, 1) - 1, has_memory = 1
    if size < 1 or cnp.PyArray_SIZE(bounds) != 2 * size:
        raise ValueError("give two bounds for each slot after the first")
    cdef cnp.ndarray values = np.empty((points, size))
    cdef double *out = numbers(values, 2)
    with nogil:
        for k in range(points):
            has_memory &= linear_solve(
                count, size, source + k * (size + 1) * count, low, low + size, out + k * size
            )
    if not has_memory:
        raise MemoryError
    return values


def project_out(cnp.ndarray table, int size):
    """Take from the later rows their part in the span of the first `size`, in place."""
    cdef double *source = numbers(table, 2)
    cdef ptrdiff_t count = cnp.PyArray_DIM(table, 1)
    cdef int others = len(table) - size
    if size < 0 or others < 0:
        raise ValueError("there are too few rows")
    with nogil:
        linear_project(count, size, others, source)


cdef inline double knot_slope(const double *knots, ptrdiff_t k, ptrdiff_t last) noexcept:
    cdef double before = knots[k] - knots[k - 1] if k else knots[1] - knots[0]
    cdef double after = knots[k + 1] - knots[k] if k < last else before
    return 2 * before * (after / (before + after)) if before > 0 and after > 0 else 0


def stretch(cnp.ndarray knots, points, bint slopes=False):
    """Map each coordinate from (0, 1) through its row of equally spaced, ascending knots.

    The curve is a monotone cubic (Fritsch and Butland 1984), whose derivative `slopes` asks for.
    A coordinate whose knots are NaN passes unchanged.
    """
    cdef cnp.ndarray out = np.array(points, dtype=float, order="C")
    cdef double *value = numbers(out, 2)
    cdef double *table = numbers(knots, 2)
    cdef double *own
    cdef ptrdiff_t i, k, size = len(knots), last = cnp.PyArray_DIM(knots, 1) - 1
    cdef double s, rise, first, square, cube
    if cnp.PyArray_DIM(out, 1) != size or last < 1:
        raise ValueError("give two or more knots for each coordinate")
    for i in range(cnp.PyArray_SIZE(out)):
        own = table + (i % size) * (last + 1)
        if isnan(own[0]) or isnan(value[i]):
            value[i] = 1 if slopes else value[i]
            continue
        s = min(max(value[i], 0), 1) * last
        k = min(<ptrdiff_t>s, last - 1)
        s -= k
        rise, first = own[k + 1] - own[k], knot_slope(own, k, last)
        cube = first + knot_slope(own, k + 1, last) - 2 * rise
        square = rise - first - cube
        if slopes:
            value[i] = last * (first + s * (2 * square + 3 * s * cube))
        elif s < 1:
            value[i] = min(own[k] + s * (first + s * (square + s * cube)), own[k + 1])
        else:
            value[i] = own[k + 1]
    return out

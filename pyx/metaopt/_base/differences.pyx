"""The finite differences of csrc/differences.h, for arrays."""

from collections import namedtuple

import numpy as np

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t

cimport differences as c
from metaopt._base.arrays cimport doubles

cnp.import_array()

FIRST_STEP, WIDEST_STEP = c.FIRST_STEP, c.WIDEST_STEP

Differences = namedtuple("Differences", ["derivatives", "curvatures", "moves"])


def balanced_step(double noise, double curvature):
    """Return the step at which noise and curvature spoil a forward difference equally."""
    return c.balanced_step(noise, curvature)


def difference_moves(point, sizes=FIRST_STEP, low=0.0, high=1.0):
    """Return two moves along each axis, within the bounds: one, and another for second order."""
    table = np.empty((4, len(point)))
    table[0], table[1], table[2], table[3] = point, sizes, low, high
    cdef double[:, ::1] rows = table
    cdef Py_ssize_t j
    for j in range(rows.shape[1]):
        rows[1, j] = c.first_move(rows[0, j], rows[1, j], rows[2, j], rows[3, j])
        rows[2, j] = c.second_move(rows[0, j], rows[1, j], rows[2, j], rows[3, j])
    return table[1], table[2]


def extrapolate(near, far, double first, double second):
    """Return the first and second derivatives, from vectors of quotients over two moves."""
    table = np.array((near, far), dtype=float)
    cdef double[:, ::1] rows = table
    cdef Py_ssize_t i
    for i in range(rows.shape[1]):
        a, b = rows[0, i], rows[1, i]
        rows[0, i] = c.extrapolated(a, b, first, second)
        rows[1, i] = c.second_derivative(a, b, first, second)
    return table[0], table[1]


def differentiate(
    function, point, value, steps, low=-np.inf, high=np.inf, *, along=None, bint central=False
):
    """Differentiate a function at a point where it has `value`, in one call for all directions.

    function: takes rows of points, and returns an array shaped like `value` for each. Where a
        forward difference is not finite, a second call tries the other side.
    steps: for each direction, or one for all.
    low, high: bounds on the coordinates. At a bound, differences are one-sided but of full order.
    along: the indices of some axes, or rows of directions. By default, every axis.

    The result has an entry for each direction in `derivatives` and in `curvatures`, which are the
    second derivatives of `central` differences. What could not be found is not finite. `moves` has
    the first and the second signed step along each direction.
    """
    point, value = np.array(point, dtype=float), np.array(value, dtype=float, order="C")
    along = np.arange(len(point)) if along is None else np.asarray(along)
    low, high = np.full(len(point), low, dtype=float), np.full(len(point), high, dtype=float)
    if along.ndim == 2:
        with np.errstate(all="ignore"):
            ends = np.sort(np.array([low - point, high - point])[:, None] / along, axis=0)
        return differentiate(
            lambda factors: function(point + factors @ along), np.zeros(len(along)), value, steps,
            ends[0].max(axis=1, where=along != 0, initial=-np.inf),
            ends[1].min(axis=1, where=along != 0, initial=np.inf), central=central,
        )
    axes, count = np.arange(len(point))[along.astype(np.intp)], len(along)
    steps, low, high = np.full(count, steps, dtype=float), low[axes], high[axes]
    found = np.full((2, *value.shape, count), np.nan)
    points, values = np.empty((2 * count, len(point))), np.empty((2 * count, *value.shape))
    cdef tuple owner = (function, points, values)
    cdef c.stencil_t stencil = c.stencil_t(
        evaluate, <void *>owner, len(point), value.size, count, <ptrdiff_t *>doubles(axes), central,
        doubles(steps), doubles(low), doubles(high), doubles(points), doubles(values),
    )
    if found.size:
        c.stencil_differentiate(
            &stencil, doubles(point), doubles(value), doubles(found), doubles(found[1])
        )
    moves = difference_moves(point[axes], steps, low, high)
    return Differences(*np.moveaxis(found, -1, 1), moves)


cdef int evaluate(void *owner, const double *_points, ptrdiff_t count, double *_values) except -1:
    function, points, values = <tuple>owner  # the stencil's own scratch, as arrays
    values[:count] = function(points[:count].copy())
    return 0

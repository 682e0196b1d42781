"""The map between the unit cube that solvers see and the user's variables."""

import numpy as np

cimport numpy as cnp
from libc.math cimport exp, floor, isfinite
from libc.string cimport memcpy

from metaopt._base.arrays cimport doubles, new_vector

cnp.import_array()

cdef enum:
    INTEGER = 1
    LOG = 2
    PERIODIC = 4

cdef struct Axis:
    double origin, span, low, high


cdef class Cube:
    """Fixed variables have no coordinate. Each value of an integer owns one slice of its axis."""

    def __init__(self, variables):
        free = [variable for variable in variables if variable.low < variable.high]
        self.size, self.dim = len(variables), len(free)
        self.free = np.flatnonzero([variable.low < variable.high for variable in variables])
        self._fixed = np.array([variable.low for variable in variables], dtype=float)
        self._kinds = np.array(
            [INTEGER * bool(v.integer) + LOG * bool(v.log) + PERIODIC * bool(v.periodic)
             for v in free],
            dtype=np.intc,
        )
        self._table = np.array([_axis(variable) for variable in free], dtype=float).reshape(-1, 4)
        self._plain = self.dim == self.size and not self._kinds.any()
        self._anchor_unit = np.full(self.dim, np.nan)
        self._anchor = np.full(self.dim, np.nan)
        self.periodic = (self._kinds & PERIODIC) != 0
        self.cell = np.array([bool(v.integer) / (v.high - v.low + 1) for v in free], dtype=float)
        self.periodic.setflags(write=False)
        self.cell.setflags(write=False)

    def to_unit(self, x):
        """Return the coordinates of points given in the user's variables."""
        values = np.array(x, dtype=float)[..., self.free]
        logs = (self._kinds & LOG) != 0
        values[..., logs] = np.log(values[..., logs])
        return np.ascontiguousarray(((values - self._table[:, 0]) / self._table[:, 1]).clip(0, 1))

    def anchor(self, x):
        """Return the coordinates of `x`, and see that they map back to it without rounding."""
        self._anchor_unit, self._plain = self.to_unit(x), False
        self._anchor = np.array(x, dtype=float)[self.free]
        return self._anchor_unit.copy()

    def to_user(self, point):
        """Return the user's variables at one point of the cube."""
        cdef cnp.ndarray unit = np.array(point, dtype=float).reshape(self.dim)
        cdef cnp.ndarray x = new_vector(self.size)
        self.confine(doubles(unit), doubles(unit))
        self.place(doubles(unit), doubles(x))
        return x

    def slopes(self, point):
        """Return the derivative of each free variable with respect to its coordinate."""
        return self._table[:, 1] * np.where(self._kinds & LOG, self.to_user(point)[self.free], 1)

    cdef bint confine(self, const double *given, double *unit) noexcept nogil:
        """Clip or wrap a point into the cube. Return whether it was a point at all."""
        cdef const int *kinds = <const int *>cnp.PyArray_DATA(self._kinds)
        cdef bint sound = True
        cdef double value
        cdef Py_ssize_t j
        for j in range(self.dim):
            value = given[j]
            if not 0 <= value <= 1:
                if kinds[j] & PERIODIC and isfinite(value):
                    value -= floor(value)
                else:
                    sound = sound and value == value
                    value = 1 if value > 1 else 0
            unit[j] = value
        return sound

    cdef void place(self, const double *unit, double *x) noexcept nogil:
        """Map a point inside the cube to the user's variables."""
        cdef const Axis *axes = <const Axis *>doubles(self._table)
        cdef const int *kinds = <const int *>cnp.PyArray_DATA(self._kinds)
        cdef const cnp.npy_intp *free = <const cnp.npy_intp *>cnp.PyArray_DATA(self.free)
        cdef const double *anchor_unit = doubles(self._anchor_unit)
        cdef double value
        cdef Py_ssize_t j
        if self._plain:
            for j in range(self.dim):
                x[j] = min(axes[j].origin + unit[j] * axes[j].span, axes[j].high)
            return
        memcpy(x, doubles(self._fixed), self.size * sizeof(double))
        for j in range(self.dim):
            value = axes[j].origin + unit[j] * axes[j].span
            if kinds[j] & LOG:
                value = exp(value) if unit[j] > 0 else axes[j].low
            if kinds[j] & INTEGER:
                value = floor(value + 0.5)
            if unit[j] == anchor_unit[j]:
                value = doubles(self._anchor)[j]
            elif value > axes[j].high or unit[j] == 1:
                value = axes[j].high
            elif value < axes[j].low:
                value = axes[j].low
            x[free[j]] = value


def _axis(variable):
    margin = 0.5 if variable.integer else 0.0
    ends = np.array([variable.low - margin, variable.high + margin])
    start, end = np.log(ends) if variable.log else ends
    span = end - start
    while start + span < end:  # so that the far end of the axis reaches the bound
        span = np.nextafter(span, np.inf)
    return start, span, variable.low, variable.high

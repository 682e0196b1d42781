"""The map between the coordinates that a solver sees and the user's variables.

A run's cube maps the unit cube to the whole box, and an axis with no bound to orders of magnitude
of both signs. Other maps are made from it: a smaller box round a point, which resolves that point
however wide the bounds are, and the variables' own coordinates.
"""

import math

import numpy as np

cimport numpy as cnp
from libc.math cimport asinh, exp, fabs, floor, isfinite, log, sinh
from libc.string cimport memcpy

from metaopt._base.arrays cimport doubles, new_vector

from metaopt._problem.variables import ChoiceVariable, Variable, is_unordered

cnp.import_array()

# Where a variable with no bound is stopped. Squares and products of such numbers are still finite.
FAR = 1e100
# An axis with no bound spans these multiples of its guide.
LEAST_MAGNITUDE, GREATEST_MAGNITUDE = 1e-6, 1e9

cdef enum:
    INTEGER = 1
    LOG = 2
    PERIODIC = 4
    MAGNITUDES = 8
    LISTED = 16

# A coordinate gives origin + coordinate * span. On an axis of magnitudes that is then t in
# centre + scale * sinh(t). The result lies from low to high.
cdef struct Axis:
    double origin, span, low, high, centre, scale


cdef class Cube:
    """Fixed variables have no coordinate. Each value of an integer owns one slice of its axis.

    count: how many points there are, which is finite if every variable is a whole number.
    first, last: the range of each coordinate.
    limits: the free variables' lower and upper bounds, with FAR for a missing one.
    levels: for each axis of a choice, the number in `x` for each slice. The axis is otherwise
        that of an integer, which counts the slices from zero.
    start: the coordinates of the point that this map was made for, which maps back exactly.
    """

    def __init__(self, variables, guide=None):
        self.free = np.flatnonzero([variable.low < variable.high for variable in variables])
        free = [variables[index] for index in self.free]
        self.unordered = _frozen(np.array([*map(is_unordered, free)], dtype=bool))
        self.list_levels({j: v.levels for j, v in enumerate(free) if isinstance(v, ChoiceVariable)})
        for axis, levels in self.levels.items():
            free[axis] = Variable(0, len(levels) - 1, integer=True)
        guides = np.zeros(len(free)) if guide is None else guide[self.free]
        self.size, self.dim = len(variables), len(free)
        self._fixed = np.array([variable.low for variable in variables], dtype=float)
        self.limits = np.array([[v.low for v in free], [v.high for v in free]], dtype=float)
        self.limits = np.nan_to_num(self.limits, posinf=FAR, neginf=-FAR)
        self._kinds = np.array([_kind(variable) for variable in free], dtype=np.intc)
        self._table = np.array([*map(_axis, free, guides)], dtype=float).reshape(-1, 6)
        self._kinds[list(self.levels)] |= LISTED
        self._plain = self.dim == self.size and not self._kinds.any()
        self.start, self._anchor = np.full((2, self.dim), np.nan)
        self.first, self.last = _frozen(np.zeros(self.dim)), _frozen(np.ones(self.dim))
        self.periodic = _frozen((self._kinds & PERIODIC) != 0)
        self.cell, self.count = _cells(self._kinds, self._table), math.inf
        if self.dim and self.cell.all():
            self.count = min(math.prod((self.limits[1] - self.limits[0] + 1).tolist()), 1e300)

    cdef Cube copy(self):
        cdef Cube other = Cube.__new__(Cube)
        other.size, other.dim, other.limits = self.size, self.dim, self.limits
        other.periodic, other.cell, other.start = self.periodic, self.cell, self.start
        other.first, other.last, other._kinds = self.first, self.last, self._kinds
        other._table, other._fixed, other.free = self._table, self._fixed, self.free
        other._anchor, other._plain, other.count = self._anchor, self._plain, self.count
        other.unordered, other.levels = self.unordered, self.levels
        other._listed, other._offsets = self._listed, self._offsets
        return other

    cdef list_levels(self, dict levels):
        self.levels, self._listed = levels, np.concatenate([np.empty(0), *levels.values()])
        self._offsets = np.zeros(len(self.free), dtype=np.intp)
        self._offsets[list(levels)] = np.cumsum([0, *map(len, levels.values())])[: len(levels)]

    @property
    def scalable(self):
        """Which axes a smaller box can resolve better."""
        return (self._kinds & (LOG | PERIODIC | LISTED)) == 0

    @property
    def logarithmic(self):
        return (self._kinds & LOG) != 0

    @property
    def ranges(self):
        """The least and the greatest value that each axis reaches."""
        return self._table[:, 2:4].T

    @property
    def lines(self):
        """The origins and spans that map coordinates to values; NaN where the map is curved.

        A choice's level is its value already.
        """
        lines = self._table[:, :2].T.copy()
        lines[:, (self._kinds & (LOG | MAGNITUDES)) != 0] = np.nan
        lines[:, list(self.levels)] = [[0.0], [1.0]]
        return lines

    def at(self, x):
        """Return this map, with `start` at a point."""
        cdef Cube other = self.copy()
        other.start, other._anchor, other._plain = self.to_unit(x), x[self.free], False
        return other

    def shuffled(self, rng):
        """Return this map with each unordered choice in a new order, so that none is favoured."""
        if not self.unordered.any():
            return self
        cdef Cube other = self.copy()
        other.list_levels(
            {j: rng.permutation(v) if self.unordered[j] else v for j, v in self.levels.items()}
        )
        if not np.isnan(self.start).any():
            other.start = other.to_unit(self.to_user(self.start))
        return other

    def around(self, x, widths):
        """Return a map of the part of the box within `widths` of a point; NaN keeps an axis."""
        cdef Cube other = self.copy()
        chosen = np.flatnonzero(self.scalable & ~np.isnan(widths))
        whole = (self._kinds[chosen] & INTEGER) != 0
        centre, widths = x[self.free[chosen]], widths[chosen]
        widths = np.where(whole, np.ceil(widths), np.maximum(widths, 4 * np.spacing(abs(centre))))
        low = np.maximum(centre - widths, self.limits[0, chosen])
        high = np.minimum(centre + widths, self.limits[1, chosen])
        other._table, other._kinds = self._table.copy(), self._kinds.copy()
        other._table[chosen, :4] = np.transpose([low - whole / 2, high - low + whole, low, high])
        other._kinds[chosen] &= ~MAGNITUDES
        other.cell = _cells(other._kinds, other._table)
        return other.at(x)

    def within(self, axes, x):
        """Return the map of just some axes, with the other variables fixed as they are in `x`."""
        cdef Cube other = self.copy()
        other.dim, other.free, other._fixed = len(axes), self.free[axes], np.array(x, dtype=float)
        other.periodic, other.cell = self.periodic[axes], self.cell[axes]
        other.first, other.last = self.first[axes], self.last[axes]
        other.start, other._anchor = self.start[axes], self._anchor[axes]
        other._table, other._kinds, other._plain = self._table[axes], self._kinds[axes], False
        other.limits, other.unordered = self.limits[:, axes], self.unordered[axes]
        other.list_levels({k: self.levels[j] for k, j in enumerate(axes) if j in self.levels})
        return other

    def unscaled(self):
        """Return the map whose coordinates are the variables themselves, or their logarithms."""
        cdef Cube other = self._unscaled
        if other is None:
            other = self._unscaled = self.copy()
            whole = (self._kinds & INTEGER) != 0
            other._kinds = self._kinds & ~np.where(whole, LOG, MAGNITUDES).astype(np.intc)
            other._table = np.zeros((self.dim, 6))
            other._table[:, 1], other._table[:, 2:4] = 1, self.limits.T
            ends = self.limits.copy()
            ends[:, other.logarithmic] = np.log(ends[:, other.logarithmic])
            other.first, other.last = _frozen(ends)
            other.cell, other._plain = _frozen(whole * 1.0), False
            other.start = np.full(self.dim, np.nan)
        return other

    def to_unit(self, x):
        """Return the coordinates of points given in the user's variables."""
        cdef cnp.ndarray values = np.array(x, dtype=float).take(self.free, axis=-1)
        cdef const Axis *axes = <const Axis *>doubles(self._table)
        cdef const int *kinds = <const int *>cnp.PyArray_DATA(self._kinds)
        cdef double *value = doubles(values)
        cdef const double *levels = doubles(self._listed)
        cdef const cnp.npy_intp *offsets = <const cnp.npy_intp *>cnp.PyArray_DATA(self._offsets)
        cdef Py_ssize_t k, j
        for k in range(cnp.PyArray_SIZE(values)):
            j = k % self.dim
            if kinds[j] & LISTED:
                value[k] = nearest(levels + offsets[j], <Py_ssize_t>axes[j].high + 1, value[k])
            elif kinds[j] & LOG:
                value[k] = log(value[k])
            elif kinds[j] & MAGNITUDES:
                value[k] = asinh((value[k] - axes[j].centre) / axes[j].scale)
            value[k] = (value[k] - axes[j].origin) / axes[j].span
            value[k] = min(max(value[k], doubles(self.first)[j]), doubles(self.last)[j])
        return values

    def to_user(self, point):
        """Return the user's variables at one point."""
        cdef cnp.ndarray unit = np.array(point, dtype=float).reshape(self.dim)
        cdef cnp.ndarray x = new_vector(self.size)
        self.confine(doubles(unit), doubles(unit))
        self.place(doubles(unit), doubles(x))
        return x

    def distances(self, points, point, lengths):
        """Return each row's largest gap from a point, in these lengths and the short way round."""
        cdef cnp.ndarray rows = vectors(points, self.dim, 2), centre = vectors(point, self.dim, 1)
        cdef cnp.ndarray units = vectors(lengths, self.dim, 1), found = new_vector(len(rows))
        cdef const int *kinds = <const int *>cnp.PyArray_DATA(self._kinds)
        cdef double gap, largest
        cdef Py_ssize_t row, j
        for row in range(len(rows)):
            largest = 0
            for j in range(self.dim):
                gap = fabs(doubles(rows)[row * self.dim + j] - doubles(centre)[j])
                if kinds[j] & PERIODIC:
                    gap = min(gap, doubles(self.last)[j] - doubles(self.first)[j] - gap)
                largest = max(largest, gap / doubles(units)[j])
            doubles(found)[row] = largest
        return found

    def derivatives(self, point):
        """Return the derivative of each free variable with respect to its coordinate."""
        cdef cnp.ndarray rates = self._table[:, 1].copy()
        if (self._kinds & (LOG | MAGNITUDES)).any():
            x, (centre, scale) = self.to_user(point)[self.free], self._table[:, 4:].T
            rates *= np.where(self._kinds & LOG, x, 1)
            rates *= np.where(self._kinds & MAGNITUDES, np.hypot(x - centre, scale), 1)
        for axis, levels in self.levels.items():
            value = self.to_user(point)[self.free[axis]]
            rates[axis] *= np.gradient(levels)[np.argmax(levels == value)]
        return rates

    cdef bint confine(self, const double *given, double *unit) noexcept nogil:
        """Clip or wrap a point into range. Return whether it was a point at all."""
        cdef const int *kinds = <const int *>cnp.PyArray_DATA(self._kinds)
        cdef const double *first = doubles(self.first)
        cdef const double *last = doubles(self.last)
        cdef bint sound = True
        cdef double value
        cdef Py_ssize_t j
        for j in range(self.dim):
            value = given[j]
            if not first[j] <= value <= last[j]:
                if kinds[j] & PERIODIC and isfinite(value):
                    value -= (last[j] - first[j]) * floor((value - first[j]) / (last[j] - first[j]))
                else:
                    sound = sound and value == value
                    value = last[j] if value > last[j] else first[j]
            unit[j] = value
        return sound

    cdef void place(self, const double *unit, double *x) noexcept nogil:
        """Map a point that is in range to the user's variables."""
        cdef const Axis *axes = <const Axis *>doubles(self._table)
        cdef const int *kinds = <const int *>cnp.PyArray_DATA(self._kinds)
        cdef const cnp.npy_intp *free = <const cnp.npy_intp *>cnp.PyArray_DATA(self.free)
        cdef const cnp.npy_intp *offsets = <const cnp.npy_intp *>cnp.PyArray_DATA(self._offsets)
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
                value = exp(value)
            elif kinds[j] & MAGNITUDES:
                value = axes[j].centre + axes[j].scale * sinh(value)
            if kinds[j] & INTEGER:
                value = floor(value + 0.5)
            if kinds[j] & LISTED:
                value = min(max(value, 0.0), axes[j].high)
                value = doubles(self._listed)[offsets[j] + <Py_ssize_t>value]
            elif unit[j] == doubles(self.start)[j]:
                value = doubles(self._anchor)[j]
            elif value > axes[j].high or unit[j] == doubles(self.last)[j]:
                value = axes[j].high
            elif value < axes[j].low or unit[j] == doubles(self.first)[j]:
                value = axes[j].low
            x[free[j]] = value


cdef cnp.ndarray vectors(values, Py_ssize_t size, int ndim):
    cdef cnp.ndarray rows = cnp.PyArray_FROMANY(
        values, cnp.NPY_DOUBLE, ndim, ndim, cnp.NPY_ARRAY_CARRAY_RO
    )
    if cnp.PyArray_DIM(rows, ndim - 1) != size:
        raise ValueError(f"expected {size} coordinates")
    return rows


cdef Py_ssize_t nearest(const double *levels, Py_ssize_t count, double value) noexcept nogil:
    cdef Py_ssize_t k, best = 0
    for k in range(1, count):
        if fabs(levels[k] - value) < fabs(levels[best] - value):
            best = k
    return best


def _kind(variable):
    is_open = not isfinite(variable.high - variable.low) and not (variable.integer or variable.log)
    flags = variable.integer, variable.log, variable.periodic, is_open
    return sum(bit for bit, flag in zip((INTEGER, LOG, PERIODIC, MAGNITUDES), flags) if flag)


def _axis(variable, guide):
    low, high = variable.low, variable.high
    centre = min(max(0.0, low), high)
    size = max(abs(guide - centre) if guide else 0.0, abs(centre)) or 1.0
    if not isfinite(high - low):
        extent = min(GREATEST_MAGNITUDE * size, FAR) // 1 + 1
        low, high = max(low, centre - extent), min(high, centre + extent)
    margin = 0.5 if variable.integer else 0.0
    ends, scale = np.array([low - margin, high + margin]), LEAST_MAGNITUDE * size
    if _kind(variable) & MAGNITUDES:
        ends = np.arcsinh((ends - centre) / scale)
    start, end = np.log(ends) if variable.log else ends
    span = end - start
    while start + span < end:  # so that the far end of the axis reaches the bound
        span = np.nextafter(span, np.inf)
    return start, span, low, high, centre, scale


def _cells(kinds, table):
    return _frozen(((kinds & INTEGER) != 0) / (table[:, 3] - table[:, 2] + 1))


def _frozen(array):
    array.setflags(write=False)
    return array

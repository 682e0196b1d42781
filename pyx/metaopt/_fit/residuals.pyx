# sources: csrc/formula/linear.c
"""One group's weighted residuals and their derivatives, from the coordinates of a problem."""

import numpy as np

cimport numpy as cnp
from libc.math cimport fabs, isfinite, isnan, log, sqrt
from libc.stddef cimport ptrdiff_t

cnp.import_array()

cdef extern from "formula/linear.h" nogil:
    int linear_solve(ptrdiff_t, int, double *, const double *, const double *, double *)
    void linear_project(ptrdiff_t, int, int, double *)

cdef extern from "formula/stretch.h" nogil:
    double stretch(const double *, ptrdiff_t, double, double *)
    double unstretch(const double *, ptrdiff_t, double)


cdef cnp.ndarray doubles(values, int dimensions):
    return cnp.PyArray_FROMANY(
        values, cnp.NPY_DOUBLE, dimensions, dimensions, cnp.NPY_ARRAY_IN_ARRAY
    )


cdef cnp.ndarray matrix(ptrdiff_t rows, ptrdiff_t columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)


cdef inline double *data(cnp.ndarray array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef inline double deviance(double mean, double count, double *derivative) noexcept nogil:
    """The residual whose square is 2 (mean - count + count ln(count / mean))."""
    if count == 0:
        derivative[0] = 1 / sqrt(2 * mean)
        return sqrt(2 * mean)
    cdef double e = (mean - count) / count
    cdef double ratio = 1 - e * (2. / 3 - e * (1. / 2 - e * (2. / 5 - e / 3)))
    if not fabs(e) < 3e-3:
        ratio = 2 * (1 - log(mean / count) / e) / e
    derivative[0] = sqrt(count / ratio) / mean
    return e * sqrt(count * ratio)


def value_at(const double[::1] knots, double coordinate):
    """Return the value that some knots stretch a coordinate to."""
    cdef double derivative
    return stretch(&knots[0], len(knots), coordinate, &derivative)


def coordinate_of(const double[::1] knots, double value):
    """Return the coordinate that some knots stretch to a value, or the nearer end."""
    return unstretch(&knots[0], len(knots), value)


cdef class Residuals:
    """Each of the model's parameters is fixed, is solved for, or comes from a coordinate.

    group: the readings. `weights` has one for each, or is None for Poisson deviances.
    values, derivatives: evaluators, with derivatives by the linear parameters and by all of them.
    base: the fixed parameters, with zero for the others.
    sources: each parameter's coordinate, or -1. `knots` has a row for each coordinate, which
        stretches it unless it is NaN.
    linear: the parameters that are solved for, within a row of lows and a row of highs.
    """

    cdef tuple arguments
    cdef object columns, values, derivatives
    cdef const cnp.npy_intp[::1] positions, outputs, sources, linear, curved
    cdef const double[::1] readings, weights, base
    cdef const double[:, ::1] knots, limits
    cdef ptrdiff_t size, solved
    cdef bint as_counts

    def __init__(self, group, weights, values, derivatives, base, sources, knots, linear, limits):
        self.arguments = group, weights, values, derivatives, base, sources, knots, linear, limits
        self.columns, self.values, self.derivatives = group.columns, values, derivatives
        self.positions, self.outputs, self.readings = group.positions, group.outputs, group.values
        self.as_counts = weights is None
        self.weights = group.values if weights is None else weights
        self.base, self.sources, self.knots = base, sources, knots
        self.linear, self.limits, self.size, self.solved = linear, limits, len(base), len(linear)
        order = np.argsort(sources)
        self.curved = order[sources[order] >= 0]

    def __reduce__(self):
        return Residuals, self.arguments

    def __call__(self, points, count=None):
        """Return the first `count` residuals, a row for each point."""
        return self.solve(self.unsolved(points), self.checked(count))

    def parameters(self, point):
        """Return the model's parameters at a point."""
        cdef cnp.ndarray sets = self.unsolved([point])
        if self.solved:
            self.solve(sets, self.checked(None))
        return sets[0]

    def jacobian(self, point, count=None):
        """Return the derivatives of those residuals by the group's coordinates, in their order.

        They ignore how the span of the linear parameters turns (Kaufman 1975). A derivative that
        is not finite, as on the very edge of where the model can be evaluated, is left at zero.
        """
        cdef cnp.ndarray at = doubles(point, 1), sets = self.unsolved(at.reshape(1, -1))
        cdef ptrdiff_t i, k, free = 0, n = self.checked(count), others = self.curved.shape[0]
        if self.solved:
            self.solve(sets, n)
        cdef cnp.ndarray table = self.tabulate(self.derivatives, sets, n, self.size)
        cdef cnp.ndarray out = matrix(self.solved + others, n)
        cdef double *target = data(out)
        cdef double derivative
        for k in range(self.solved):
            if self.limits[0, k] < data(sets)[self.linear[k]] < self.limits[1, k]:
                self.gather(table, 0, 1 + self.linear[k], n, target + free * n)
                free += 1
        for k in range(others):
            self.gather(table, 0, 1 + self.curved[k], n, target + (free + k) * n)
            self.stretched(data(at), self.sources[self.curved[k]], &derivative)
            for i in range((free + k) * n, (free + k + 1) * n):
                target[i] = target[i] * derivative if isfinite(target[i] * derivative) else 0
        with nogil:
            linear_project(n, free, others, target)
        return out[free : free + others].T

    cdef ptrdiff_t checked(self, count) except -1:
        if count is not None and not 0 < count <= self.readings.shape[0]:
            raise ValueError(f"the group has {self.readings.shape[0]} residuals, not {count}")
        return count or self.readings.shape[0]

    cdef inline double stretched(
        self, const double *point, ptrdiff_t j, double *derivative
    ) noexcept:
        derivative[0] = 1
        if isnan(self.knots[j, 0]):
            return point[j]
        return stretch(&self.knots[j, 0], self.knots.shape[1], point[j], derivative)

    cdef cnp.ndarray unsolved(self, points):
        """Return the parameters at each point, with the linear ones at zero."""
        cdef cnp.ndarray given = doubles(points, 2), sets = matrix(len(given), self.size)
        cdef ptrdiff_t j, k, width = self.knots.shape[0]
        cdef double derivative
        if cnp.PyArray_DIM(given, 1) != width:
            raise ValueError(f"each point needs {width} coordinates")
        for k in range(len(given)):
            for j in range(self.size):
                data(sets)[k * self.size + j] = (
                    self.base[j] if self.sources[j] < 0
                    else self.stretched(data(given) + k * width, self.sources[j], &derivative)
                )
        return sets

    cdef cnp.ndarray tabulate(self, evaluator, cnp.ndarray sets, ptrdiff_t n, ptrdiff_t slots):
        cdef ptrdiff_t wanted = self.positions[n - 1] + 1
        cdef cnp.ndarray table = doubles(evaluator(sets, self.columns, wanted), 4)
        cdef cnp.npy_intp *shape = cnp.PyArray_DIMS(table)
        if shape[0] != len(sets) or shape[1] != 1 + slots or shape[3] < wanted:
            raise ValueError("the evaluator returned a table of the wrong shape")
        return table

    cdef void gather(
        self, cnp.ndarray table, ptrdiff_t k, ptrdiff_t slot, ptrdiff_t n, double *out
    ) noexcept:
        """Copy out a point's first residuals if `slot` is 0, or else their derivatives."""
        cdef cnp.npy_intp *shape = cnp.PyArray_DIMS(table)
        cdef const double *curves = data(table) + k * shape[1] * shape[2] * shape[3]
        cdef const double *source = curves + slot * shape[2] * shape[3]
        cdef ptrdiff_t i, cell
        cdef double residual, derivative
        with nogil:
            for i in range(n):
                cell = self.outputs[i] * shape[3] + self.positions[i]
                if self.as_counts:
                    residual = deviance(curves[cell], self.readings[i], &derivative)
                    out[i] = derivative * source[cell] if slot else residual
                else:
                    out[i] = (source[cell] - (0 if slot else self.readings[i])) * self.weights[i]

    cdef cnp.ndarray solve(self, cnp.ndarray sets, ptrdiff_t n):
        """Put the best linear parameters into the sets, and return the residuals."""
        cdef cnp.ndarray table = self.tabulate(self.values, sets, n, self.solved)
        # A point's basis follows its residuals, so the next point overwrites it.
        cdef cnp.ndarray out = matrix(len(sets) + self.solved, n), best = matrix(1, self.solved)
        cdef double *row = data(out)
        cdef double *values = data(best)
        cdef ptrdiff_t j, k
        cdef bint has_memory
        for k in range(len(sets)):
            for j in range(1 + self.solved):
                self.gather(table, k, j, n, row + (k + j) * n)
            if not self.solved:
                continue
            with nogil:
                has_memory = linear_solve(
                    n, self.solved, row + k * n, &self.limits[0, 0], &self.limits[1, 0], values
                )
            if not has_memory:
                raise MemoryError
            for j in range(self.solved):
                data(sets)[k * self.size + self.linear[j]] = values[j]
        return out[: len(sets)]

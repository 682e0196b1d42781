"""The per-point work of the hill climbers and the simplex; their modules give the mathematics."""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, floor, isnan
from libc.string cimport memcpy

from metaopt cimport capi
from metaopt_solvers._shared.kernel cimport numbers

from metaopt import toolkit


cdef extern from "differences.h" nogil:
    double quotient(double, double, double)
    double extrapolated(double, double, double, double)
    double second_derivative(double, double, double, double)

cdef extern from "solvers/shared/bfgs.h" nogil:
    int bfgs_update(double *, Py_ssize_t, const double *, const double *, double *)

cdef double INFEASIBLE = toolkit.INFEASIBLE
# Appendix A: the band for the second difference's condition error, and the factor between steps.
cdef double TOO_LONG = 0.001, TOO_SHORT = 0.1, FACTOR = 5
cdef double FIRST_STEP = 1e-6, SHORTEST = 1e-14, LONGEST = 0.01, RESOLUTION = 1e-16

cdef enum:
    ROUNDS = 6
    AXES_AT_ONCE = 128


cdef inline bint comparable(double cost, double other) noexcept nogil:
    """Whether two costs can be differenced: both feasible, or both measures of violation."""
    return other < INFINITY and (cost >= INFEASIBLE) == (other >= INFEASIBLE)


def update_inverse(inverse, step, change):
    """Apply the BFGS update, for a step and the change in the gradient over it."""
    cdef Py_ssize_t n = len(step)
    work = np.empty(n)
    bfgs_update(numbers(inverse, n * n), n, numbers(step, n), numbers(change, n), numbers(work, n))


cdef class LocalModel:
    """Differences and line searches round a point.

    steps: each coordinate's difference step, kept from one gradient to the next.
    gradient, curvatures: the gradient and the Hessian's diagonal, as last measured. A derivative
        is zero where descent is blocked, by a bound or by points that cannot be compared.
    """

    cdef object search
    cdef Py_ssize_t dim
    cdef readonly object steps, gradient, curvatures
    cdef double[::1] h, g, diagonal, costs
    cdef const double[::1] cell
    cdef const unsigned char[::1] periodic
    cdef double[:, ::1] rows

    def __init__(self, search):
        self.search, self.dim, self.cell = search, search.dim, search.cell
        self.periodic = np.array(search.periodic, dtype=np.uint8)
        self.h = self.steps = np.where(search.cell > 0, search.cell, FIRST_STEP)
        self.g = self.gradient = np.zeros(self.dim)
        self.diagonal = self.curvatures = np.zeros(self.dim)
        self.rows = np.empty((2 * min(self.dim, AXES_AT_ONCE), self.dim))
        self.costs = np.empty(self.rows.shape[0])

    def differentiate(self, const double[::1] x, double cost, double noise):
        """Measure the gradient and curvatures, fitting each step to the cost's absolute noise."""
        cdef Py_ssize_t[AXES_AT_ONCE] axes
        cdef double[AXES_AT_ONCE] factors
        cdef Py_ssize_t first, k, j, count, left
        for first in range(0, self.dim, AXES_AT_ONCE):
            count = min(<Py_ssize_t>AXES_AT_ONCE, self.dim - first)
            for k in range(count):
                axes[k], factors[k] = first + k, 1
            for _ in range(ROUNDS):
                self.sample(x, axes, factors, count)
                left = 0
                for k in range(count):
                    j = axes[k]
                    factors[left] = self.read_pair(x[j], cost, noise, j, k, factors[k])
                    if factors[left] != 1:
                        axes[left] = j
                        left += 1
                count = left
                if not count:
                    break

    cdef int sample(
        self, const double[::1] x, const Py_ssize_t *axes, const double *factors, Py_ssize_t count
    ) except -1:
        """Evaluate a pair of points on each axis: one on each side, or both away from a bound."""
        cdef Py_ssize_t k, j
        cdef double h, ahead, behind
        for k in range(count):
            j = axes[k]
            h = self.h[j] * factors[k]
            ahead, behind = x[j] + h, x[j] - h
            if ahead > 1 and not self.periodic[j]:
                ahead = x[j] - 2 * h
            elif behind < 0 and not self.periodic[j]:
                behind = x[j] + 2 * h
            memcpy(&self.rows[2 * k, 0], &x[0], self.dim * sizeof(double))
            memcpy(&self.rows[2 * k + 1, 0], &x[0], self.dim * sizeof(double))
            self.rows[2 * k, j], self.rows[2 * k + 1, j] = ahead, behind
        return capi.evaluate(self.search, &self.rows[0, 0], 2 * count, &self.costs[0])

    cdef double read_pair(
        self, double x, double cost, double noise, Py_ssize_t j, Py_ssize_t k, double factor
    ) noexcept:
        """Take in pair k, on axis j. Return the factor to try on its step next, or 1 if none."""
        cdef double h = self.h[j] * factor
        cdef double a = self.rows[2 * k, j] - x, b = self.rows[2 * k + 1, j] - x
        cdef double along_a = self.one_sided(cost, 2 * k, j, a)
        cdef double along_b = self.one_sided(cost, 2 * k + 1, j, b)
        cdef double curvature = second_derivative(along_a, along_b, a, b)
        cdef double slope = extrapolated(along_a, along_b, a, b)
        if isnan(curvature):
            if factor == 1:
                a = b if isnan(along_a) else a
                self.g[j], self.diagonal[j] = slope if slope * a < 0 else 0, 0
            return 1
        cdef double error = 4 * noise / (h * h * fabs(curvature)) if curvature else INFINITY
        if factor < 1 and error > TOO_SHORT:
            return 1
        if not self.periodic[j] and (x <= 0 < slope or slope < 0 and x >= 1):
            slope = 0
        self.h[j], self.g[j], self.diagonal[j] = h, slope, curvature
        if self.cell[j]:
            return 1
        if error < TOO_LONG and factor <= 1 and h / FACTOR >= SHORTEST:
            return 1 / FACTOR
        if error > TOO_SHORT and h * FACTOR <= LONGEST:
            return FACTOR
        return 1

    cdef double one_sided(self, double cost, Py_ssize_t row, Py_ssize_t j, double offset) noexcept:
        if not (self.periodic[j] or 0 <= self.rows[row, j] <= 1):
            return NAN
        return quotient(self.costs[row], cost, offset) if comparable(cost, self.costs[row]) else NAN

    def backtrack(
        self, double[::1] x, double cost, const double[::1] direction, double armijo, double shrink
    ):
        """Move `x` to the first point that meets the Armijo condition, and return its cost.

        Where there is none, `x` and the cost stay as they were.
        """
        cdef Py_ssize_t k, j, count = min(<Py_ssize_t>self.search.batch, self.rows.shape[0])
        cdef double value, predicted, length = 1, longest = 0
        for j in range(self.dim):
            longest = max(longest, fabs(direction[j]))
        if longest == INFINITY:
            return cost
        while length * longest > RESOLUTION:
            for k in range(count):
                for j in range(self.dim):
                    value = x[j] + length * direction[j]
                    self.rows[k, j] = value if self.periodic[j] else min(max(value, 0), 1)
                length *= shrink
            capi.evaluate(self.search, &self.rows[0, 0], count, &self.costs[0])
            for k in range(count):
                predicted = 0
                for j in range(self.dim):
                    predicted += self.g[j] * (self.rows[k, j] - x[j])
                if self.costs[k] < cost and (
                    self.costs[k] <= cost + armijo * predicted or cost >= INFEASIBLE > self.costs[k]
                ):
                    for j in range(self.dim):
                        value = self.rows[k, j]
                        x[j] = value - floor(value) if self.periodic[j] else value
                    return self.costs[k]
        return cost


cdef class Simplex:
    """Nelder–Mead iterations. Vertices are not wrapped, so that a simplex can straddle a seam.

    clipped: a move has been cut short by a bound, which may have flattened the simplex.
    """

    cdef object search
    cdef Py_ssize_t dim
    cdef double reflection, expansion, contraction, shrink
    cdef const unsigned char[::1] periodic
    cdef double[::1] total
    cdef double[:, ::1] trials
    cdef public bint clipped

    def __init__(self, search, options):
        self.search, self.dim = search, search.dim
        self.reflection, self.expansion = options.reflection, options.expansion
        self.contraction, self.shrink = options.contraction, options.shrink
        self.periodic = np.array(search.periodic, dtype=np.uint8)
        self.total, self.trials = np.empty(self.dim), np.empty((2, self.dim))

    def iterate(self, double[:, ::1] points, double[::1] costs, Py_ssize_t iterations):
        """Replace the worst vertex so many times, or until the simplex has shrunk once."""
        cdef Py_ssize_t i, j, best, worst, chosen, n = self.dim
        cdef double cost, other, runner_up
        self.total[:] = 0
        for i in range(n + 1):
            for j in range(n):
                self.total[j] += points[i, j] - points[0, j]
        # Sums are kept relative to a vertex, so that a tiny simplex keeps its digits.
        cdef double[::1] origin = points[0].copy()
        for _ in range(iterations):
            best, worst, runner_up = 0, 0, -INFINITY
            for i in range(1, n + 1):
                if costs[i] < costs[best]:
                    best = i
                runner_up = max(runner_up, min(costs[i], costs[worst]))
                if costs[i] >= costs[worst]:
                    worst = i
            chosen, cost = 0, self.attempt(0, &origin[0], &points[worst, 0], self.reflection)
            if cost < costs[best]:
                other = self.attempt(
                    1, &origin[0], &points[worst, 0], self.reflection * self.expansion
                )
                if other < cost:
                    chosen, cost = 1, other
            elif cost >= runner_up:
                other = self.attempt(
                    1, &origin[0], &points[worst, 0],
                    self.contraction * (self.reflection if cost < costs[worst] else -1),
                )
                if other >= min(cost, costs[worst]):
                    self.shrink_towards(points, costs, best)
                    return
                chosen, cost = 1, other
            costs[worst] = cost
            for j in range(n):
                self.total[j] += self.trials[chosen, j] - points[worst, j]
                points[worst, j] = self.trials[chosen, j]

    cdef double attempt(
        self, Py_ssize_t slot, const double *origin, const double *worst, double factor
    ) except? -1:
        """Evaluate the point `factor` beyond the centroid, on the line from the worst vertex."""
        cdef Py_ssize_t j
        cdef double cost, offset, centroid, value
        for j in range(self.dim):
            offset = worst[j] - origin[j]
            centroid = (self.total[j] - offset) / self.dim
            value = origin[j] + (centroid + factor * (centroid - offset))
            if not (0 <= value <= 1 or self.periodic[j]):
                value, self.clipped = value > 1, True
            self.trials[slot, j] = value
        capi.evaluate(self.search, &self.trials[slot, 0], 1, &cost)
        return cost

    cdef int shrink_towards(self, double[:, ::1] points, double[::1] costs, Py_ssize_t best) except -1:
        """Shrink towards the best vertex. Nothing changes unless every evaluation is made."""
        cdef Py_ssize_t i, j, n = self.dim
        cdef double[:, ::1] moved = np.empty((n, n))
        cdef double[::1] moved_costs = np.empty(n)
        for i in range(n):
            for j in range(n):
                moved[i, j] = points[best, j] + self.shrink * (
                    points[i + (i >= best), j] - points[best, j]
                )
        capi.evaluate(self.search, &moved[0, 0], n, &moved_costs[0])
        for i in range(n):
            costs[i + (i >= best)] = moved_costs[i]
            memcpy(&points[i + (i >= best), 0], &moved[i, 0], n * sizeof(double))
        return 0

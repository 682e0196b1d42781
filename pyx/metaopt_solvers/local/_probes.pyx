"""The per-point work of the hill climbers and the simplex; their modules give the mathematics."""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, floor, isnan
from libc.stddef cimport ptrdiff_t

from differences cimport stencil_differentiate, stencil_move, stencil_t
from metaopt cimport capi
from metaopt_solvers._shared.kernel cimport copy, numbers

from metaopt import toolkit


cdef extern from "solvers/shared/bfgs.h" nogil:
    int bfgs_update(double *, Py_ssize_t, const double *, const double *, double *)

cdef double INFEASIBLE = toolkit.INFEASIBLE
# Appendix A: the band for the second difference's condition error, and the factor between steps.
cdef double TOO_LONG = 0.001, TOO_SHORT = 0.1, FACTOR = 5
cdef double FIRST_STEP = 1e-6, SHORTEST = 1e-14, LONGEST = 0.01, RESOLUTION = 1e-16

cdef enum:
    ROUNDS = 6
    AXES_AT_ONCE = 128


cdef int evaluate(void *owner, const double *points, ptrdiff_t count, double *costs) except -1:
    """A cost and a measure of violation cannot be differenced, so the odd one counts as failed."""
    cdef LocalModel model = <LocalModel>owner
    cdef Py_ssize_t k
    capi.evaluate(model.search, points, count, costs)
    for k in range(count):
        if costs[k] == INFINITY or (costs[k] >= INFEASIBLE) != (model.cost >= INFEASIBLE):
            costs[k] = NAN
    return 0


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
    cdef double cost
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
        cdef ptrdiff_t[AXES_AT_ONCE] axes
        cdef double[AXES_AT_ONCE] factors, steps, low, high, found, curvatures
        cdef Py_ssize_t first, k, j, left
        cdef stencil_t stencil = stencil_t(
            evaluate, <void *>self, self.dim, 1, 0, &axes[0], True, &steps[0], &low[0], &high[0],
            &self.rows[0, 0], &self.costs[0],
        )
        self.cost = cost
        for first in range(0, self.dim, AXES_AT_ONCE):
            stencil.count = min(<Py_ssize_t>AXES_AT_ONCE, self.dim - first)
            for k in range(stencil.count):
                axes[k], factors[k] = first + k, 1
            for _ in range(ROUNDS):
                for k in range(stencil.count):
                    j, steps[k] = axes[k], self.h[axes[k]] * factors[k]
                    high[k] = INFINITY if self.periodic[j] else 1
                    low[k] = 1 - high[k]
                stencil_differentiate(&stencil, &x[0], &cost, found, curvatures)
                left = 0
                for k in range(stencil.count):
                    j = axes[k]
                    if not isnan(curvatures[k]):
                        factor = self.adapt(j, x[j], found[k], curvatures[k], noise, factors[k])
                        axes[left], factors[left] = j, factor
                        left += factor != 1
                    elif factors[k] == 1:
                        move = stencil_move(&stencil, &x[0], k, isnan(self.costs[k]) != 0)
                        self.g[j], self.diagonal[j] = found[k] if found[k] * move < 0 else 0, 0
                stencil.count = left
                if not left:
                    break

    cdef double adapt(
        self, Py_ssize_t j, double x, double slope, double curvature, double noise, double factor
    ) noexcept:
        """Take in the differences on axis j. Return the next factor for its step, or 1 if none."""
        cdef double h = self.h[j] * factor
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
                    self.shrink_to(points, costs, best)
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

    cdef int shrink_to(self, double[:, ::1] points, double[::1] costs, Py_ssize_t best) except -1:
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
            copy(&points[i + (i >= best), 0], &moved[i, 0], n)
        return 0

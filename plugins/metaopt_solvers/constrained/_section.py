"""The objective and the constraints as smooth functions of the continuous coordinates."""

import numpy as np

from metaopt import Search
from metaopt.toolkit import WIDEST_STEP, Array, Indices, balanced_step, difference_moves

EPSILON = float(np.finfo(float).eps)


class Section:
    """A section through the cube that holds the integers of `start`.

    A point's values are its objective, then its inequalities, then its equalities. They are
    remembered, so that asking for them in turn costs one evaluation.

    best, best_cost: the best point seen in the section, as the gate ranks them.
    central: differences are of second order, at twice the price.
    """

    def __init__(self, search: Search, start: Array) -> None:
        self.search, self.start = search, start
        self.free = np.flatnonzero(search.cell == 0)
        self.low = np.where(search.periodic[self.free], -np.inf, 0.0)
        self.high = np.where(search.periodic[self.free], np.inf, 1.0)
        self.best, self.best_cost = start[self.free], np.inf
        self.equalities = 0
        self.central = False
        self._step = np.sqrt(EPSILON)
        self._steepest: Array | float = 0.0
        self._values: dict[bytes, Array] = {}
        self._slopes: dict[bytes, Array] = {}

    def embed(self, points: Array) -> Array:
        """Return points of the section as points of the cube."""
        whole = np.tile(self.start, (*points.shape[:-1], 1))
        whole[..., self.free] = points
        return whole

    def values(self, point: Array) -> Array:
        """Return the values at a point; they are NaN if it could not be evaluated."""
        point = self.confine(point)
        if (key := point.tobytes()) not in self._values:
            self._values[key] = self._examine(point[None])[0]
        return self._values[key]

    def slopes(self, point: Array) -> Array:
        """Return the derivatives of the values, a row for each."""
        point = self.confine(point)
        if (key := point.tobytes()) not in self._slopes:
            self._slopes[key] = self._differences(point)
        return self._slopes[key]

    def is_feasible(self, point: Array) -> bool:
        values = self.values(point)
        first = len(values) - self.equalities
        misses = np.abs(values[first:]) - self.search.equality_tolerance
        return bool((values[1:first] <= 0).all() and (misses <= 0).all())

    def confine(self, point: Array) -> Array:
        return np.minimum(np.maximum(point, self.low), self.high)

    def forget(self) -> None:
        """Drop all that is remembered but the values at the best point."""
        key = self.best.tobytes()
        self._values = {key: self._values[key]} if key in self._values else {}
        self._slopes = {}

    def calibrate(self, point: Array) -> Array:
        """Widen the step until rounding no longer swamps the differences; return the slopes."""
        sizes = np.abs(self.values(point))
        while True:
            slopes = self.slopes(point)
            self._steepest = np.maximum(self._steepest, np.abs(slopes).max(axis=1))
            # A constraint that is flat here says nothing of rounding; a flat objective may.
            telling = self._steepest > 0
            telling[0] = True
            rises = np.maximum(self._steepest, EPSILON * sizes / self._step)[telling]
            ratio = np.max(sizes[telling] / np.where(rises > 0, rises, 1))
            wanted = min(balanced_step(EPSILON * ratio, 4.0), WIDEST_STEP)
            if wanted < 10 * self._step:
                return slopes
            self._step, self._steepest, self._slopes = wanted, 0.0, {}

    def _examine(self, points: Array) -> Array:
        outcome = self.search.examine(self.embed(points))
        self.equalities = outcome.equalities.shape[1]
        values = np.column_stack((outcome.objective, outcome.inequalities, outcome.equalities))
        values[outcome.cost == np.inf] = np.nan
        # An inequality of minus infinity holds, and must not spoil the arithmetic.
        values = values.clip(-1e150, 1e150)
        leader = int(outcome.cost.argmin())
        if outcome.cost[leader] < self.best_cost:
            self.best, self.best_cost = points[leader].copy(), outcome.cost[leader]
            self._values[self.best.tobytes()] = values[leader].copy()
        return values

    def _differences(self, point: Array) -> Array:
        size = 8 * self._step if self.central else self._step
        near, far = difference_moves(point, size, self.low, self.high)
        axes = np.arange(len(point))
        if self.central:
            both = self._quotients(point, np.tile(axes, 2), np.concatenate((near, far)))
            first, second = np.hsplit(both, 2)
            slopes = (first * far - second * near) / (far - near)
            slopes = np.where(np.isnan(slopes), np.fmax(first, second), slopes)
        else:
            slopes = self._quotients(point, axes, near)
            if (failed := np.flatnonzero(np.isnan(slopes[0]))).size:
                slopes[:, failed] = self._quotients(point, failed, far[failed])
        return np.where(np.isnan(slopes), 0.0, slopes)

    def _quotients(self, point: Array, axes: Indices, steps: Array) -> Array:
        probes, rows = np.tile(point, (len(axes), 1)), np.arange(len(axes))
        probes[rows, axes] += steps
        centre = self.values(point)
        return (self._examine(probes) - centre).T / (probes[rows, axes] - point[axes])

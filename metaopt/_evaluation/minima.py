"""When two searches have ended at the same minimum, and the distinct minima of a view."""

import math

import numpy as np

from metaopt._base.fields import Minimum
from metaopt._base.types import Array
from metaopt._evaluation.scales import Scales

MOST_MINIMA = 200
MOST_NUMBERS = 1_000_000
SAME_COST = 1e-6  # the share by which the costs of converged descents to one minimum may differ
STOPPING_ERROR = 1e-3  # the share by which any other search may end above its minimum
VERY_NEAR = 1e-3


def is_same_cost(cost: float, other: float, rounding: float = 0.0) -> bool:
    """Say whether two converged costs tie. `rounding` is a cost that is as good as zero."""
    return math.isclose(cost, other, rel_tol=SAME_COST, abs_tol=rounding)


class LocalMinima:
    """The lowest ends, up to a limit. The arrays have a row for each.

    counts: how many independent searches ended there.
    sure: a solver with a test of convergence has declared it a minimum.
    since: the count of evaluations when it was first seen.
    """

    def __init__(self, scales: Scales) -> None:
        self._scales, self._cube = scales, scales.unscaled
        self._capacity = max(2, min(MOST_MINIMA, MOST_NUMBERS // self._cube.size))
        self._places = np.empty((self._capacity, self._cube.dim))
        self._table = np.zeros((4, self._capacity))
        self._tolerance = scales.tolerance
        self._points: list[Array] = []
        self.costs, self.counts, self.sure, self.since = self._table[:, :0]

    def is_same_place(self, x: Array, other: Array) -> bool:
        return self._distances(self._cube.to_unit(other)[None], self._cube.to_unit(x))[0] <= 1

    def add(self, x: Array, cost: float, nfev: int, *, independent: bool, sure: bool) -> None:
        if self._tolerance is not self._scales.tolerance:
            # Ends that only seemed to agree, on too coarse a scale, have to be seen again.
            if (self._scales.tolerance < self._tolerance / 100).any():
                self.counts[self.sure == 0] = 0
            self._tolerance = self._scales.tolerance
        size, place = len(self._points), self._cube.to_unit(x)
        distances = self._distances(self._places[:size], place)
        row = int(distances.argmin()) if size else 0
        apart = distances[row] if size else np.inf
        is_close = apart <= 1 and abs(cost - self.costs[row]) <= STOPPING_ERROR * abs(cost)
        if not (is_close or apart <= VERY_NEAR):
            row = size if size < self._capacity else int(self.costs.argmax())
            if row == size:
                self._points.append(x)
                self.costs, self.counts, self.sure, self.since = self._table[:, : size + 1]
            elif cost >= self.costs[row]:
                return
            self._table[:, row] = np.inf, 0, 0, nfev
        self.counts[row] += independent
        self.sure[row] = self.sure[row] or sure
        if cost < self.costs[row]:
            self._points[row], self._places[row], self.costs[row] = x, place, cost

    def listed(self, best: Minimum, ceiling: float) -> list[Minimum]:
        """Return the best point, and then each other end that is sure or was seen twice."""
        minima, places = [best], self._cube.to_unit(best.x)[None]
        trusted = ((self.sure > 0) | (self.counts > 1)) & (self.costs < ceiling)
        for row in sorted(np.flatnonzero(trusted), key=self.costs.__getitem__):
            # A sure end may be a true neighbour, if its cost differs.
            distances, cost = self._distances(places, self._places[row]), float(self.costs[row])
            nearest = int(distances.argmin())
            differs = self.sure[row] and cost - minima[nearest].fun > STOPPING_ERROR * abs(cost)
            if distances[nearest] > (VERY_NEAR if differs else 1):
                minima.append(Minimum(self._points[row], cost))
                places = np.vstack((places, self._places[row]))
        return minima

    def _distances(self, places: Array, place: Array) -> Array:
        """Return how far each row is from a place, where 1 is the limit of "the same place"."""
        return self._cube.distances(places, place, self._scales.tolerance)

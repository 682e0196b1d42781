"""The distinct places in which searches have ended."""

import numpy as np

from metaopt._base.fields import Minimum
from metaopt._base.types import Array
from metaopt._evaluation.scales import Scales

MOST_MINIMA = 200
MOST_NUMBERS = 1_000_000
SAME_COST = 1e-3
VERY_NEAR = 1e-3


class Found:
    """The lowest ends, up to a limit. The arrays have a row for each.

    counts: how many independent searches ended there.
    sure: a solver that can tell has vouched for it as a minimum.
    since: the count of evaluations when it was first seen.
    """

    def __init__(self, scales: Scales) -> None:
        self._scales, self._cube = scales, scales.unscaled
        self._room = max(2, min(MOST_MINIMA, MOST_NUMBERS // self._cube.size))
        self._places = np.empty((self._room, self._cube.dim))
        self._table = np.zeros((4, self._room))
        self._reach = scales.reach
        self._points: list[Array] = []
        self.costs, self.counts, self.sure, self.since = self._table[:, :0]

    def distance(self, x: Array, other: Array) -> float:
        """Return how far apart two points are, where 1 is the limit of "the same place"."""
        return float(self._distances(self._cube.to_unit(other)[None], self._cube.to_unit(x))[0])

    def add(self, x: Array, cost: float, nfev: int, *, independent: bool, sure: bool) -> None:
        if self._reach is not self._scales.reach:
            # Ends that only seemed to agree, on too coarse a scale, have to be seen again.
            if (self._scales.reach < self._reach / 100).any():
                self.counts[self.sure == 0] = 0
            self._reach = self._scales.reach
        size, place = len(self._points), self._cube.to_unit(x)
        distances = self._distances(self._places[:size], place)
        row = int(distances.argmin()) if size else 0
        apart = distances[row] if size else np.inf
        is_close = apart <= 1 and abs(cost - self.costs[row]) <= SAME_COST * abs(cost)
        if not (is_close or apart <= VERY_NEAR):
            row = size if size < self._room else int(self.costs.argmax())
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

    def minima(self, best: Minimum, ceiling: float) -> list[Minimum]:
        """Return the best point, and then each other end that is vouched for or was seen twice."""
        minima, places = [best], self._cube.to_unit(best.x)[None]
        trusted = ((self.sure > 0) | (self.counts > 1)) & (self.costs < ceiling)
        for row in sorted(np.flatnonzero(trusted), key=self.costs.__getitem__):
            # A sure end may be a true neighbour, if its cost differs.
            distances, cost = self._distances(places, self._places[row]), float(self.costs[row])
            nearest = int(distances.argmin())
            differs = self.sure[row] and cost - minima[nearest].fun > SAME_COST * abs(cost)
            if distances[nearest] > (VERY_NEAR if differs else 1):
                minima.append(Minimum(self._points[row], cost))
                places = np.vstack((places, self._places[row]))
        return minima

    def _distances(self, places: Array, place: Array) -> Array:
        return self._cube.distances(places, place, self._scales.reach)

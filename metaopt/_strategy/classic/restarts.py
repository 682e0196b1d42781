"""Starting afresh, away from the minima already found (Gross 2017, section 4.4)."""

import math
from collections import deque

import numpy as np

from metaopt._base.types import Array, Mask
from metaopt._strategy.classic.efficiency import reduction
from metaopt._strategy.classic.options import Options

# The paper gives none of these.
SLIGHT = 1e-3  # a reduction of no more than this does not end a stall
MAX_ZONES = 100  # the newest are kept
REDRAWS = 100  # after which a point may stay inside a zone


class Restarts:
    """Tells when the search has stalled, and keeps an exclusion zone round each place it did."""

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self.options, self.rng = options, rng
        self.minima: deque[Array] = deque(maxlen=MAX_ZONES)
        self.count = 0
        self._mark, self._marked_at = math.inf, 0

    def stalled(self, cost: float, now: int) -> bool:
        """Note the population's best cost, `now` evaluations into the run."""
        if reduction(self._mark, cost) > SLIGHT:
            self._mark, self._marked_at = cost, now
        return now - self._marked_at >= self.options.restart_after

    def abandon(self, minimum: Array, now: int) -> None:
        self.minima.append(minimum)
        self.count += 1
        self._mark, self._marked_at = math.inf, now

    def draw(self, count: int, dim: int) -> Array:
        """Return uniform points outside the zones, unless the zones leave almost no room."""
        points = self.rng.random((count, dim))
        for _ in range(REDRAWS):
            excluded = self._excluded(points)
            if not excluded.any():
                break
            points[excluded] = self.rng.random(np.count_nonzero(excluded))
        return points

    def _excluded(self, points: Array) -> Mask:
        """Mark what must be drawn again: whole points in a ball, single coordinates in a range."""
        excluded = np.zeros(points.shape, dtype=bool)
        for minimum in self.minima:
            distances = abs(points - minimum)
            if self.options.exclusion == "ball":
                distances = np.linalg.norm(distances, axis=1, keepdims=True)
            excluded |= distances < self.options.exclusion_radius
        return excluded

"""Solves for the continuous variables while the discrete ones are held."""

from typing import cast

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array
from metaopt_solvers.constrained._kernel import Descent

ITERATIONS = 100
REACH = 2.0  # a descent is given up when it trails by so many times its last gain
VAST, OWN_SIZES = 1e5, 8.0  # in a vast range, a descent keeps within a value's own size
MOST_BOXES = 10
FIRST_STEP = 0.3  # another setting may put the minimum anywhere, however near the search began


class Section:
    """A Search in the unit cube of the continuous variables that a setting leaves free.

    A weight whose switch is off is not among them, and so costs no differences.
    """

    def __init__(self, search: Search, point: Array, radius: float) -> None:
        self.search, self.point, self.radius = search, point, radius
        low, high = search.linear.ranges(point)
        self.free = free = np.flatnonzero((search.cell == 0) & (low < high))
        low, high, here = low[free], high[free], point[free]
        sizes = np.maximum(np.abs(here), 1.0)
        reach = np.where(high - low > VAST * sizes, OWN_SIZES * sizes, np.inf)
        self.low, self.high = np.maximum(low, here - reach), np.minimum(high, here + reach)
        self.false_walls = np.array([self.low > low, self.high < high])
        self.widths = self.high - self.low
        self.start = ((here - self.low) / self.widths).clip(0, 1)
        self.dim, self.cell = len(free), np.zeros(len(free))
        self.periodic = search.periodic[free] & (self.widths == (search.high - search.low)[free])
        self.rng, self.features = search.rng, search.features
        self.batch = search.batch
        self.equality_tolerance = search.equality_tolerance

    def embed(self, units: Array) -> Array:
        """Return a row of the search's coordinates for each row. The start maps back exactly."""
        points = self.point[None].repeat(len(units), axis=0)
        points[:, self.free] += (units - self.start) * self.widths
        return points

    def values(self, units: Array) -> tuple[Array, int, int]:
        return self.search.values(self.embed(units.reshape(-1, self.dim)))

    def jacobian(self, units: Array) -> Array:
        return self.search.jacobian(self.embed(units)[0])[:, self.free] * self.widths

    def is_pressed(self, unit: Array) -> bool:
        return bool((self.false_walls & np.array([unit < 0.01, unit > 0.99])).any())


def settle(search: Search, point: Array, rival: float, fully: bool = False) -> tuple[Array, float]:
    """Descend from a point, unless it is plain that `rival` will not be beaten.

    The cost is infinite if the linear constraints leave the setting no room.

    fully: go on with central differences until that gains nothing.
    """
    if (inside := search.linear.repair(point, hold=True)) is None:
        return point, np.inf
    point = inside
    for _ in range(MOST_BOXES):
        section = Section(search, point, search.radius if fully else FIRST_STEP)
        if not section.dim:
            return point, float(search.values(point)[0][0, 0])
        to_beat = np.inf if fully else -np.inf
        descent = Descent(cast(Search, section), section.start, ITERATIONS, to_beat)
        before = descent.best_cost
        while descent.step() and descent.best_cost - rival <= REACH * (before - descent.best_cost):
            before = descent.best_cost
        point = section.embed(descent.best[None])[0]
        if not section.is_pressed(descent.best):
            break
    return point, descent.best_cost

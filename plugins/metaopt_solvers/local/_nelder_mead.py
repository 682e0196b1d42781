"""The simplex method (Nelder and Mead 1965; Gross 2017, section 4.1.6).

The worst of n + 1 vertices is reflected through the centroid of the rest. A new best is pushed
further, and a poor result is drawn back towards the centroid; if that fails too, the simplex
shrinks towards its best vertex. It stops when the costs' standard deviation is below `tolerance`
(Eq. 4.28), which is scaled down if the first simplex's costs differ by less than 1.

Moves are clipped to the box. That can flatten the simplex against a face, so a search that met a
bound is started again from its answer until that gains nothing.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from metaopt import Population, Search, tunable
from metaopt.toolkit import Array, check_range
from metaopt_solvers.local._probes import Simplex

MIN_ITERATIONS = 20
RESOLUTION = 1e-15
CONFIRMING_SIZE = 0.01


@dataclass(frozen=True)
class Options:
    reflection: float = tunable(1.0, low=0.5, high=1.5)
    expansion: float = tunable(2.0, low=1.1, high=3.0)
    contraction: float = tunable(0.5, low=0.25, high=0.9)
    shrink: float = tunable(0.5, low=0.25, high=0.9)
    tolerance: float = 1e-10
    start: Literal["point", "population"] = "point"

    def __post_init__(self) -> None:
        check_range(self, 0, 10, "reflection", ends=False)
        check_range(self, 1, 10, "expansion", ends=False)
        check_range(self, 0, 1, "contraction", "shrink", ends=False)
        if self.tolerance < 0:
            raise ValueError("tolerance must be zero or more")


def _deviation(costs: Array) -> float:
    with np.errstate(all="ignore"):
        offsets = costs - costs.min()
        scale = offsets.max()
        return float(scale * (offsets / scale).std() if 0 < scale < math.inf else scale)


class NelderMead:
    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.simplex = search, Simplex(search, options)
        if options.start == "population":
            self.vertices = search.population(search.dim + 1)
        else:
            self.vertices = Population(*self._around(search.best, search.best_cost, search.radius))
        first = _deviation(self.vertices.costs)
        self.tolerance = options.tolerance * (first if first < 1 else 1)
        self.last_answer = math.inf

    def _around(self, point: Array, cost: float, size: float) -> tuple[Array, Array]:
        """Return a simplex with an edge along each axis, pointing either way that fits."""
        search = self.search
        edges = np.maximum(size, search.cell).clip(max=0.5) * search.rng.choice((-1, 1), search.dim)
        edges[(point + edges < 0) | (point + edges > 1)] *= -1
        points, costs = np.vstack((point, point + np.diag(edges))), np.full(search.dim + 1, cost)
        fresh = slice(int(cost < math.inf), None)
        costs[fresh] = search.evaluate(points[fresh])
        return points, costs

    def step(self) -> str | None:
        search, vertices = self.search, self.vertices
        if vertices.costs.min() == math.inf:
            elsewhere = search.rng.random(search.dim)
            vertices.points, vertices.costs = self._around(elsewhere, math.inf, search.radius)
            return None
        self.simplex.iterate(vertices.points, vertices.costs, max(MIN_ITERATIONS, 2 * search.dim))
        level = _deviation(vertices.costs) <= self.tolerance
        if not level and np.ptp(vertices.points, axis=0).max() > RESOLUTION:
            return None
        if self.simplex.clipped and search.best_cost < self.last_answer - self.tolerance:
            self.simplex.clipped, self.last_answer = False, search.best_cost
            size = min(CONFIRMING_SIZE, search.radius)
            vertices.points, vertices.costs = self._around(search.best, search.best_cost, size)
            return None
        return "the simplex is too small to go on"

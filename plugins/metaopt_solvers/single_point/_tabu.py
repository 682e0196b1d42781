"""Continuous tabu search (Siarry and Berthiau 1997; Gross 2017, section 4.1.8).

Round the current point lie nested boxes, each half as wide as the last. One neighbour is drawn in
each shell between them, outside the balls round the latest points visited, and the walk moves to
the best neighbour even if that is uphill. After 20 moves with no new best, the boxes and balls are
halved, the list is cleared, and the walk returns to the best point.
"""

import math
from dataclasses import dataclass

import numpy as np

from metaopt import Search, tunable
from metaopt.toolkit import check_range
from metaopt_solvers.single_point._moves import Shells

PATIENCE = 20
SUFFICIENT_GAIN = 1e-9
RESOLUTION = 1e-15


@dataclass(frozen=True)
class Options:
    """neighbours: one is drawn in each shell.

    reach: the half-width of the outer box.
    memory: the length of the tabu list.
    tabu_radius: of each ball, as a share of the inner box.
    reductions: stop after this many halvings in a row without a gain.
    """

    neighbours: int = tunable(5, low=3, high=10)
    reach: float = tunable(0.25, low=0.05, high=0.5)
    memory: int = tunable(10, low=5, high=20)
    tabu_radius: float = tunable(0.1, low=0.01, high=0.5)
    reductions: int = 15

    def __post_init__(self) -> None:
        check_range(self, 1, 50, "neighbours", "reductions")
        check_range(self, 1e-12, 1, "reach")
        check_range(self, 1, 1000, "memory")
        check_range(self, 0, 1, "tabu_radius")


class TabuSearch:
    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options, self.shells = search, options, Shells(search)
        self.point, self.reach = search.best, options.reach
        self.tabu = np.empty((options.memory, search.dim))
        self.moves = self.idle = self.fruitless = 0
        self.mark = search.best_cost

    def step(self) -> str | None:
        search, options = self.search, self.options
        radius = options.tabu_radius * self.reach / 2 ** (options.neighbours - 1)
        neighbours = self.shells.neighbours(
            self.point, self.reach, self.tabu[: self.moves], radius, options.neighbours
        )
        record = search.best_cost
        if len(neighbours):
            self.tabu[self.moves % options.memory] = self.point
            self.point = neighbours[search.evaluate(neighbours).argmin()]
            self.moves += 1
        # Until some point can be evaluated there is nothing to close in on.
        self.idle = self.idle + 1 if search.best_cost == record < math.inf else 0
        return self._close_in() if self.idle >= PATIENCE else None

    def _close_in(self) -> str | None:
        cost = self.search.best_cost
        self.fruitless = 0 if self.mark - cost > SUFFICIENT_GAIN * abs(cost) else self.fruitless + 1
        self.point, self.mark, self.reach = self.search.best, cost, self.reach / 2
        self.moves = self.idle = 0
        if self.fruitless >= self.options.reductions or self.reach < RESOLUTION:
            return "smaller neighbourhoods stopped helping"
        return None

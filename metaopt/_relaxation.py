"""Lets a population approach equality constraints gradually.

A random point never meets an equality, so strict ranking would have a population collapse on the
first feasible point whatever its cost. The ε-constrained method (Takahama and Sakai 2006) counts
a violation up to ε as feasible and shrinks ε to zero. The run's best point is ranked strictly.
"""

from typing import TYPE_CHECKING

import numpy as np

from metaopt._gate import INFEASIBLE
from metaopt._outputs import OBJECTIVE
from metaopt._types import Array

if TYPE_CHECKING:
    from metaopt._search import Outcome, Population, Search

FIRST_QUANTILE = 0.2
BUDGET_SHARE = 0.5
EVALUATIONS_PER_VARIABLE = 10_000
POWER = 8


class Relaxation:
    """The level ε for one solver, and the true cost of each member it has excused."""

    def __init__(
        self, population: "Population", first: "Outcome", rows: slice, search: "Search"
    ) -> None:
        self.population = population
        self.span = min(BUDGET_SHARE * search.budget, EVALUATIONS_PER_VARIABLE * search.dim)
        # Levels are held as the gate's costs, which are proportional to the violation.
        infeasible = np.sort(first.cost[(first.cost >= INFEASIBLE) & (first.cost < np.inf)])
        self.initial = infeasible[int(FIRST_QUANTILE * len(infeasible))] if infeasible.size else 0
        self.level = self.initial
        self.excused: dict[bytes, float] = {}
        self.soften(population.points[rows], first.objective[:, None], population.costs[rows])

    def soften(self, points: Array, outputs: Array, costs: Array) -> None:
        """Give points within the level their objective as their cost."""
        for row in np.flatnonzero((costs >= INFEASIBLE) & (costs <= self.level)):
            self.excused[points[row].tobytes()] = costs[row]
            costs[row] = outputs[row, OBJECTIVE]

    def tighten(self, used: int) -> bool:
        """Lower the level and give members their true cost back. Return whether any is left."""
        level = self.initial * max(0.0, 1 - used / self.span) ** POWER
        if level > 0.9 * self.level:
            return True
        self.level, kept = level, {}
        for row, point in enumerate(self.population.points):
            cost = self.excused.get(key := point.tobytes())
            if cost is not None and cost > level:
                self.population.costs[row] = cost
            elif cost is not None:
                kept[key] = cost
        self.excused = kept
        return level >= INFEASIBLE

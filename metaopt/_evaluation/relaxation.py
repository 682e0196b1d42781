"""Lets a population approach equality constraints gradually.

A random point never meets an equality, so strict ranking would have a population collapse on the
first feasible point whatever its cost. The ε-constrained method (Takahama and Sakai 2006) counts
a violation up to ε as feasible and shrinks ε to zero. The run's best point is ranked strictly.

Under ordinary inequalities the detour costs more than it gains, so they are never relaxed alone.
"""

import numpy as np

from metaopt._base.types import Array
from metaopt._evaluation.gate import INFEASIBLE, cost_of
from metaopt._evaluation.outcomes import Outcome, Population
from metaopt._problem.outputs import OBJECTIVE

FIRST_QUANTILE = 0.2
BUDGET_SHARE = 0.8
EVALUATIONS_PER_VARIABLE = 10_000
POWER = 6
NARROW = 0.01


def needs_relaxing(first: Outcome) -> bool:
    """Say whether a first population shows an equality, or a band so narrow that it acts as one."""
    if first.equalities.size:
        return True
    values = first.inequalities[np.isfinite(first.inequalities).all(axis=1)]
    if len(values) < 3:
        return False
    # The two sides of a band add up to minus its width, so they vary by equal amounts.
    values = values.clip(-1e150, 1e150)
    spreads = values.std(axis=0)
    order = spreads.argsort()
    sums = values[:, order[:-1]] + values[:, order[1:]]
    return bool((np.abs(sums).max(axis=0) < NARROW * spreads[order[1:]]).any())


class Relaxation:
    """The level ε for one solver, and the true cost of each member that it counts as feasible."""

    def __init__(self, population: Population, first: Outcome, rows: slice, budget: int) -> None:
        self.population = population
        dim = population.points.shape[1]
        self.span = min(BUDGET_SHARE * budget, EVALUATIONS_PER_VARIABLE * dim)
        # Levels are held as the gate's costs, which are proportional to the violation.
        costs = first.cost[np.isfinite(first.objective)]
        infeasible = np.sort(costs[(costs >= INFEASIBLE) & (costs < np.inf)])
        self.initial = infeasible[int(FIRST_QUANTILE * len(infeasible))] if infeasible.size else 0
        self.level = self.initial
        self.true_costs: dict[int, float] = {}
        self.relax(population.points[rows], first.objective[:, None], population.costs[rows])

    def relax(self, points: Array, outputs: Array, costs: Array) -> None:
        """Give points within the level their objective as their cost."""
        is_near = (costs >= INFEASIBLE) & (costs <= self.level)
        for row in np.flatnonzero(is_near & np.isfinite(outputs[:, OBJECTIVE])):
            self.true_costs[hash(points[row].tobytes())] = costs[row]
            costs[row] = cost_of(outputs[row, OBJECTIVE])

    def tighten(self, used: int) -> bool:
        """Lower the level and give members their true cost back. Return whether to go on."""
        level = self.initial * max(0.0, 1 - used / self.span) ** POWER
        if level > 0.9 * self.level:
            return True
        self.level, kept = level, {}
        for row, point in enumerate(self.population.points):
            cost = self.true_costs.get(key := hash(point.tobytes()))
            if cost is not None and cost > level:
                self.population.costs[row] = cost
            elif cost is not None:
                kept[key] = cost
        self.true_costs = kept
        has_arrived = not kept and (self.population.costs < INFEASIBLE).all()
        return level >= INFEASIBLE and not has_arrived

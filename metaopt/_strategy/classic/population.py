"""The population that all the solvers share, and its hand-off (Gross 2017, sections 4.1 and 4.4).

A single-point solver starts from the best point, and its answer replaces that point. A population
solver borrows the best points, reseeded if they have lost their diversity, and gives back its own.
"""

import numpy as np

from metaopt._base.types import Array
from metaopt._evaluation.outcomes import Population
from metaopt._evaluation.search import ManagedSearch
from metaopt._strategy.classic.options import Options
from metaopt._strategy.classic.reseeding import Reseeder


def diversity(points: Array) -> float:
    """Return the root mean square of the coordinates' standard deviations.

    Eq. 4.18 and 4.19 measure from the centre of the box, which would make that point special.
    On Rastrigin's function both measures do equally well (`benchmarks/classic.py readings`).
    """
    return float(np.sqrt(points.var(axis=0, ddof=1).mean())) if len(points) > 1 else 0.0


def holdings(search: ManagedSearch) -> Population:
    """Return a copy of the points that a solver now holds, with the best it has seen among them."""
    members = search.members
    if members is None:
        return Population(search.best[None], np.array([search.best_cost]))
    points = np.where(search.periodic, members.points % 1, members.points.clip(0, 1))
    costs = np.array(members.costs, dtype=float)
    if search.best_cost < costs.min():
        points[costs.argmax()], costs[costs.argmax()] = search.best, search.best_cost
    return Population(points, costs)


class SharedPopulation:
    """A fixed number of evaluated points, best first."""

    def __init__(self, points: Array, costs: Array) -> None:
        self.size = len(costs)
        self._keep(points, costs)

    def exchange(self, lent: int, returned: Population) -> None:
        """Put a solver's points in the place of the best `lent`, which it started from."""
        rest = slice(min(lent, len(returned.costs)), None)
        self._keep(
            np.concatenate((returned.points, self.points[rest])),
            np.concatenate((returned.costs, self.costs[rest])),
        )

    def _keep(self, points: Array, costs: Array) -> None:
        order = costs.argsort(kind="stable")[: self.size]
        self.points, self.costs = points[order], costs[order]


class Loan:
    """The points that one deployment starts from. The tuner's two trials share one.

    lent: how many of the shared points it stands for.
    """

    def __init__(self, shared: SharedPopulation, reseeder: Reseeder, options: Options) -> None:
        self.shared, self.reseeder, self.options = shared, reseeder, options
        self.lent = 1
        self._members: Population | None = None

    def supply(self, size: int, search: ManagedSearch) -> Population:
        """Return `size` points, evaluating any new ones through `search`."""
        if self._members is None:
            self.lent = kept = min(size, self.shared.size)
            if diversity(self.shared.points[:kept]) < self.options.min_diversity:
                kept = max(1, kept - round(self.options.reseed_rate * kept))
            self._members = Population(self.shared.points[:kept], self.shared.costs[:kept])
        members = self._members
        if size > len(members.costs):
            fresh = self.reseeder.draw(size - len(members.costs))
            members.costs = np.concatenate((members.costs, search.evaluate(fresh)))
            members.points = np.concatenate((members.points, fresh))
        return Population(members.points[:size].copy(), members.costs[:size].copy())

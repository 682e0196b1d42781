"""Controlled random search: a trial point replaces the worst of a population if it is better.

The versions differ in the trial point (the operators are in csrc/solvers/population/crs.c):

    crs1     Price 1977: reflect a member through the centroid of n others.
    crs2     Price 1983: the same, with the best member among the n.
    crs4     Ali and Storey 1995: crs2, and β-distributed trials around each new best point.
    crs6     Ali, Törn and Viitanen 1997: in each coordinate, the extreme of the parabola through
             the best member and two others; and the β trials.
    crs-vbr  Manzanares Filho et al. 2005: the parabola only where the best member lies between the
             others; elsewhere a reflection through it, shorter where the cost varies more.

Departures:
- A coordinate that leaves the box is redrawn between the best member's and the bound it crossed.
- crs2 follows a failed trial with its random reflection through the best member (Kaelo and Ali
  2006), as NLopt's CRS2 does. `mutation=False` gives Price's method.
- The β trials have the best member as their mean, and a deviation of `local_spread` times its
  distance from the worst. crs4 starts from random points, as the others do.
- crs-vbr compares the determinant's absolute value with δ, and scales δ down by f_worst − f_best
  where that is below 1, so that a tiny cost does not make every parabola ill-conditioned.
- With a batch above 1, that many trials are drawn from the same population.
"""

import math
from dataclasses import dataclass
from typing import Any

from metaopt import Search, tunable
from metaopt.toolkit import check_range
from metaopt_solvers.population._breeding import Trials
from metaopt_solvers.population._members import MAX_POPULATION, ConvergenceTest

EVALUATIONS_PER_STEP = 100
MAX_DEFAULT_COORDINATES = 10_000_000


@dataclass(frozen=True)
class CrsOptions:
    """The options of every version.

    population: by default 10(n + 1). A simplex needs n + 1 members and gets at least n + 2.
    tolerance: stop once f_worst − f_best is below this.
    """

    population: int | None = None
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        check_range(self, 3, MAX_POPULATION, "population")
        check_range(self, 0, math.inf, "tolerance")


@dataclass(frozen=True)
class Crs2Options(CrsOptions):
    """mutation: follow a failed trial with its reflection through the best member."""

    mutation: bool = True


@dataclass(frozen=True)
class LocalOptions(CrsOptions):
    """The options of the versions with a local phase.

    local_trials: how many β trials follow each new best point.
    local_spread: their deviation, as a share of the distance from the best member to the worst.
    """

    local_trials: int = tunable(3, low=0, high=10)
    local_spread: float = tunable(0.1, low=0.02, high=0.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, 0, 1000, "local_trials")
        check_range(self, 1e-6, 10, "local_spread")


@dataclass(frozen=True)
class VbrOptions(CrsOptions):
    """ill_conditioned: δ; a coordinate is drawn at random when its determinant is within it."""

    ill_conditioned: float = 1e-30

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, 0, math.inf, "ill_conditioned")


class Crs:
    """`rule` names the trial point; the options beyond CrsOptions go to the compiled loop."""

    def __init__(self, search: Search, options: CrsOptions, *, rule: str) -> None:
        details: dict[str, Any] = dict(vars(options))
        size = details.pop("population") or min(
            10 * (search.dim + 1), max(MAX_DEFAULT_COORDINATES // search.dim, 3)
        )
        if rule.endswith("simplex"):
            size = max(size, search.dim + 2)
        self.search, self.tolerance = search, details.pop("tolerance")
        self.population = search.population(size)
        self.trials = Trials(search, size, rule, **details)
        self.convergence = ConvergenceTest()

    def step(self) -> str | None:
        points, costs = self.population.points, self.population.costs
        self.trials.advance(points, costs, EVALUATIONS_PER_STEP, self.search.batch)
        if self.tolerance and float(costs.max()) - float(costs.min()) < self.tolerance:
            return "the members' costs are within the tolerance"
        return self.convergence(points, costs)

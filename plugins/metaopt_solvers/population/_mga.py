"""The modified and the generalized modified genetic algorithm of Yadollahi and Moavenian.

A generation draws m + 2 parents and breeds children from a normal distribution shaped by them
(UNDX-m, or UNDX below three variables; see undx.c). With F the objective and
F_r = F + r E its sum with the violation, two children may then replace their nearest rivals:
the best by F_r that is no worse than a rival in both, and the best by F that is no worse in F_r.

    mga   The rivals are the parents, and it runs for a given number of generations.
    gmga  The rivals are the whole population, and it stops when progress falls below an accuracy.

Departures:
- UNDX-m's σ_v is multiplied by `spread`, 0.35 by default; the paper's 1 converges more slowly.
- By default r is infinite: F_r ranks feasible points first, as in every other solver.
- The second stage passes over the child and the member that the first stage used.
- mga too uses UNDX below three variables, where the paper's does not apply.
- gmga measures progress over a window of generations, since most single ones make none, and in
  the median member as well as the best, since a lucky point can lead for a long time.
- A coordinate that leaves the box is redrawn between the first parent's and the bound it crossed.
"""

from dataclasses import dataclass

import numpy as np

from metaopt import Population, Search, tunable
from metaopt.toolkit import Array, check_range
from metaopt_solvers.population._breeding import Breeder
from metaopt_solvers.population._members import MAX_POPULATION, ConvergenceTest
from metaopt_solvers.population._violations import HUGE, fresh_points, violations_of

EVALUATIONS_PER_STEP = 100
DEFAULT_DIRECTIONS = 4


@dataclass(frozen=True)
class _Options:
    """population: by default 10(n + 5), up to 500.

    children: how many each generation breeds.
    directions: m, the dimension of the parents' span; by default 4, and at most n − 1.
    spread: the factor on UNDX-m's deviation across that span.
    alpha, beta: UNDX's deviations along and across the line between two parents.
    penalty: the weight r of the violation.
    """

    population: int | None = None
    children: int = tunable(10, low=4, high=50)
    directions: int | None = None
    spread: float = tunable(0.35, low=0.25, high=1.0)
    alpha: float = tunable(0.5, low=0.3, high=0.8)
    beta: float = tunable(0.35, low=0.2, high=0.7)
    penalty: float | None = None

    def __post_init__(self) -> None:
        check_range(self, 1, MAX_POPULATION - 2, "directions")
        check_range(self, (self.directions or 1) + 2, MAX_POPULATION, "population")
        check_range(self, 1, MAX_POPULATION, "children")
        check_range(self, 0, HUGE, "penalty")
        check_range(self, 0, 100, "spread", "alpha", "beta")


@dataclass(frozen=True)
class MgaOptions(_Options):
    """generations: how many to run; by default, until the population converges."""

    generations: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, 1, np.inf, "generations")


@dataclass(frozen=True)
class GmgaOptions(_Options):
    """accuracy, window: stop when neither the best F_r nor the median falls by more than
    `accuracy` in `window` generations. The window is by default 20 times the population."""

    accuracy: float = 0.0
    window: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, 0, np.inf, "accuracy")
        check_range(self, 1, 10**9, "window")


class _Generations:
    """The population's costs are its F_r. Without constraints they are its F as well."""

    def __init__(self, search: Search, options: _Options) -> None:
        self.search, self.penalty, self.generation = search, options.penalty, 0
        size = options.population or max(
            min(10 * (search.dim + 5), 500), (options.directions or 0) + 2
        )
        m = min(options.directions or DEFAULT_DIRECTIONS, search.dim - 1, size - 2)
        spreads = options.alpha, options.beta, options.spread
        self.breeder = Breeder(search, size, m * (search.dim >= 3), options.children, *spreads)
        self.is_constrained = "constraints" in search.features
        if self.is_constrained:
            points, self.objectives, penalized = self._measure(fresh_points(search, size))
            self.population = Population(points, penalized)
        else:
            self.population = search.population(size)
        self.per_step = max(1, EVALUATIONS_PER_STEP // options.children)
        self.convergence = ConvergenceTest()

    def run(self, generations: int, whole: bool) -> str | None:
        points, costs = self.population.points, self.population.costs
        members = points, self.objectives if self.is_constrained else costs, costs
        for _ in range(generations):
            self.breeder.select(members, self._measure(self.breeder.breed(points, costs)), whole)
        self.generation += generations
        return self.convergence(points, costs)

    def _measure(self, points: Array) -> tuple[Array, Array, Array]:
        if not self.is_constrained:
            costs = self.search.evaluate(points)
            return points, costs, costs
        outcome = self.search.examine(points)
        objectives, broken = violations_of(self.search, outcome)
        if self.penalty is None:
            return points, objectives, outcome.cost
        return points, objectives, objectives + self.penalty * broken.sum(axis=1)


class Mga(_Generations):
    def __init__(self, search: Search, options: MgaOptions) -> None:
        super().__init__(search, options)
        self.last = options.generations or 2**62

    def step(self) -> str | None:
        outcome = self.run(min(self.per_step, self.last - self.generation), whole=False)
        return "the last generation has been bred" if self.generation >= self.last else outcome


class Gmga(_Generations):
    def __init__(self, search: Search, options: GmgaOptions) -> None:
        super().__init__(search, options)
        self.accuracy = options.accuracy
        self.window = options.window or 20 * len(self.population.costs)
        self.marks, self.marked_at = self._levels(), 0

    def step(self) -> str | None:
        left = self.marked_at + self.window - self.generation
        outcome = self.run(min(self.per_step, left), whole=True)
        levels = self._levels()
        if (levels + self.accuracy < self.marks).any():
            self.marks, self.marked_at = levels, self.generation
        elif self.generation - self.marked_at >= self.window:
            return "progress over the window is within the accuracy"
        return outcome

    def _levels(self) -> Array:
        costs = np.sort(self.population.costs)
        return costs[[0, len(costs) // 2]]

"""The self-adaptive evolution strategy with one step size, as Galski et al. 2011 state it.

Each member carries its own σ. A child mutates σ first and then its point,

    σ′ = σ exp(α N(0, 1)),    x′ = x + σ′ N(0, I),

so selection on the cost alone also selects good step sizes. The next μ parents are the best of the
λ children ("comma"), or of the children and their parents ("plus").

Departures:
- The paper names recombination without defining it. Here a child has two parents: their geometric
  mean σ, and each coordinate from either ("discrete") or their midpoint ("intermediate").
- Mutations are reflected at the bounds, and σ is at most half the range.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from metaopt import Search, tunable
from metaopt.toolkit import ROUNDING, check_range
from metaopt_solvers.population._members import MAX_POPULATION, ConvergenceTest

WIDEST = 0.5


@dataclass(frozen=True)
class EsOptions:
    """parents, children: μ and λ.

    learning_rate: α; by default 1/√n.
    """

    parents: int = tunable(15, low=3, high=30)
    children: int = tunable(100, low=40, high=200)
    selection: Literal["comma", "plus"] = "comma"
    recombination: Literal["discrete", "intermediate", "none"] = "discrete"
    learning_rate: float | None = None

    def __post_init__(self) -> None:
        check_range(self, 1, MAX_POPULATION, "parents")
        check_range(self, 1, MAX_POPULATION, "children")
        check_range(self, 0, 10, "learning_rate")
        if self.selection == "comma" and self.children <= self.parents:
            raise ValueError("comma selection needs more children than parents")


class Es:
    def __init__(self, search: Search, options: EsOptions) -> None:
        self.search, self.options = search, options
        self.population = search.population(options.parents)
        self.sigmas = np.full(options.parents, min(search.radius, WIDEST))
        self.rate = search.dim**-0.5 if options.learning_rate is None else options.learning_rate
        self.convergence = ConvergenceTest()

    def step(self) -> str | None:
        options, population, rng = self.options, self.population, self.search.rng
        first, second = rng.integers(options.parents, size=(2, options.children))
        points, sigmas = population.points[first], self.sigmas[first]
        if options.recombination != "none":
            mates, sigmas = population.points[second], np.sqrt(sigmas * self.sigmas[second])
            if options.recombination == "discrete":
                points = np.where(rng.random(points.shape) < 0.5, points, mates)
            else:
                points = 0.5 * (points + mates)
        sigmas = np.minimum(sigmas * rng.lognormal(0, self.rate, options.children), WIDEST)
        points += sigmas[:, None] * rng.standard_normal(points.shape)
        reflected = np.abs(points - 2 * np.rint(0.5 * points))
        points = np.where(self.search.periodic, points - np.floor(points), reflected)
        costs = self.search.evaluate(points)
        if options.selection == "plus":
            points = np.concatenate((points, population.points))
            costs = np.concatenate((costs, population.costs))
            sigmas = np.concatenate((sigmas, self.sigmas))
        kept = costs.argsort(kind="stable")[: options.parents]
        population.points, population.costs, self.sigmas = points[kept], costs[kept], sigmas[kept]
        if self.sigmas.max() < ROUNDING:
            return "the step sizes have vanished"
        return self.convergence(population.points, population.costs) if len(kept) > 1 else None

"""Invasive weed optimization (Mehrabian and Lucas 2006; Gross 2017, section 4.1.7).

A plant's standing u = (f − f_min) / (f_max − f_min) sets how many seeds it drops, from `max_seeds`
at u = 0 to `min_seeds` at u = 1, and their normal spread, geometrically from `min_spread` to
`max_spread` (Eq. 4.29, 4.30). The best plants and seeds survive. Where costs cannot be compared by
size (all equal, or some infeasible or infinite), u is taken from their ranks.
"""

import math
from dataclasses import dataclass

import numpy as np

from metaopt import Search, tunable
from metaopt.toolkit import INFEASIBLE, Array, check_range
from metaopt_solvers.population._members import MAX_MEMBERS, DiversityWatch, keep_best
from metaopt_solvers.population._operators import Operators


@dataclass(frozen=True)
class Options:
    initial_population: int = tunable(10, low=5, high=10)
    population: int = tunable(25, low=10, high=50)
    min_seeds: int = tunable(1, low=0, high=1)
    max_seeds: int = tunable(4, low=3, high=5)
    min_spread: float = tunable(1e-5, low=1e-8, high=1e-3)
    max_spread: float = tunable(0.1, low=1e-3, high=0.3)
    min_diversity: float = DiversityWatch.COLLAPSED

    def __post_init__(self) -> None:
        check_range(self, 2, MAX_MEMBERS, "initial_population", "population")
        check_range(self, 1, 100, "max_seeds")
        check_range(self, 0, self.max_seeds, "min_seeds")
        check_range(self, 1e-16, 1, "max_spread")
        check_range(self, 1e-16, self.max_spread, "min_spread")
        check_range(self, 0, 1, "min_diversity")


def standings(costs: Array) -> Array:
    low, high = float(costs.min()), float(costs.max())
    if 0 < high - low < math.inf and (high < INFEASIBLE or low >= INFEASIBLE):
        return (costs - low) / (high - low)
    return costs.argsort(kind="stable").argsort() / (len(costs) - 1)


class InvasiveWeeds:
    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options, self.operators = search, options, Operators(search)
        self.plants = search.population(min(options.initial_population, options.population))
        self.watch = DiversityWatch(options.min_diversity)

    def step(self) -> str | None:
        plants, options = self.plants, self.options
        standing = standings(plants.costs)
        counts = options.max_seeds + 0.5 - (options.max_seeds - options.min_seeds) * standing
        spreads = options.min_spread * (options.max_spread / options.min_spread) ** standing
        parents = np.arange(len(standing)).repeat(counts.astype(np.intp))
        seeds = self.operators.seeds(plants.points, spreads, parents)
        keep_best(plants, seeds, self.search.evaluate(seeds), options.population)
        return self.watch.check(self.operators.diversity(plants.points))

"""Ant colony optimization in continuous domains (Socha and Dorigo 2008; Gross 2017, section 4.1.9).

Each ant picks a guide from an archive of K points, the one of rank i = 0, 1, … with weight
exp(−i² / 2q²K²). It is drawn from a normal about the guide, whose standard deviation in each
coordinate is ξ times the guide's mean distance from the others. The best K points are kept.
"""

from dataclasses import dataclass

import numpy as np

from metaopt import Search, tunable
from metaopt.toolkit import check_range
from metaopt_solvers.population._members import MAX_MEMBERS, DiversityWatch, keep_best
from metaopt_solvers.population._operators import Operators


@dataclass(frozen=True)
class Options:
    population: int = tunable(50, low=20, high=100)
    ants: int = tunable(10, low=2, high=25)
    locality: float = tunable(1e-4, low=1e-4, high=1.0)
    spread: float = tunable(0.85, low=0.5, high=1.2)
    min_diversity: float = DiversityWatch.COLLAPSED

    def __post_init__(self) -> None:
        check_range(self, 2, MAX_MEMBERS, "population")
        check_range(self, 1, MAX_MEMBERS, "ants")
        check_range(self, 1e-12, 100, "locality", "spread")
        check_range(self, 0, 1, "min_diversity")


class AntColony:
    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options, self.operators = search, options, Operators(search)
        self.archive = search.population(options.population)
        self.watch = DiversityWatch(options.min_diversity)
        ranks = np.arange(options.population) / (options.locality * options.population)
        weights = np.exp(-0.5 * np.minimum(ranks, 30) ** 2).cumsum()
        self.thresholds = weights / weights[-1]

    def step(self) -> str | None:
        archive, options = self.archive, self.options
        ranks = self.thresholds.searchsorted(self.search.rng.random(options.ants))
        guides = archive.costs.argsort(kind="stable")[ranks]
        ants = self.operators.ants(archive.points, guides, options.spread)
        keep_best(archive, ants, self.search.evaluate(ants), options.population)
        return self.watch.check(self.operators.diversity(archive.points))

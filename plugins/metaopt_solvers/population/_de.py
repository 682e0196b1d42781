"""Differential evolution, DE/rand/1/bin (Storn and Price 1997; Gross 2017, section 4.1.5).

Each member x meets a trial, and the cheaper survives. The trial takes each coordinate from the
mutant a + F (b − c), made of three other members, with probability CR and otherwise from x. One
coordinate always comes from the mutant.
"""

from dataclasses import dataclass

from metaopt import Search, tunable
from metaopt.toolkit import check_range
from metaopt_solvers.population._members import MAX_MEMBERS, DiversityWatch
from metaopt_solvers.population._operators import Operators


@dataclass(frozen=True)
class Options:
    population: int = tunable(25, low=10, high=100)
    mutation: float = tunable(0.8, low=0.3, high=1.0)
    crossover: float = tunable(0.9, low=0.0, high=1.0)
    min_diversity: float = DiversityWatch.COLLAPSED

    def __post_init__(self) -> None:
        check_range(self, 4, MAX_MEMBERS, "population")
        check_range(self, 0, 2, "mutation")
        check_range(self, 0, 1, "crossover", "min_diversity")


class DifferentialEvolution:
    def __init__(self, search: Search, options: Options) -> None:
        self.options, self.operators = options, Operators(search)
        self.members = search.population(options.population)
        self.watch = DiversityWatch(options.min_diversity)

    def step(self) -> str | None:
        members, options = self.members, self.options
        return self.watch.check(
            self.operators.evolve(
                members.points, members.costs, options.mutation, options.crossover
            )
        )

"""Particle swarm optimization (Kennedy and Eberhart 1995; Gross 2017, section 4.1.4).

    v ← w v + c_p r_p (p − x) + c_g r_g (g − x),    x ← x + v

p is the particle's best point, g the swarm's, and each r is uniform and drawn for each coordinate.
With `final_inertia`, w falls linearly over the budget (Yadollahi and Moavenian, Eq. 24).
The Population holds the personal bests.
"""

from dataclasses import dataclass

from metaopt import Search, tunable
from metaopt.toolkit import check_range
from metaopt_solvers.population._members import MAX_MEMBERS, DiversityWatch
from metaopt_solvers.population._operators import Operators

FIRST_SPEED = 1 / 20


@dataclass(frozen=True)
class Options:
    population: int = tunable(30, low=25, high=50)
    inertia: float = tunable(0.729, low=0.4, high=0.9)
    final_inertia: float | None = None
    cognitive: float = tunable(1.42, low=0.5, high=2.0)
    social: float = tunable(1.42, low=0.5, high=2.0)
    max_speed: float = 0.5
    min_diversity: float = DiversityWatch.COLLAPSED

    def __post_init__(self) -> None:
        check_range(self, 2, MAX_MEMBERS, "population")
        check_range(self, 0, 2, "inertia")
        check_range(self, 0, 4, "cognitive", "social")
        check_range(self, 1e-6, 1, "max_speed")
        check_range(self, 0, 1, "min_diversity")
        if self.final_inertia is not None:
            check_range(self, 0, self.inertia, "final_inertia")


class ParticleSwarm:
    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options, self.operators = search, options, Operators(search)
        self.bests = search.population(options.population)
        self.positions = self.bests.points.copy()
        self.velocities = search.rng.uniform(-FIRST_SPEED, FIRST_SPEED, self.positions.shape)
        self.watch = DiversityWatch(options.min_diversity)

    def inertia(self) -> float:
        first, last = self.options.inertia, self.options.final_inertia
        if last is None:
            return first
        return first + (last - first) * min(1.0, self.search.used / self.search.budget)

    def step(self) -> str | None:
        options, bests = self.options, self.bests
        swarm = bests.points, bests.costs, self.positions, self.velocities
        factors = self.inertia(), options.cognitive, options.social, options.max_speed
        diversity = self.operators.fly(*swarm, *factors)
        return self.watch.check(diversity)

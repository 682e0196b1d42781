from metaopt import Search
from metaopt.toolkit import Array, Indices

class Operators:
    def __init__(self, search: Search) -> None: ...
    def diversity(self, points: Array) -> float: ...
    def evolve(self, points: Array, costs: Array, mutation: float, crossover: float) -> float: ...
    def fly(
        self,
        bests: Array,
        costs: Array,
        positions: Array,
        velocities: Array,
        inertia: float,
        cognitive: float,
        social: float,
        max_speed: float,
    ) -> float: ...
    def seeds(self, plants: Array, spreads: Array, parents: Indices) -> Array: ...
    def ants(self, archive: Array, guides: Indices, spread: float) -> Array: ...

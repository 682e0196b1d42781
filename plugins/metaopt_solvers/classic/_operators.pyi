import numpy as np
from numpy.typing import NDArray

from metaopt import Search
from metaopt_solvers.classic._common import Array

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
    def seeds(self, plants: Array, spreads: Array, parents: NDArray[np.intp]) -> Array: ...
    def ants(self, archive: Array, guides: NDArray[np.intp], spread: float) -> Array: ...
    def neighbours(
        self, centre: Array, reach: float, tabu: Array, radius: float, count: int
    ) -> Array: ...

from metaopt import Search
from metaopt.toolkit import Array

class Shells:
    def __init__(self, search: Search) -> None: ...
    def neighbours(
        self, centre: Array, outer: float, tabu: Array, radius: float, count: int
    ) -> Array: ...

def mutation_costs(search: Search, point: Array, values: Array) -> Array: ...

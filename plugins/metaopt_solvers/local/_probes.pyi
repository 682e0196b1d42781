from typing import Any

from metaopt import Search
from metaopt.toolkit import Array

class LocalModel:
    steps: Array
    gradient: Array
    curvatures: Array
    def __init__(self, search: Search) -> None: ...
    def differentiate(self, x: Array, cost: float, noise: float) -> None: ...
    def backtrack(
        self, x: Array, cost: float, direction: Array, armijo: float, shrink: float
    ) -> float: ...

def update_inverse(inverse: Array, step: Array, change: Array) -> None: ...

class Simplex:
    clipped: bool
    def __init__(self, search: Search, options: Any) -> None: ...
    def iterate(self, points: Array, costs: Array, iterations: int) -> None: ...

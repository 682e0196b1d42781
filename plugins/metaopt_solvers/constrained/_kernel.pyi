from metaopt import Search
from metaopt.toolkit import Array

class Descent:
    best: Array
    best_cost: float
    def __init__(self, search: Search, start: Array, iterations: int, to_beat: float) -> None: ...
    def step(self) -> bool: ...

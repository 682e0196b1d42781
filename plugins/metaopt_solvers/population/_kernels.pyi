from metaopt import Population, Search
from metaopt.toolkit import Array

class CmaRun:
    mean: Array
    def __init__(
        self,
        search: Search,
        mean: Array,
        sigma: float,
        offspring: int,
        active: bool,
        diagonal: bool,
        /,
    ) -> None: ...
    def step(self) -> str | None: ...

class Shade:
    def __init__(
        self, search: Search, population: Population, archive: float, greed: float, /
    ) -> None: ...
    def step(self) -> str | None: ...

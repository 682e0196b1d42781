import numpy as np
from numpy.typing import NDArray

from metaopt import Population, Search

class CmaRun:
    def __init__(
        self,
        search: Search,
        mean: NDArray[np.float64],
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

class QuasiNewton:
    def __init__(self, search: Search, options: object, /) -> None: ...
    def step(self) -> str | None: ...

class Coordinate:
    def __init__(self, search: Search, options: object, /) -> None: ...
    def step(self) -> str | None: ...

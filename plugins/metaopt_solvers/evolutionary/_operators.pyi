import numpy as np
from numpy.typing import NDArray

from metaopt import Search

_Array = NDArray[np.float64]
_Group = tuple[_Array, _Array, _Array]

class Sampler:
    @property
    def drawn(self) -> NDArray[np.intp]: ...

class Trials(Sampler):
    def __init__(
        self,
        search: Search,
        size: int,
        rule: str,
        mutation: bool = ...,
        local_trials: int = ...,
        local_spread: float = ...,
        ill_conditioned: float = ...,
    ) -> None: ...
    def advance(self, points: _Array, costs: _Array, count: int, batch: int) -> None: ...

class Breeder(Sampler):
    def __init__(
        self,
        search: Search,
        size: int,
        m: int,
        children: int,
        alpha: float,
        beta: float,
        spread: float,
    ) -> None: ...
    def breed(self, points: _Array, costs: _Array) -> _Array: ...
    def select(self, population: _Group, children: _Group, whole: bool) -> None: ...

def probe(search: Search, point: _Array, values: _Array) -> _Array: ...

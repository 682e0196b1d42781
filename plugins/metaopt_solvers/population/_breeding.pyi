from metaopt import Search
from metaopt.toolkit import Array, Indices

_Group = tuple[Array, Array, Array]

class Sampler:
    @property
    def drawn(self) -> Indices: ...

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
    def advance(self, points: Array, costs: Array, count: int, batch: int) -> None: ...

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
    def breed(self, points: Array, costs: Array) -> Array: ...
    def select(self, population: _Group, children: _Group, whole: bool) -> None: ...

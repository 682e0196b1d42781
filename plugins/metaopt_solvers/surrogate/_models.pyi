from collections.abc import Sequence

from metaopt import Search
from metaopt.toolkit import Array, Indices

class Model:
    def linearize(self, offset: Array) -> tuple[Array, Array]: ...
    def lowest(
        self,
        constraints: Sequence[Model],
        start: Array,
        axes: Array,
        low: Array,
        high: Array,
        squared: bool = False,
    ) -> Array: ...

class Quadratics(Model):
    def __init__(
        self, levels: Array, gradients: Array, hessians: Array, inequalities: int = 0
    ) -> None: ...

class Kriging(Model):
    metric: Array
    inverse: Array
    noise: float
    smoothed: Array
    def __init__(
        self, dim: int, capacity: int, columns: int = 1, inequalities: int = 1
    ) -> None: ...
    def fit(self, offsets: Array, values: Array, warp: bool = False, placed: int = 0) -> None: ...
    def train(self, learning_rate: float, isotropy: float) -> None: ...
    def choose(
        self,
        constraints: Sequence[Kriging],
        offsets: Array,
        known: Array,
        goal: float,
        exploration_weight: float,
        wanted: int,
    ) -> Indices: ...

def scatter(
    search: Search,
    seeds: Array,
    start: Array,
    axes: Array,
    low: Array,
    high: Array,
    decades: float,
    count: int,
) -> Array: ...

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from metaopt import Search
from metaopt.toolkit import Array, Indices

class Stepping:
    window: Any
    point: Array
    residuals: Array
    norms: Array
    cost: float
    damping: float
    independence: float
    is_linearized: bool
    has_zero_column: bool
    rough: list[int]
    linear: list[bool]
    def __init__(self, window: Any, point: Array, damping: float) -> None: ...
    def iterate(self, tolerance: float, refine: bool = ..., seek_linear: bool = ...) -> bool: ...
    def hold(self, coordinates: Iterable[Any]) -> None: ...
    def adopt(self, other: Stepping) -> None: ...
    def times(self, step: Array) -> Array: ...
    def solve(self, residuals: Array, damping: ArrayLike = ...) -> Array: ...
    def predicted_cost(self) -> float: ...
    def shared_root(self) -> Array: ...

def partial_residuals(
    search: Search,
    parts: list[tuple[int, int, Indices]],
    points: Array,
    width: int,
    origin: Array | None = None,
    known: Array | None = None,
) -> Array: ...

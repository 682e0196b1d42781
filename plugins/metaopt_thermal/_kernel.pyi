from collections.abc import Callable

from numpy.typing import ArrayLike

from metaopt.toolkit import Array
from metaopt_thermal._curved import Terms

SCHEMES: tuple[str, ...]

class Pattern:
    def __init__(
        self,
        total: int,
        free: ArrayLike,
        row: ArrayLike,
        column: ArrayLike,
        group: ArrayLike,
        start: ArrayLike,
        factorize: Callable[[Array], Callable[[Array], Array] | None] | None,
        cost: float,
    ) -> None: ...

class Factors:
    def __init__(self, pattern: Pattern) -> None: ...
    @property
    def iterations(self) -> int: ...
    @property
    def factorizations(self) -> int: ...
    def copy(self) -> Factors: ...

class Balance:
    conductance: Array
    radiation: Array
    leak: Array
    emission: Array
    def __init__(
        self,
        pattern: Pattern,
        conductance: Array,
        radiation: Array,
        leak: Array,
        emission: Array,
        terms: Terms | None = None,
    ) -> None: ...
    def solve(
        self, sources: Array, start: Array, factors: Factors, scheme: int, tolerance: float
    ) -> tuple[Array, int]: ...
    def differentiate(
        self, temperatures: Array, changes: Array, factors: Factors, tolerance: float
    ) -> Array: ...

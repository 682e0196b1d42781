from numpy.typing import ArrayLike

from metaopt.toolkit import Array

class Integrals:
    def __init__(
        self, start: ArrayLike, temperature: ArrayLike, factor: ArrayLike, integral: ArrayLike
    ) -> None: ...
    def __call__(self, curves: ArrayLike, temperatures: ArrayLike) -> Array: ...

class Terms:
    def __init__(
        self,
        integrals: Integrals,
        start: ArrayLike,
        other: ArrayLike,
        link: ArrayLike,
        curve: ArrayLike,
        gain: ArrayLike,
    ) -> None: ...

from typing import Any

from numpy.typing import ArrayLike

from metaopt._base.types import Array, Indices

def value_at(knots: Array, coordinate: float) -> float: ...
def coordinate_of(knots: Array, value: float) -> float: ...

class Residuals:
    def __init__(
        self,
        group: Any,
        weights: Array | None,
        values: Any,
        derivatives: Any,
        base: Array,
        sources: Indices,
        knots: Array,
        linear: Indices,
        limits: Array,
    ) -> None: ...
    def __call__(self, points: ArrayLike, count: int | None = None) -> Array: ...
    def parameters(self, point: ArrayLike) -> Array: ...
    def jacobian(self, point: ArrayLike, count: int | None = None) -> Array: ...

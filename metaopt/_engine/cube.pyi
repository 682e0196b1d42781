from collections.abc import Sequence

from numpy.typing import ArrayLike

from metaopt._base.types import Array, Indices, Mask
from metaopt._problem.variables import Variable

class Cube:
    size: int
    dim: int
    free: Indices
    periodic: Mask
    cell: Array
    def __init__(self, variables: Sequence[Variable]) -> None: ...
    def to_unit(self, x: ArrayLike) -> Array: ...
    def anchor(self, x: ArrayLike) -> Array: ...
    def to_user(self, point: ArrayLike) -> Array: ...
    def slopes(self, point: ArrayLike) -> Array: ...

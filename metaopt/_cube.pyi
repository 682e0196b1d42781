from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metaopt._types import Array
from metaopt._variables import Variable

class Cube:
    size: int
    dim: int
    free: NDArray[np.intp]
    periodic: NDArray[np.bool_]
    cell: Array
    def __init__(self, variables: Sequence[Variable]) -> None: ...
    def to_unit(self, x: ArrayLike) -> Array: ...
    def anchor(self, x: ArrayLike) -> Array: ...
    def to_user(self, point: ArrayLike) -> Array: ...
    def slopes(self, point: ArrayLike) -> Array: ...

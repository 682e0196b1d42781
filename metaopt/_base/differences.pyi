from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import ArrayLike

from metaopt._base.types import Array

FIRST_STEP: float
WIDEST_STEP: float

class Differences(NamedTuple):
    derivatives: Array
    curvatures: Array
    moves: tuple[Array, Array]

def balanced_step(noise: float, curvature: float) -> float: ...
def difference_moves(
    point: Array, sizes: ArrayLike = ..., low: ArrayLike = 0.0, high: ArrayLike = 1.0
) -> tuple[Array, Array]: ...
def extrapolate(near: Array, far: Array, first: float, second: float) -> tuple[Array, Array]: ...
def differentiate(
    function: Callable[[Array], ArrayLike],
    point: ArrayLike,
    value: ArrayLike,
    steps: ArrayLike,
    low: ArrayLike = ...,
    high: ArrayLike = ...,
    *,
    along: ArrayLike | None = None,
    central: bool = False,
) -> Differences: ...

from numpy.typing import ArrayLike

from metaopt._base.types import Array

FIRST_STEP: float
WIDEST_STEP: float

def balanced_step(noise: float, curvature: float) -> float: ...
def difference_moves(
    point: Array, sizes: ArrayLike = ..., low: ArrayLike = 0.0, high: ArrayLike = 1.0
) -> tuple[Array, Array]: ...

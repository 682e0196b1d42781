from numpy.typing import ArrayLike

from metaopt._base.types import Array

def least_distance(matrix: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array | None: ...

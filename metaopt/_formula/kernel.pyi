from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

OPERATIONS: dict[str, int]

class Program:
    def __init__(
        self,
        registers: int,
        parameters: int,
        variables: int,
        directions: int,
        constants: ArrayLike,
        sections: Sequence[tuple[Any, Any, int]],
    ) -> None: ...
    def tabulate(self, points: ArrayLike, columns: ArrayLike) -> NDArray[np.float64]: ...
    def integrate(
        self,
        points: ArrayLike,
        columns: ArrayLike,
        wanted: int,
        limits: ArrayLike,
        tolerance: float,
        max_steps: int,
        shared_clock: bool,
    ) -> tuple[NDArray[np.float64], tuple[int, int]]: ...

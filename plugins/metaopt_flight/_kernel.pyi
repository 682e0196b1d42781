from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

PATHS: tuple[str, ...]

def integrate(
    model: object,
    inputs: NDArray[np.float64],
    times: NDArray[np.float64],
    firsts: NDArray[np.intp],
    counts: NDArray[np.intp],
    step: float,
    whole_states: bool,
    path: str,
) -> NDArray[np.float64]: ...

class OutputError:
    @property
    def points(self) -> int: ...
    @property
    def flights(self) -> int: ...
    def __init__(
        self,
        model: object,
        recipes: Sequence[object],
        readings: Sequence[object],
        variable_count: int,
        step: float,
        from_first_station: bool,
    ) -> None: ...
    def of_all(self, points: ArrayLike) -> NDArray[np.float64]: ...
    def of_shot(self, shot: int, points: ArrayLike, count: int) -> NDArray[np.float64]: ...

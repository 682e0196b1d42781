import numpy as np
from numpy.typing import ArrayLike, NDArray

def solve_linear(
    table: NDArray[np.float64], bounds: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def project_out(table: NDArray[np.float64], size: int) -> None: ...
def stretch(
    knots: NDArray[np.float64], points: ArrayLike, slopes: bool = False
) -> NDArray[np.float64]: ...

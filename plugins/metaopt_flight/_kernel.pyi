import numpy as np
from numpy.typing import NDArray

PATHS: tuple[str, ...]

def integrate(
    inputs: NDArray[np.float64],
    times: NDArray[np.float64],
    firsts: NDArray[np.intp],
    counts: NDArray[np.intp],
    mach: NDArray[np.float64],
    exposure: NDArray[np.float64],
    sound_speed: float,
    density: float,
    axisymmetric: bool,
    has_trim: bool,
    has_spoiler: bool,
    step: float,
    whole_states: bool,
    path: str,
) -> NDArray[np.float64]: ...

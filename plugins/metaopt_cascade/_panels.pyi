import numpy as np
from numpy.typing import ArrayLike, NDArray

WIDEST_PATH: int

def surface_velocity(
    x: ArrayLike, y: ArrayLike, inlet_angle: float, stagger: float, pitch: float, path: int = ...
) -> NDArray[np.float64]: ...

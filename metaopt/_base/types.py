"""The array types, and the limits of floating-point arithmetic."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# The relative error of a short calculation. Longer ones are allowed a multiple of it.
ROUNDING = 4 * float(np.finfo(float).eps)

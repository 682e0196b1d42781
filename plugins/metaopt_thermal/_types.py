import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
# The numbers of a network that a study may vary, by the name of their column.
Properties = dict[str, Array]

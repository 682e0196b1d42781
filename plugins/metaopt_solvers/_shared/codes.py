"""Coordinates as strings of bits. In a Gray code, neighbouring levels differ by one bit."""

import numpy as np
from numpy.typing import NDArray

from metaopt.toolkit import Array

Codes = NDArray[np.int64]


def encode(points: Array, bits: int, gray: bool = True) -> Codes:
    """Return the code of the nearest of 2^bits levels from 0 to 1."""
    levels = np.rint(points * (2**bits - 1)).astype(np.int64)
    return levels ^ (levels >> 1) if gray else levels


def decode(codes: Codes, bits: int, gray: bool = True) -> Array:
    for doubling in range((bits - 1).bit_length() if gray else 0):
        codes = codes ^ (codes >> (1 << doubling))
    return codes / (2**bits - 1)

"""The L-stable five-stage SDIRK method of order 4 of Hairer and Wanner 1996."""

import numpy as np

from metaopt.toolkit import Array

GAMMA = 1 / 4
TABLEAU = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
FRACTIONS = TABLEAU.sum(axis=1)
ERROR_WEIGHTS = TABLEAU[-1] - [59 / 48, -17 / 96, 225 / 32, -85 / 12, 0]
# Its continuous extension of order 3: each stage's weight, by powers of the step's fraction.
_EXTENSION = np.array(
    [
        [11 / 3, 11 / 2, -125 / 18, 0, -11 / 9],
        [-463 / 72, -385 / 16, 20125 / 432, -85 / 4, 557 / 108],
        [217 / 36, 661 / 24, -8875 / 216, 85 / 6, -359 / 54],
        [-20 / 9, -10, 250 / 27, 0, 80 / 27],
    ]
)
_FROM_STAGES = _EXTENSION @ np.linalg.inv(TABLEAU)


def interpolated(start: Array, stages: Array, fractions: Array) -> Array:
    """Return the values at some fractions of a step, a row each, from its start and its stages."""
    return start + fractions[:, None] ** np.arange(1, 5) @ (_FROM_STAGES @ (stages - start))

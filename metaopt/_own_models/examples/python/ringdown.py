"""A damped oscillation.

The data are simulated: amplitude 2, decay 0.6/s, 3.7 Hz and phase 40°, with noise of 0.05.
"""

from functools import cache
from pathlib import Path

import numpy as np


@cache
def measurements(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)


def residuals(
    amplitude: float, decay: float, frequency: float, phase: float, data: Path
) -> np.ndarray:
    time, measured = measurements(data)
    angle = 2 * np.pi * frequency * time + np.radians(phase)
    return amplitude * np.exp(-decay * time) * np.cos(angle) - measured

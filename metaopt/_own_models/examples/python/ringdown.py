"""A damped oscillation.

The data are simulated: amplitude 2 mm, decay 0.6/s, 3.7 Hz and phase 40°, with noise of 0.05 mm.
"""

import numpy as np


def displacement(
    time: np.ndarray, amplitude: float, decay: float, frequency: float, phase: float
) -> np.ndarray:
    angle = 2 * np.pi * frequency * time + np.radians(phase)
    return amplitude * np.exp(-decay * time) * np.cos(angle)

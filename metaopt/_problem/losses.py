"""Robust losses ρ(z) of a squared, weighted residual z, under SciPy's names."""

from collections.abc import Callable

import numpy as np

from metaopt._base.types import Array

LOSSES: dict[str, Callable[[Array], Array]] = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * z / (np.sqrt(1 + z) + 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


def apply_loss(residuals: Array, loss: str) -> Array:
    """Return residuals whose squares are the loss, so that any solver minimizes it unaware."""
    if loss == "linear":
        return residuals
    with np.errstate(over="ignore", invalid="ignore"):
        return np.copysign(np.sqrt(LOSSES[loss](residuals**2)), residuals)

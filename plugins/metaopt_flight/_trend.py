"""A polynomial through readings of which a few may be grossly wrong."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from metaopt.toolkit import Array, Indices

GROSS = 20  # median misses; a smooth curve that is no polynomial stays well within this
CANDIDATES = 12


class Trend(NamedTuple):
    """The curve, with its largest miss and the values' range among the readings that it kept."""

    curve: Polynomial
    miss: float
    extent: float


def distinct_count(values: Array) -> int:
    """Count the different values that were read."""
    return len(np.unique(values[np.isfinite(values)]))


def robust_trend(across: Array, values: Array, degree: int) -> Trend:
    """Fit by least squares, leaving out missed readings and those far from the others' trend."""
    known = np.isfinite(across) & np.isfinite(values)
    across, values = across[known], values[known]
    if len(values) >= 3 * (degree + 1):
        misses = _misses_of_majority(across, values, degree)
        kept = misses <= GROSS * np.median(misses) + 1e-6 * np.median(np.abs(np.diff(values)))
        across, values = across[kept], values[kept]
    curve = _least_squares(across, values, degree)
    return Trend(curve, float(np.abs(curve(across) - values).max()), float(np.ptp(values)))


def _misses_of_majority(across: Array, values: Array, degree: int) -> Array:
    """Start from the least median miss (Rousseeuw 1984), and refit to the nearer readings."""

    def misses_from(rows: Indices) -> Array:
        return np.abs(_least_squares(across[rows], values[rows], degree)(across) - values)

    order, stride = np.argsort(across), len(across) // (degree + 1)
    offsets = np.unique(np.linspace(0, stride - 1, CANDIDATES).astype(int))
    misses = min((misses_from(order[k::stride][: degree + 1]) for k in offsets), key=np.median)
    return misses_from(np.argsort(misses)[: (3 * len(across) + 3) // 4])


def _least_squares(across: Array, values: Array, degree: int) -> Polynomial:
    degree = min(degree, distinct_count(across) - 1)
    if not degree:
        return Polynomial([values.mean()])
    return Polynomial.fit(across, values, degree, full=True)[0]

"""A polynomial through readings of which a few may be grossly wrong."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from metaopt.toolkit import Array, Indices

GROSS = 20  # median absolute residuals; a smooth curve that is no polynomial stays well within this
CANDIDATES = 12


class Trend(NamedTuple):
    """The curve, with the largest residual and the range of the readings that it kept."""

    curve: Polynomial
    max_residual: float
    extent: float


def distinct_count(values: Array) -> int:
    """Count the different values that were read."""
    return len(np.unique(values[np.isfinite(values)]))


def robust_trend(x: Array, values: Array, degree: int) -> Trend:
    """Fit by least squares, leaving out missed readings and those far from the others' trend."""
    known = np.isfinite(x) & np.isfinite(values)
    x, values = x[known], values[known]
    if len(values) >= 3 * (degree + 1):
        residuals = _robust_residuals(x, values, degree)
        kept = residuals <= GROSS * np.median(residuals) + 1e-6 * np.median(np.abs(np.diff(values)))
        x, values = x[kept], values[kept]
    curve = _least_squares(x, values, degree)
    return Trend(curve, float(np.abs(curve(x) - values).max()), float(np.ptp(values)))


def _robust_residuals(x: Array, values: Array, degree: int) -> Array:
    """Start from least median of squares (Rousseeuw 1984), and refit to the nearer readings."""

    def residuals_of(rows: Indices) -> Array:
        return np.abs(_least_squares(x[rows], values[rows], degree)(x) - values)

    order, stride = np.argsort(x), len(x) // (degree + 1)
    offsets = np.unique(np.linspace(0, stride - 1, CANDIDATES).astype(int))
    residuals = min((residuals_of(order[k::stride][: degree + 1]) for k in offsets), key=np.median)
    return residuals_of(np.argsort(residuals)[: (3 * len(x) + 3) // 4])


def _least_squares(x: Array, values: Array, degree: int) -> Polynomial:
    degree = min(degree, distinct_count(x) - 1)
    if not degree:
        return Polynomial([values.mean()])
    return Polynomial.fit(x, values, degree, full=True)[0]

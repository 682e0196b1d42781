"""Minima that are twins of the best, with two parameters in each other's places.

Rates of absorption and elimination are the classic case. The search cannot tell twins apart by
their cost, and may stop with one unseen, so each swap is tried.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from metaopt._base.types import Array
from metaopt._fit.reduced import Reduced

MOST_COORDINATES = 8
PROMISING = 1.1  # times the best cost
SAME_COST = 1e-9


def evaluations(reduced: Reduced) -> int:
    """Return the most evaluations that `swapped` makes."""
    size = len(reduced.variables)
    is_cheap = size <= MOST_COORDINATES and reduced.task.model.has_exact_derivatives
    return size * (size - 1) * is_cheap


def swapped(reduced: Reduced, x: Array, cost: float) -> Iterator[Array]:
    """Yield the swaps from which one linear step promises a fit as good as the best."""
    for pair in map(list, itertools.combinations(reduced.space.searched, 2)):
        other = x.copy()
        other[pair] = x[pair[::-1]]
        point = reduced.locate(other)
        residuals, slopes = reduced.residuals(point), reduced.jacobian(point)
        with np.errstate(all="ignore"):
            slopes = slopes / np.linalg.norm(slopes, axis=0)
            if np.isfinite(slopes).all() and np.isfinite(residuals @ residuals):
                left = residuals - slopes @ np.linalg.lstsq(slopes, residuals)[0]
                if left @ left <= PROMISING * cost + reduced.floor:
                    yield point


def preferred(minima: list[tuple[Array, float]], floor: float) -> Array:
    """Choose alike on every run among the best: most values positive, then the first largest."""
    least = min(cost for _, cost in minima)
    tied = [x for x, c in minima if math.isclose(c, least, rel_tol=SAME_COST, abs_tol=floor)]
    return max(tied or [minima[0][0]], key=lambda x: (np.sum(x >= 0), *map(_rough, x)))


def _rough(value: float) -> float:
    return float(f"{value:.2g}")

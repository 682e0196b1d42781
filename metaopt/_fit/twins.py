"""Minima that are twins of the best, with two parameters in each other's places.

Rates of absorption and elimination are the classic case. The search cannot tell twins apart by
their cost, and may stop with one unseen, so each swap is tried.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from metaopt._base.types import Array
from metaopt._evaluation.minima import is_same_cost
from metaopt._evaluation.search import Search
from metaopt._evaluation.view import View
from metaopt._fit.reduced import Reduced
from metaopt._run.searches import Formulation

MOST_COORDINATES = 8
PROMISING = 1.1  # times the best cost


def evaluations(form: Formulation) -> int:
    """Return the most evaluations that `swapped` makes."""
    size = len(form.model.problem.variables)
    return size * (size - 1) * (size <= MOST_COORDINATES and "jacobian" in form.model.features)


def swapped(view: View, reduced: Reduced, x: Array, cost: float) -> Iterator[Array]:
    """Yield the swaps from which one linear step promises a fit as good as the best."""
    frame = view.scales.unscaled
    search = Search(view, frame.first, frame=frame)
    for pair in map(list, itertools.combinations(reduced.space.searched, 2)):
        other = x.copy()
        other[pair] = x[pair[::-1]]
        point = reduced.locate(other)
        if not np.isfinite(residuals := search.terms(frame.to_unit(point))[0]).all():
            continue
        jacobian = search.jacobian(frame.to_unit(point))
        with np.errstate(all="ignore"):
            jacobian = jacobian / np.linalg.norm(jacobian, axis=0)
            if np.isfinite(jacobian).all() and np.isfinite(residuals @ residuals):
                left = residuals - jacobian @ np.linalg.lstsq(jacobian, residuals)[0]
                if left @ left <= PROMISING * cost + reduced.floor:
                    yield point


def preferred(minima: list[tuple[Array, float]], floor: float) -> int:
    """Choose alike on every run among the best: most values positive, then the first largest."""
    least = min(cost for _, cost in minima)
    tied = [k for k, (_, cost) in enumerate(minima) if is_same_cost(cost, least, floor)]
    return max(tied, key=lambda k: (np.sum(minima[k][0] >= 0), *map(_rough, minima[k][0])))


def _rough(value: float) -> float:
    return float(f"{value:.2g}")

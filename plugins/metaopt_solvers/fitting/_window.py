"""The residuals that are being fitted, and the coordinates that may move to fit them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaopt import Search

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Layout(NamedTuple):
    """The arrow shape of a Jacobian: runs of rows, each one's own coordinates, and shared ones."""

    rows: list[slice]
    own: list[Indices]
    shared: Indices


def block_layout(search: Search, counts: Mapping[int, int]) -> Layout:
    """Lay out the first `counts[k]` residuals of each block k, one after another."""
    touches = np.bincount(np.concatenate([block.variables for block in search.blocks]))
    variables = [search.blocks[k].variables for k in counts]
    ends = np.cumsum([0, *counts.values()]).tolist()
    return Layout(
        list(map(slice, ends, ends[1:])),
        [each[touches[each] == 1] for each in variables],
        np.unique(np.concatenate([each[touches[each] > 1] for each in variables])),
    )


def block_sizes(search: Search) -> dict[int, int]:
    """Return how many residuals each block has."""
    return {k: block.rows.stop - block.rows.start for k, block in enumerate(search.blocks)}


class Window:
    """All of a problem's residuals."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.has_jacobian = "jacobian" in search.features
        if search.blocks:
            self.layout = block_layout(search, block_sizes(search))
        else:
            self.layout = Layout([slice(None)], [np.arange(search.dim)], np.arange(0))

    def residuals(self, points: Array) -> Array:
        """Return a row for each point. A failed point's row may be a lone NaN."""
        terms = self.search.examine(points).terms
        return terms if terms.size else np.full((len(terms), 1), np.nan)

    def jacobian(self, point: Array) -> Array:
        """Return the model's own derivatives, with a column for every coordinate."""
        return self.search.jacobian(point)


def sum_of_squares(residuals: Array) -> float:
    """Return the cost of some residuals, which is infinite if any is NaN."""
    cost = float(np.einsum("i,i", residuals, residuals))
    return cost if cost < np.inf else np.inf

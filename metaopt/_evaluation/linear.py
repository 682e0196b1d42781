"""The linear constraints as a solver sees them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.types import Array
from metaopt._evaluation.cube import Cube
from metaopt._evaluation.polytope import Polytope


class Linear:
    """`low ≤ matrix @ point ≤ high`, in a solver's coordinates. Using it costs no evaluations.

    An integer's coordinate is taken at the middle of its cell. Equal bounds make an equality.

    levels: for the coordinate of a choice, what stands in its place in the product, cell by cell.
    complete: these rows are all of the problem's constraints. A row that is not linear in the
        coordinates, as on a log-scaled axis, is left out of them. The methods still keep to it.
    """

    def __init__(self, polytope: Polytope, frame: Cube) -> None:
        self._polytope, self._frame = polytope, frame
        self.levels: dict[int, Array] = frame.levels
        origins, self._spans = frame.lines
        is_curved = np.isnan(self._spans)
        kept = ~polytope.matrix[:, is_curved].any(axis=1)
        shift = polytope.matrix[kept] @ np.where(is_curved, 0.0, origins)
        self.matrix: Array = polytope.matrix[kept] * np.where(is_curved, 0.0, self._spans)
        self.low: Array = polytope.low[kept] - shift
        self.high: Array = polytope.high[kept] - shift
        self.complete = bool(polytope.complete and kept.all())

    def repair(self, point: ArrayLike, hold: bool = False) -> Array | None:
        """Return a nearby point that meets the linear constraints, or None if none was found.

        hold: leave the integers and choices as they are. Moving them can take milliseconds.
        """
        return self._located(self._polytope.repair(self._frame.to_user(point), hold))

    def ranges(self, point: ArrayLike) -> tuple[Array, Array]:
        """Return how low and how high each coordinate may go while the integers are held.

        Only rows with one variable left are taken into account.
        """
        frame = self._frame
        ends = np.tile(frame.to_user(point), (2, 1))
        ends[:, frame.free] = self._polytope.ranges(ends[0, frame.free])
        low, high = frame.to_unit(ends)
        return low, high

    def cheapest(self, slopes: Array, tables: Mapping[int, Array]) -> Array | None:
        """Return the point within the linear constraints at which a separable cost is least.

        slopes: the cost's derivative along each coordinate.
        tables: in place of a slope, the cost in each cell of an integer or a choice.
        """
        frame = self._frame
        options = {j: (levels, np.zeros(len(levels))) for j, levels in self.levels.items()}
        for j, costs in tables.items():
            options[j] = self.levels.get(j, frame.ranges[0, j] + np.arange(len(costs))), costs
        origin = frame.to_user(np.clip(0.0, frame.first, frame.last))
        weights = slopes / np.nan_to_num(self._spans, nan=1.0)
        return self._located(self._polytope.cheapest(origin, weights, options))

    def _located(self, x: Array | None) -> Array | None:
        return None if x is None else self._frame.to_unit(x)

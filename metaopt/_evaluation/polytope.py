"""The linear constraints on the free variables, and the repair of a point that breaks them."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from metaopt._base.types import ROUNDING, Array, Mask
from metaopt._evaluation.cube import Cube
from metaopt._evaluation.gate import Gate
from metaopt._evaluation.programs import SLACK, MoveConstraints, cheapest_move, shortest_move
from metaopt._evaluation.scales import VAST
from metaopt._problem.model import Model

MOST_NUMBERS = 4_000_000  # a larger matrix is treated as any other constraint is
MOST_PROJECTED = 300  # continuous variables, past which a linear program is the quicker
MOST_FAILURES = 2  # of branch and bound, which can be slow to fail
LEAST_MARGIN = 1e-11  # of a variable's range, so that rounding cannot put a point outside
REPAIR_GAP = 0.5  # a repair need not be the very nearest


class Polytope:
    """low ≤ matrix @ values ≤ high, for the values of the free variables.

    complete: the problem has no other constraints.
    """

    def __init__(self, model: Model, cube: Cube, gate: Gate) -> None:
        self.cube, self.gate, self.whole = cube, gate, cube.cell > 0
        self.tolerance, variables = model.problem.equality_tolerance, model.problem.variables
        self.bounds = np.array([(variables[j].low, variables[j].high) for j in cube.free]).T
        fixed = cube.to_user(cube.first)
        fixed[cube.free] = 0.0
        rows, known = np.empty((0, cube.size + 2)), 0
        for each in model.constraints.limits:
            count = 0 if each.matrix is None else each.matrix.shape[0]
            if count and (len(rows) + count) * cube.size <= MOST_NUMBERS:
                dense = each.matrix.toarray() if sparse.issparse(each.matrix) else each.matrix
                limits = np.broadcast_to(np.transpose([each.low, each.high]), (count, 2))
                rows, known = np.vstack((rows, np.hstack((dense, limits)))), known + 1
        rows = rows[rows[:, cube.free].any(axis=1)]
        self.matrix, (self.low, self.high) = (
            rows[:, cube.free],
            rows[:, -2:].T - rows[:, :-2] @ fixed,
        )
        self.complete = known == len(model.constraints.limits)
        self._failures = 0

    def __bool__(self) -> bool:
        return bool(self.matrix.size)

    def repair(self, x: Array, hold: bool = False, margin: float = 0.0) -> Array | None:
        """Return a point near `x` that meets the constraints, or None if none was found.

        hold: the integers and choices must stay as they are.
        margin: how far inside to put the continuous variables if there is room, as a share of
            their ranges.
        """
        values = x[self.cube.free]
        if not self or (not margin and self._holds(values)):
            return x
        placed = self._placed(values, margin)
        if placed is None and not hold and self.whole.any() and self._failures < MOST_FAILURES:
            weights = np.where(self.whole, 1.0, 0.0) / self._sizes(values, *self.bounds)
            options = {
                j: (
                    v,
                    v != values[j] if self.cube.unordered[j] else weights[j] * abs(v - values[j]),
                )
                for j, v in self.cube.levels.items()
            }
            placed = self._cheapest(values, np.array([weights, weights]), options, REPAIR_GAP)
            self._failures = self._failures + 1 if placed is None else 0
            placed = (
                None
                if placed is None
                else self._placed(np.where(self.whole, placed, values), margin)
            )
        return self._point(x, placed)

    def cheapest(
        self, x: Array, gradient: Array, options: Mapping[int, tuple[Array, Array]]
    ) -> Array | None:
        """Minimize a separable cost: `gradient`, or for some axes each value with its cost."""
        values = self._cheapest(x[self.cube.free], np.array([-gradient, gradient]), options, 1e-6)
        return self._point(x, None if values is None else self._placed(values, 0.0))

    def ranges(self, values: Array) -> tuple[Array, Array]:
        """Hold the integers, and narrow the bounds by each row that has one variable left."""
        least, most = np.where(self.whole, values, self.bounds)
        while self:
            free = least < most
            alone = np.count_nonzero(self.matrix[:, free], axis=1) == 1
            rows, axes = np.nonzero(self.matrix * free * alone[:, None])
            rest = self.matrix[rows] @ np.where(free, 0.0, least)
            ends = (np.array([self.low[rows], self.high[rows]]) - rest) / self.matrix[rows, axes]
            ends = np.sort(ends, axis=0).clip(*self.bounds[:, axes]) + 0.0
            np.maximum.at(least, axes, ends[0])
            np.minimum.at(most, axes, ends[1])
            if (least < most)[free].all():
                break
        return least, np.maximum(least, most)

    def _point(self, x: Array, values: Array | None) -> Array | None:
        if values is None:
            return None
        point = x.copy()
        point[self.cube.free] = values
        return point

    def _holds(self, values: Array, rows: Mask | slice = slice(None), slack: float = 0.0) -> bool:
        matrix, low, high = self.matrix[rows], self.low[rows], self.high[rows]
        sums, tolerances = matrix @ values, self.tolerance * (low == high)
        tolerances = tolerances + slack * (np.abs(matrix) @ np.abs(values))
        return bool(((sums >= low - tolerances) & (sums <= high + tolerances)).all())

    @staticmethod
    def _sizes(values: Array, least: Array, most: Array) -> Array:
        """Return the length by which to measure a move of each variable."""
        own = np.maximum(np.abs(values), 1.0)
        return np.where(most - least < VAST * own, most - least, own)

    def _placed(self, values: Array, margin: float) -> Array | None:
        """Move the continuous variables inside, by the shortest way."""
        if self.whole.all():
            return values if self._holds(values, slack=ROUNDING) else None
        least, most = self.ranges(values)
        values, free = values.clip(least, most), least < most
        rows = np.asarray(self.matrix[:, free].any(axis=1))
        if not self._holds(values, ~rows, ROUNDING):
            return None
        if rows.any():
            free &= self.matrix[rows].any(axis=0)
            sums, sizes = self.matrix[rows] @ values, self._sizes(values, least, most)[free]
            down, up = (np.array([least, most]) - values)[:, free] / sizes
            matrix = self.matrix[np.ix_(rows, free)] * sizes
            allowed = MoveConstraints(
                matrix, self.low[rows] - sums, self.high[rows] - sums, down, up
            )
            if len(sizes) <= MOST_PROJECTED:
                move = shortest_move(allowed, (margin,) * bool(margin) + (LEAST_MARGIN, 0.0))
            else:
                weights, deadline = np.ones((2, len(sizes))), self.gate.deadline
                move = cheapest_move(allowed, self.whole[free], weights, {}, REPAIR_GAP, deadline)
            if move is None:
                return None
            values[free] += move * sizes
        return values.clip(least, most) if self._holds(values, slack=SLACK) else None

    def _cheapest(
        self,
        values: Array,
        weights: Array,
        options: Mapping[int, tuple[Array, Array]],
        gap: float,
    ) -> Array | None:
        sums, tolerances = self.matrix @ values, self.tolerance / 2 * (self.low == self.high)
        low, high = self.low - sums - tolerances, self.high - sums + tolerances
        moves = {
            j: (levels - values[j], costs - 1.0 * costs[np.argmax(levels == values[j])])
            for j, (levels, costs) in options.items()
        }
        allowed = MoveConstraints(self.matrix, low, high, *(self.bounds - values))
        move = cheapest_move(allowed, self.whole, weights, moves, gap, self.gate.deadline)
        if move is None:
            return None
        moved = (values + move).clip(*self.bounds)
        for j, (levels, _) in options.items():
            moved[j] = levels[np.abs(levels - moved[j]).argmin()]
        return moved

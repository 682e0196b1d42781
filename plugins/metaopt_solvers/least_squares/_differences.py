"""Jacobians from batched differences that follow the blocks.

One point moves a coordinate of every block at once (Curtis, Powell and Reid 1974), so a Jacobian
takes as many points as there are shared coordinates plus those of the widest block.

A parameter may be far smaller than its range and a model may be noisy, so no one step suits all.
Forward steps shrink until they change the residuals only slightly. When a descent stalls they are
replaced by central ones, each resized until its second difference is small beside its first.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metaopt.toolkit import FIRST_STEP, Array, Mask, difference_moves
from metaopt_solvers.least_squares._arrow import Arrow
from metaopt_solvers.least_squares._window import Window

SMALLEST_FORWARD_STEP = 1e-12
SLIGHT_CHANGE = 1e-4
CENTRAL_STEPS = (1e-14, 0.03)
STRAIGHT_ENOUGH = 1e-4
RESIZING = 30.0


class Differences:
    """Differentiates a window, and learns the step that suits each coordinate.

    walls: +1 or -1 where the model failed just beyond the last point in that direction.
    """

    def __init__(self, window: Window) -> None:
        search, layout = window.search, window.layout
        self.window, self.layout, self.cell = window, layout, search.cell
        self.limits = -1.0 * search.periodic, 1.0 + search.periodic
        self.steps = np.full(search.dim, FIRST_STEP)
        self.walls = np.zeros(search.dim)
        self.is_central = False
        width = max(map(len, layout.own))
        self.group = np.full(search.dim, -1)
        self.group[layout.shared] = width + np.arange(len(layout.shared))
        for coordinates in layout.own:
            self.group[coordinates] = np.arange(len(coordinates))
        self.moving = self.group >= 0
        self.groups = width + len(layout.shared)

    def __call__(self, point: Array, residuals: Array) -> Arrow:
        if self.window.has_jacobian:
            matrix = self.window.jacobian(point)
            if len(matrix) == len(residuals) and np.isfinite(matrix).all():
                return Arrow.from_dense(self.layout, matrix)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.is_central:
                return self._arrow(self._central(point, residuals, self.steps, self.moving)[0])
            arrow = self._arrow(self._forward(point, residuals))
        slight = SLIGHT_CHANGE * np.linalg.norm(residuals) / np.maximum(arrow.norms, 1e-150)
        self.steps = slight.clip(SMALLEST_FORWARD_STEP, FIRST_STEP)
        return arrow

    def refine(self, point: Array, residuals: Array) -> Arrow:
        """Change to central differences, with steps tried out at this point."""
        if not self.is_central:
            self.is_central, self.steps = True, self.steps * RESIZING
        with np.errstate(over="ignore", invalid="ignore"):
            slopes, bends = self._central(point, residuals, self.steps, self.moving)
            untouched = self.moving & (self.cell == 0)
            for factor in (1 / RESIZING, RESIZING):
                # A step that changes nothing, or is swamped by noise, can only be too small.
                trying = untouched & (bends < np.inf if factor < 1 else True)
                while True:
                    steps = (self.steps * factor).clip(*CENTRAL_STEPS)
                    trying &= (bends > STRAIGHT_ENOUGH) & (steps != self.steps)
                    if not trying.any():
                        break
                    new_slopes, new_bends = self._central(point, residuals, steps, trying)
                    trying &= (new_bends < bends / 3) | ((bends > 0.3) & (factor > 1))
                    slopes = np.where(self._spread(trying, len(residuals)), new_slopes, slopes)
                    bends[trying], self.steps[trying] = new_bends[trying], steps[trying]
                    untouched &= ~(trying & (bends < 0.3))
            return self._arrow(slopes)

    def _forward(self, point: Array, residuals: Array) -> Array:
        moves, others = self._moves(point, self.steps, self.moving)
        slopes = self._slopes(point, residuals, moves)
        failed = ~np.isfinite(self._lengths(slopes)) & (moves * others < 0)
        if failed.any():
            backward = self._slopes(point, residuals, -moves * failed)
            slopes = np.where(self._spread(failed, len(residuals)), backward, slopes)
        return slopes

    def _central(
        self, point: Array, residuals: Array, steps: Array, chosen: Mask
    ) -> tuple[Array, Array]:
        """Return slopes of second order, and how far each is from the same on both sides."""
        first, second = self._moves(point, steps, chosen)
        two_sided = first * second <= 0
        near, far = (self._slopes(point, residuals, moves) for moves in (first, second))
        near_failed, far_failed = (~np.isfinite(self._lengths(each)) for each in (near, far))
        walls = np.sign(first) * (near_failed * 1.0 - (far_failed & two_sided))
        self.walls = np.where(chosen & (steps <= self.steps), walls, self.walls)
        near, far = np.where(np.isfinite(near), near, far), np.where(np.isfinite(far), far, near)
        weight = self._spread(np.where(two_sided, 0.5, -1.0), len(residuals))
        slopes = near + weight * (far - near)
        lengths = self._lengths(slopes)
        bends = np.full(len(point), np.inf)
        np.divide(self._lengths(far - near), lengths, out=bends, where=lengths > 0)
        return slopes, bends

    def _slopes(self, point: Array, residuals: Array, moves: Array) -> Array:
        """Return the difference quotients, a row for each residual and a column for each group."""
        moved = np.flatnonzero(moves)
        groups, row = np.unique(self.group[moved], return_inverse=True)
        changes = np.zeros((len(residuals), self.groups))
        if not moved.size:
            return changes
        points = np.tile(point, (len(groups), 1))
        points[row, moved] += moves[moved]
        changes[:, groups] = (self.window.residuals(points, (point, residuals)) - residuals).T
        exact = (point + moves) - point
        return changes / self._spread(np.where(exact == 0, 1.0, exact), len(residuals), 1.0)

    def _spread(self, values: NDArray[Any], count: int, blank: float = 0.0) -> NDArray[Any]:
        """Put each coordinate's value where its slopes lie."""
        rows, own, shared = self.layout
        if not any(map(len, own[1:])):
            return values[np.concatenate((own[0], shared))]
        table = np.full((count, self.groups), blank, dtype=values.dtype)
        table[:, self.group[shared]] = values[shared]
        for run, coordinates in zip(rows, own, strict=True):
            table[run, : len(coordinates)] = values[coordinates]
        return table

    def _split(self, slopes: Array) -> tuple[list[Array], Array]:
        rows, own, shared = self.layout
        parts = [slopes[run, : len(each)] for run, each in zip(rows, own, strict=True)]
        return parts, slopes[:, self.groups - len(shared) :]

    def _arrow(self, slopes: Array) -> Arrow:
        return Arrow(self.layout, *self._split(slopes), len(self.group))

    def _lengths(self, slopes: Array) -> Array:
        """Return the length of each coordinate's column."""
        own, shared = self._split(slopes)
        squares = np.zeros(len(self.group))
        for each, part in zip((*self.layout.own, self.layout.shared), (*own, shared), strict=True):
            squares[each] = np.einsum("ij,ij->j", part, part)
        return np.sqrt(squares)

    def _moves(self, point: Array, steps: Array, chosen: Mask) -> tuple[Array, Array]:
        first, second = difference_moves(point, np.maximum(steps, self.cell), *self.limits)
        return first * chosen, np.where(
            (self.cell > 0) & (first * second > 0), first, second
        ) * chosen

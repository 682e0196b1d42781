"""The Jacobian at the best fit, with an estimate of its own error, in a known number of calls.

A forward difference gives each column's rough length. From it a central step is chosen that moves
the residuals by a twentieth of their scatter: small on the scale where errors are read, and far
above rounding or the noise of an integrator. What the three points disagree on is the error.
One point moves a coordinate of every block at once (Curtis, Powell and Reid 1974).
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metaopt._base.differences import FIRST_STEP, WIDEST_STEP, difference_moves
from metaopt._base.types import Array, Indices, Mask
from metaopt._engine.context import Context
from metaopt._engine.search import Search
from metaopt._estimation.robust import unsoften

SHARE_OF_SCATTER = 0.05
SHARE_OF_SIGNAL = 1e-8
EXACT = 1e-13


@dataclass
class Jacobian:
    """Derivatives of the weighted residuals in the cube's coordinates. Integers have none.

    parts: the rows, coordinates and matrix of each block.
    limits: the derivatives of the inequalities and then the equalities.
    errors: each column's error, relative to its length.
    at_edge: the model could not be evaluated just beside the point.
    resolution: a change in the residuals too small to matter.
    """

    parts: list[tuple[slice, Indices, Array]]
    limits: Array
    lengths: Array
    errors: Array
    at_edge: Mask
    resolution: float


class Stencil:
    """Which coordinates are moved together, and which rows each one changes."""

    def __init__(self, context: Context) -> None:
        self.context, cube = context, context.cube
        self.smooth = np.flatnonzero(cube.cell == 0)
        is_constrained = "constraints" in context.model.features
        self.is_analytic = "jacobian" in context.model.features and not is_constrained
        # A constraint may join any coordinates, so then each must move alone.
        self.blocks = [(slice(None), self.smooth)]
        if context.blocks and not is_constrained:
            self.blocks = [
                (b.rows, np.intersect1d(b.variables, self.smooth)) for b in context.blocks
            ]
        touches = np.bincount(np.concatenate([each for _, each in self.blocks]), minlength=cube.dim)
        self.group = np.zeros(cube.dim, dtype=np.intp)
        for _, coordinates in self.blocks:
            own = coordinates[touches[coordinates] == 1]
            self.group[own] = np.arange(len(own))
        width = self.group.max(initial=0) + 1 if (touches == 1).any() else 0
        shared = np.flatnonzero(touches > 1)
        self.group[shared] = width + np.arange(len(shared))
        self.moved, self.groups = np.flatnonzero(touches), int(width) + len(shared)

    @property
    def evaluations(self) -> int:
        """How many evaluations `differentiate` makes."""
        return min(1, self.groups) if self.is_analytic else 3 * self.groups

    def differentiate(self, point: Array, residuals: Array, limits: Array) -> Jacobian:
        """Return the derivatives at a point with the given residuals and constraint values."""
        cube, count = self.context.cube, len(residuals)
        # Each value over its range, which says how finely the coordinate is resolved.
        sizes = np.abs(cube.to_user(point)[cube.free] / cube.slopes(point))
        errors, at_edge = np.full(cube.dim, EXACT), np.zeros(cube.dim, dtype=bool)
        if self.is_analytic and self.groups:
            matrix = Search(self.context, point).jacobian(point)
            matrix = np.nan_to_num(matrix, nan=0.0, posinf=0.0, neginf=0.0)
            matrix = matrix if len(matrix) == count else np.zeros((count, cube.dim))
            lengths = np.linalg.norm(matrix, axis=0) * (cube.cell == 0)
            parts = [(rows, each, matrix[rows][:, each]) for rows, each in self.blocks]
            resolution = _resolution(residuals, lengths, sizes)
            return Jacobian(parts, np.zeros((0, cube.dim)), lengths, errors, at_edge, resolution)

        centre = np.concatenate((residuals, limits))
        rows = self._rows(len(centre))
        moves_of = partial(
            difference_moves, point, low=-1.0 * cube.periodic, high=1.0 + cube.periodic
        )
        finest = 100 * np.spacing(np.maximum(sizes, 1.0))
        pilot_steps = moves_of(np.maximum(FIRST_STEP * sizes.clip(1e-4, 1), finest))[0]
        pilot = self._changes(point, pilot_steps, centre)
        lengths = np.zeros(cube.dim)
        for j in self.moved:
            change = pilot[self.group[j], rows[j]][:count]
            lengths[j] = np.nan_to_num(np.linalg.norm(change) / abs(pilot_steps[j]))
        resolution = _resolution(residuals, lengths, sizes)
        steps = np.divide(resolution, lengths, out=np.ones(cube.dim), where=lengths > 1e-150)
        first, second = moves_of(np.maximum(np.minimum(steps, WIDEST_STEP), finest))
        tables = pilot, self._changes(point, first, centre), self._changes(point, second, centre)
        slopes = np.zeros_like(pilot)
        for j in self.moved:
            where, moves = (self.group[j], rows[j]), (pilot_steps[j], first[j], second[j])
            quotients = [table[where] / move for table, move in zip(tables, moves, strict=True)]
            slopes[where], errors[j], at_edge[j] = _extrapolate(quotients, moves)
            lengths[j] = np.linalg.norm(slopes[where][:count])
        parts = [
            (run, each, slopes[self.group[each], :count][:, run].T) for run, each in self.blocks
        ]
        gradients = np.zeros((len(limits), cube.dim))
        gradients[:, self.moved] = slopes[self.group[self.moved], count:].T
        return Jacobian(parts, gradients, lengths, errors, at_edge, resolution)

    def _rows(self, count: int) -> dict[Any, Indices]:
        runs: dict[Any, list[Indices]] = {}
        every = np.arange(count)
        for rows, coordinates in self.blocks:
            for j in coordinates:
                runs.setdefault(j, []).append(every[rows])
        return {j: each[0] if len(each) == 1 else np.concatenate(each) for j, each in runs.items()}

    def _changes(self, point: Array, moves: Array, centre: Array) -> Array:
        """Return how the residuals and constraints change, a row for each group."""
        points = np.tile(point, (self.groups, 1))
        points[self.group[self.moved], self.moved] += moves[self.moved]
        if not self.groups:
            return np.zeros((0, len(centre)))
        _, _, terms, inequalities, equalities = Search(self.context, point).examine(points)
        residuals = unsoften(terms, self.context.problem.loss)
        changes = np.hstack((residuals, inequalities, equalities)) - centre
        return np.where(np.abs(changes) < 1e100, changes, np.nan)


def _resolution(residuals: Array, lengths: Array, sizes: Array) -> float:
    # The median keeps outliers from setting the scale; the signal takes over in a perfect fit.
    scatter = 1.5 * np.median(np.abs(residuals))
    signal = np.max(lengths * sizes.clip(1e-4, 1), initial=0.0)
    return float(max(SHARE_OF_SCATTER * scatter, SHARE_OF_SIGNAL * signal))


def _extrapolate(quotients: list[Array], moves: tuple[float, ...]) -> tuple[Array, float, bool]:
    """Return the slope at a step of zero, its relative error, and whether any point failed."""
    usable = [each for each in quotients if np.isfinite(each).all()]
    if len(usable) < len(quotients):
        return usable[0] if usable else np.zeros_like(quotients[0]), 1e-6, True
    pilot, first, second = quotients
    curvature = (first - second) / (moves[1] - moves[2])
    slope = first - curvature * moves[1]
    length = max(float(np.linalg.norm(slope)), 1e-150)
    bend = min(float(np.linalg.norm(first - second)) / length, 1.0)
    surprise = float(np.linalg.norm(pilot - slope - curvature * moves[0])) / length
    ratio = abs(moves[0] / moves[1])
    noise = min(surprise * min(ratio, 1 / ratio), bend)
    return slope, max(noise + bend**2, EXACT), False

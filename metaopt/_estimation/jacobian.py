"""The Jacobian at the best fit, with an estimate of its own error, in few calls.

A forward difference gives each column's rough length. From it a central step is chosen that moves
the residuals by a twentieth of their scatter: small on the scale where errors are read, and far
above rounding or the noise of an integrator. What the three points disagree on is the error.
One point moves a coordinate of every block at once (Curtis, Powell and Reid 1974).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metaopt._base.differences import FIRST_STEP, WIDEST_STEP, difference_moves, extrapolate
from metaopt._base.types import Array, Indices, Mask
from metaopt._estimation.probe import Probe
from metaopt._evaluation.view import View

SHARE_OF_SCATTER = 0.05
SHARE_OF_SIGNAL, NEARLY_EXACT = 1e-8, 1e-11
EXACT = 1e-13
# A pilot step is tried again if it changes the residuals by less, or more, than these shares.
TOO_SMALL, TOO_LARGE = 1e-10, 1.0
RETRIES, RESIZING = 4, 1e4


@dataclass
class Jacobian:
    """Derivatives of the weighted residuals in unscaled coordinates. Integers have none.

    parts: the rows, coordinates and matrix of each block.
    constraints: the derivatives of the inequalities and then the equalities.
    errors: each column's error, relative to its length.
    asymmetries: how far the quotients on a column's two sides differ, relative to its length.
    flat: a very small step changed nothing.
    at_edge: the model could not be evaluated just beside the point.
    resolution: a change in the residuals too small to matter.
    """

    parts: list[tuple[slice, Indices, Array]]
    constraints: Array
    lengths: Array
    errors: Array
    asymmetries: Array
    flat: Mask
    at_edge: Mask
    resolution: float

    def dense(self, count: int) -> Array:
        matrix = np.zeros((count, len(self.lengths)))
        for rows, columns, part in self.parts:
            matrix[rows, columns] = part
        return matrix

    def gradient(self, vector: Array) -> Array:
        """Return Jᵀ times a vector."""
        gradient = np.zeros(len(self.lengths))
        for rows, columns, part in self.parts:
            gradient[columns] += vector[rows] @ part
        return gradient


class Stencil:
    """Which coordinates are moved together, and which rows each one changes."""

    def __init__(self, view: View) -> None:
        self.view, cube = view, view.cube
        self.smooth = np.flatnonzero(cube.cell == 0)
        is_constrained = "constraints" in view.model.features
        self.is_analytic = "jacobian" in view.model.features and not is_constrained
        # A constraint may join any coordinates, so then each must move alone.
        self.blocks = [(slice(None), self.smooth)]
        if view.blocks and not is_constrained:
            self.blocks = [(b.rows, np.intersect1d(b.variables, self.smooth)) for b in view.blocks]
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
        """How many evaluations `differentiate` needs. It may use a few more if they are left."""
        return min(1, self.groups) if self.is_analytic else 3 * self.groups

    def differentiate(self, probe: Probe) -> Jacobian:
        dim, count, residuals = self.view.cube.dim, probe.count, probe.centre[: probe.count]
        errors, asymmetries = np.full(dim, EXACT), np.zeros(dim)
        at_edge, flat = np.zeros((2, dim), dtype=bool)
        if self.is_analytic and self.groups:
            matrix = np.nan_to_num(probe.search.jacobian(probe.point), nan=0, posinf=0, neginf=0)
            matrix = matrix if len(matrix) == count else np.zeros((count, dim))
            lengths = np.linalg.norm(matrix, axis=0) * (probe.cube.cell == 0)
            parts = [(rows, each, matrix[rows][:, each]) for rows, each in self.blocks]
            resolution, constraints = (
                resolution_of(residuals, lengths, probe.sizes),
                np.zeros((0, dim)),
            )
            flat[self.moved] = lengths[self.moved] == 0
            return Jacobian(
                parts, constraints, lengths, errors, asymmetries, flat, at_edge, resolution
            )

        rows = self._rows(len(probe.centre))
        pilot_steps, pilot, lengths = self._pilot(probe, rows)
        flat[self.moved] = lengths[self.moved] == 0
        resolution = resolution_of(residuals, lengths, probe.sizes)
        steps = np.divide(resolution, lengths, out=np.full(dim, np.inf), where=lengths > 1e-150)
        widest = WIDEST_STEP * np.minimum(10 * probe.sizes, 10 * probe.spans)
        first, second = difference_moves(
            probe.point, np.minimum(steps, widest), probe.low, probe.high
        )
        tables = pilot, self._changes(probe, first), self._changes(probe, second)
        grouped = np.zeros_like(pilot)
        for j in self.moved:
            where, moves = (self.group[j], rows[j]), (pilot_steps[j], first[j], second[j])
            quotients = [table[where] / move for table, move in zip(tables, moves, strict=True)]
            grouped[where], errors[j], asymmetries[j], at_edge[j] = _column(quotients, moves)
            lengths[j] = np.linalg.norm(grouped[where][:count])
        parts = [
            (run, each, grouped[self.group[each], :count][:, run].T) for run, each in self.blocks
        ]
        gradients = np.zeros((len(probe.centre) - count, dim))
        gradients[:, self.moved] = grouped[self.group[self.moved], count:].T
        return Jacobian(parts, gradients, lengths, errors, asymmetries, flat, at_edge, resolution)

    def _pilot(self, probe: Probe, rows: dict[Any, Indices]) -> tuple[Array, Array, Array]:
        """Return small steps, their changes, and each column's rough length."""
        scatter = float(np.linalg.norm(probe.centre[: probe.count]))
        sizes, lengths = np.minimum(probe.sizes, probe.spans), np.zeros(len(probe.point))
        for retry in range(RETRIES + 1):
            steps = difference_moves(probe.point, FIRST_STEP * sizes, probe.low, probe.high)[0]
            table = self._changes(probe, steps)
            for j in self.moved:
                change = np.linalg.norm(table[self.group[j], rows[j]][: probe.count])
                lengths[j] = change / abs(steps[j]) if change < np.inf else 0.0
            changes, signal = lengths * abs(steps), np.max(lengths * probe.sizes, initial=0.0)
            # A value that is nearly zero, or is a date, does not tell the coordinate's scale.
            is_small = changes < TOO_SMALL * max(scatter, 1e-3 * signal)
            is_small &= (sizes < np.minimum(probe.spans, RESIZING) / 100) & (probe.cube.cell == 0)
            is_large = (changes > TOO_LARGE * scatter) & (scatter > NEARLY_EXACT * signal)
            if retry == RETRIES or not probe.can_afford(3 * self.groups):
                break
            if not (is_small | is_large)[self.moved].any():
                break
            sizes = np.minimum(sizes * RESIZING ** (1.0 * is_small - is_large), probe.spans)
            probe.sizes = np.where(is_small, sizes, probe.sizes)
        return steps, table, lengths

    def _rows(self, count: int) -> dict[Any, Indices]:
        runs: dict[Any, list[Indices]] = {}
        every = np.arange(count)
        for rows, coordinates in self.blocks:
            for j in coordinates:
                runs.setdefault(j, []).append(every[rows])
        return {j: each[0] if len(each) == 1 else np.concatenate(each) for j, each in runs.items()}

    def _changes(self, probe: Probe, steps: Array) -> Array:
        """Return how the residuals and constraints change, a row for each group."""
        moves = np.zeros((self.groups, len(steps)))
        moves[self.group[self.moved], self.moved] = steps[self.moved]
        return probe.changes(moves)


def resolution_of(residuals: Array, lengths: Array, sizes: Array) -> float:
    # The median keeps outliers from setting the scale; the signal takes over in a perfect fit.
    scatter = 1.5 * np.median(np.abs(residuals))
    signal = np.max(lengths * sizes, initial=0.0)
    share = SHARE_OF_SIGNAL if scatter < NEARLY_EXACT * signal else NEARLY_EXACT
    return float(max(SHARE_OF_SCATTER * scatter, share * signal))


def _column(quotients: list[Array], moves: tuple[float, ...]) -> tuple[Array, float, float, bool]:
    """Return a column, its relative error and asymmetry, and whether any of its points failed."""
    usable = [each for each in quotients if np.isfinite(each).all()]
    if len(usable) < len(quotients):
        return usable[0] if usable else np.zeros_like(quotients[0]), 1e-6, 0.0, True
    pilot, first, second = quotients
    column, curvature = extrapolate(first, second, *moves[1:])
    length = max(float(np.linalg.norm(column)), 1e-150)
    asymmetry = min(float(np.linalg.norm(first - second)) / length, 1.0)
    misfit = float(np.linalg.norm(pilot - column - curvature * moves[0] / 2)) / length
    ratio = abs(moves[0] / moves[1])
    noise = min(misfit * min(ratio, 1 / ratio), asymmetry)
    return column, max(noise + asymmetry**2, EXACT), asymmetry, False

"""The Hessian of a negative log-likelihood at its minimum, by differences.

The second difference f(v) + f(−v) − 2f(0) is vᵀHv. Each step is sized by it, to about a tenth of a
standard error, so neither units nor bounds matter. Parts of a step test that f is a parabola,
and its half cancels the leading error (Richardson). Where the parameters are correlated, small
errors in H would grow in its inverse, so H is measured again along its own principal axes.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from metaopt._base.types import Array

# The second differences to aim at in turn. The last steps over kinks and noise.
TARGETS = 1e-2, 1e-4, 1e-6, 1.0
PARTS = np.array([1.0, 0.5, 0.8])  # of a step; with only two, noise too often looks like a parabola
MOST_TRIES, MOST_GROWTH, MOST_PASSES = 12, 100.0, 5
LONGEST = 1e8  # times the first steps; past this, a direction is flat
MOST_MISFIT = 0.1  # of a second difference, which may be unlike a parabola
WELL_CONDITIONED, SINGULAR = 0.2, 1e-3


class Step(NamedTuple):
    """A move, and how the cost behaves along it. At an edge it is not evaluable just beside."""

    move: Array
    shape: Literal["parabola", "rough", "flat", "edge"]


class Curvature(NamedTuple):
    """The covariance is `factor @ factor.T`, except along the rows of `flat`.

    gain: how much lower the parabola's own minimum lies.
    """

    factor: Array
    flat: Array
    gain: float
    is_rough: bool


class HessianEstimator:
    """Measures curvature through `changes(moves)`, which gives the cost's change for each row.

    longest_multiple: gives the greatest multiple of a move that is allowed both ways.
    rounding: a change too small to mean anything.
    """

    def __init__(
        self,
        changes: Callable[[Array], Array],
        longest_multiple: Callable[[Array], float],
        rounding: float,
    ) -> None:
        self.changes, self.longest_multiple, self.rounding = changes, longest_multiple, rounding
        self._known: dict[bytes, tuple[float, float]] = {}

    def step(self, move: Array, longest: float = np.inf) -> Step:
        """Find the multiple of a move, up to `longest`, over which the cost is a parabola."""
        limit = min(self.longest_multiple(move), longest)
        size, met_an_edge = min(1.0, limit), False
        for target in TARGETS:
            size, is_blocked = self._sized(move, size, limit, target)
            met_an_edge |= is_blocked
            even_parts, odd_parts = self._second_differences(np.outer(size * PARTS, move))
            whole, half, _ = even_parts
            misfit = np.ptp([even_parts / PARTS**2, odd_parts / PARTS], axis=1).max()
            if whole > self.rounding and misfit < MOST_MISFIT * whole:
                return Step(size * move, "rough" if target == TARGETS[-1] else "parabola")
        if whole > 0.1 and 2 < whole / max(half, 1e-300) < 8:
            return Step(size * move, "rough")
        return Step(size * move, "edge" if met_an_edge else "flat")

    def curvature(self, steps: list[Step], scales: Array) -> Curvature:
        """Measure the Hessian within the span of some steps. `scales` are each coordinate's."""
        flat = []
        for passes_left in reversed(range(MOST_PASSES)):
            flat += [step.move for step in steps if step.shape in ("flat", "edge")]
            steps = [step for step in steps if step.shape in ("parabola", "rough")]
            is_rough = any(step.shape == "rough" for step in steps)
            moves = np.reshape([step.move for step in steps], (len(steps), len(scales)))
            hessian = self._hessian(moves)
            if not is_rough:
                hessian = (16 * self._hessian(moves / 2) - hessian) / 3
            even_parts, odd_parts = self._second_differences(moves)
            lengths = np.sqrt(even_parts)
            values, vectors = np.linalg.eigh(np.nan_to_num(hessian / np.outer(lengths, lengths)))
            axes = (vectors.T / lengths) @ moves
            if not passes_left or values.min(initial=1.0) > WELL_CONDITIONED:
                break
            guesses = axes * np.sqrt(TARGETS[0] / np.maximum(values, SINGULAR))[:, None]
            steps = [self.step(each, LONGEST / np.abs(each / scales).max()) for each in guesses]
        is_seen = values > SINGULAR
        gradient = (vectors.T @ (odd_parts / 2 / lengths))[is_seen]
        return Curvature(
            factor=axes[is_seen].T / np.sqrt(values[is_seen]),
            flat=np.vstack((*flat, axes[~is_seen])),
            gain=float(np.sum(gradient**2 / values[is_seen]) / 2),
            is_rough=is_rough or not np.isfinite(hessian).all(),
        )

    def _sized(self, move: Array, size: float, limit: float, target: float) -> tuple[float, bool]:
        """Return the multiple whose second difference is near a target, and whether any failed."""
        is_blocked = False
        for _ in range(MOST_TRIES):
            (second,), _ = self._second_differences(size * move[None])
            if np.isnan(second):
                size = limit = size / 10
                is_blocked = True
            elif target / 4 < second < 4 * target or (second < target and size == limit):
                break
            else:
                # Short of the full correction, which would swing for ever about a quartic.
                growth = (target / second) ** 0.4 if second > self.rounding else MOST_GROWTH
                size = min(size * np.clip(growth, 1 / MOST_GROWTH, MOST_GROWTH), limit)
        return size, is_blocked

    def _hessian(self, moves: Array) -> Array:
        # Halfway between two moves lies within the bounds, as both of them do.
        rows, columns = np.triu_indices(len(moves))
        hessian = np.zeros((len(moves), len(moves)))
        hessian[rows, columns] = self._second_differences((moves[rows] + moves[columns]) / 2)[0]
        hessian[columns, rows] = hessian[rows, columns]
        diagonal = np.diag(hessian)
        return 2 * hessian - np.add.outer(diagonal, diagonal) / 2

    def _second_differences(self, moves: Array) -> Array:
        """Return f(v) + f(−v) − 2f(0) and f(v) − f(−v) for each row. None is paid for twice."""
        keys = [move.tobytes() for move in moves]
        new = [k for k, key in enumerate(keys) if key not in self._known]
        if new:
            ups, downs = self.changes(np.vstack((moves[new], -moves[new]))).reshape(2, -1)
            for k, up, down in zip(new, ups, downs, strict=True):
                self._known[keys[k]] = up + down, up - down
        return np.reshape([self._known[key] for key in keys], (-1, 2)).T

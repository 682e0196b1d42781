"""Trust-region sequential quadratic programming for min max_i f_i(x).

A step minimizes max_i (f_i + ∇f_i·d) + d·B d / 2 within a box and the linearized constraints. B is
a damped BFGS model of the Lagrangian's curvature. Where enough pieces meet to fix the
point, B hardly matters and the method is sequential linear programming.

A step that fails is solved again with the pieces and limits shifted by what their linear models
missed (a second-order correction), which lets it follow a curved valley or
constraint. From an infeasible point, the constraints' violations are the pieces. Once feasible it
stays so.
"""

import numpy as np

from metaopt.toolkit import ROUNDING, Array
from metaopt_solvers.minimax._probe import Probe, Sample, Slopes
from metaopt_solvers.minimax._programs import Step, cleared, minimax_step

SMALLEST_RADIUS = 1e-11
MAX_CORRECTIONS = 4
# Of the gain that a step promised: less fails, and more earns a larger trust region.
POOR, GOOD = 0.1, 0.6
# A correction aims inside a curved limit by this share of the last miss.
OVERSHOOT = 0.05
# It has converged when this many steps have together gained a negligible share of the slope.
WINDOW, NEGLIGIBLE = 8, 1e-10


class Descent:
    """Minimizes over the continuous coordinates, from a point that could be evaluated.

    restoring: only find a feasible point.
    """

    def __init__(self, probe: Probe, here: Sample, radius: float, restoring: bool = False) -> None:
        self.probe, self.here, self.radius, self.restoring = probe, here, radius, restoring
        self._scales: Array | None = None
        self._slopes: Slopes | None = None
        self._last: tuple[Step, Array] | None = None
        self._curvature = np.zeros((len(probe.axes),) * 2)
        self._gains: list[float] = []

    def advance(self) -> bool:
        """Take one step. Return False, having done nothing more, once there is none to take."""
        if not len(self.probe.axes) or (self.restoring and self.here.feasible):
            return False
        if self._slopes is None:
            self._slopes = self._differentiate()
        slopes, (pieces, limits) = self._slopes, self._view(self.here)
        steepness = float(np.abs(slopes.pieces[pieces.argmax()]).sum())
        if len(self._gains) >= WINDOW and sum(self._gains[-WINDOW:]) <= NEGLIGIBLE * steepness:
            return False
        while self.radius >= SMALLEST_RADIUS:
            step = self._solve(pieces, limits, 0.0)
            if step is not None and step.gain > ROUNDING * abs(pieces.max()):
                self._attempt(step)
                return True
            # In a smaller region the program is better scaled, and may yet find a way down.
            self.radius /= 30
        return False

    def _view(self, sample: Sample) -> tuple[Array, Array]:
        """Return what is being minimized, and the limits on that."""
        if self._scales is None:
            return sample.pieces, sample.limits
        return sample.limits / self._scales, sample.limits[:0]

    def _differentiate(self) -> Slopes:
        slopes = self.probe.slopes(self.here)
        if not self.here.feasible:
            if self._scales is None:
                self._scales = np.abs(slopes.limits).sum(axis=1)
                self._scales[self._scales == 0] = 1
            slopes = Slopes(slopes.limits / self._scales[:, None], slopes.limits[:0])
        if self._last is not None:
            step, before = self._last
            self._learn(step.move, _gradient(step, slopes) - before)
        return slopes

    def _solve(self, pieces: Array, limits: Array, extra: Array | float) -> Step | None:
        assert self._slopes is not None
        slopes = self._slopes
        limits = cleared(limits, slopes.limits, self.probe.room[: len(limits)], extra)
        bounds = self.probe.bounds(self.here, self.radius)
        return minimax_step(pieces, slopes.pieces, self._curvature, limits, slopes.limits, bounds)

    def _attempt(self, first: Step) -> None:
        assert self._slopes is not None
        slopes, step, level = self._slopes, first, self._view(self.here)[0].max()
        for correction in range(MAX_CORRECTIONS + 1):
            trial = self.probe.moved(self.here, step.move)
            if not trial.sound:
                break
            pieces, limits = self._view(trial)
            gain, outside = level - pieces.max(), (limits > 0).any()
            if not outside and (gain >= POOR * first.gain or trial.feasible > self.here.feasible):
                self._accept(trial, step, gain, gain >= GOOD * first.gain and correction < 3)
                return
            if correction and not outside:
                break
            shifted = pieces - slopes.pieces @ step.move, limits - slopes.limits @ step.move
            corrected = self._solve(*shifted, OVERSHOOT * limits.clip(min=0))
            if corrected is None or level - shifted[0].max() + corrected.gain < POOR * first.gain:
                break
            step = corrected
        self.radius = min(self.radius, float(np.abs(first.move).max())) / 3

    def _accept(self, trial: Sample, step: Step, gain: float, good: bool) -> None:
        assert self._slopes is not None
        length = float(np.abs(step.move).max())
        self.radius = min(max(self.radius, 2 * length) if good else self.radius, 10 * length, 1.0)
        self._gains.append(gain)
        self._last = step, _gradient(step, self._slopes)
        if trial.feasible and not self.here.feasible:
            self._scales, self._last, self._gains = None, None, []
            self._curvature[:] = 0
            self.radius = max(self.radius, self.probe.search.radius)
        self.here, self._slopes = trial, None

    def _learn(self, move: Array, change: Array) -> None:
        if not self._curvature.any():
            self._curvature += np.eye(len(move)) * np.linalg.norm(change) / np.linalg.norm(move)
        expected = self._curvature @ move
        modelled, seen = move @ expected, move @ change
        if not modelled > 0:
            return
        if seen < 0.2 * modelled:
            share = 0.8 * modelled / (modelled - seen)
            change, seen = share * change + (1 - share) * expected, 0.2 * modelled
        self._curvature += np.outer(change, change / seen) - np.outer(expected, expected / modelled)


def _gradient(step: Step, slopes: Slopes) -> Array:
    return step.piece_weights @ slopes.pieces + step.limit_weights @ slopes.limits

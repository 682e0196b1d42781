"""MRD and TREND (Costello, Harper and Aston 1968, section 5 and appendices A and C).

MRD takes steps of a fixed length Δs down the gradient of the largest piece, and finds a new
direction whenever another piece takes over. In a valley it zigzags. TREND notices when a piece
leads for the second time, at c after a, and goes on along c - a for as long as the cost falls.
A step that leaves the feasible region is projected back (LIM).

The report's STEP, BACK and TEST 2 charts are lost. Here Δs is halved when a fresh direction fails
to lower its own piece, or when `patience` directions in a row bring next to nothing. In a
narrow valley that comes too soon, so Δs starts over for as long as the last sweep made progress.
"""

from dataclasses import dataclass

import numpy as np

from metaopt import Search, tunable
from metaopt.toolkit import Array, check_range
from metaopt_solvers._shared.stepper import Stepper, Steps
from metaopt_solvers.minimax._descent import OVERSHOOT, Descent
from metaopt_solvers.minimax._probe import Probe, Sample, Slopes
from metaopt_solvers.minimax._programs import cleared, projected

MAX_PROJECTIONS = 5
# A gain is progress if it is this share of what one step down the gradient would bring.
WORTHWHILE = 0.003


@dataclass(frozen=True)
class RidgeOptions:
    """step, smallest_step: the first Δs and the one at which to stop, as fractions of the box.
    patience: how many fruitless directions to try before Δs is halved.
    """

    step: float = tunable(0.1, low=0.01, high=0.5)
    smallest_step: float = 1e-6
    patience: int = 20

    def __post_init__(self) -> None:
        if not 0 < self.smallest_step <= self.step <= 1:
            raise ValueError("0 < smallest_step ≤ step ≤ 1 must hold")
        check_range(self, 1, np.inf, "patience")


class Mrd(Stepper):
    """Integers keep the values they start with."""

    follows_trends = False

    def __init__(self, search: Search, options: RidgeOptions) -> None:
        self.probe, self.options, self.length = Probe(search), options, options.step
        super().__init__(self._solve(), "its step became too short")

    def _solve(self) -> Steps[None]:
        here = self.probe.start()
        if not (here.sound and len(self.probe.axes)):
            return
        restoration = Descent(self.probe, here, self.probe.search.radius, restoring=True)
        while restoration.advance():
            yield
        here = restoration.here
        while here.feasible:
            start, here = here, (yield from self._sweep(here))
            steepness = np.linalg.norm(self.probe.slopes(here).pieces[_leader(here)])
            if not here.cost < start.cost - WORTHWHILE * self.options.step * steepness:
                return

    def _sweep(self, here: Sample) -> Steps[Sample]:
        """Descend with ever shorter steps."""
        visits, lowest, idle, self.length = {_leader(here): here}, here.cost, 0, self.options.step
        while self.length >= self.options.smallest_step:
            slopes = self.probe.slopes(here)
            worthwhile = WORTHWHILE * self.length * np.linalg.norm(slopes.pieces[_leader(here)])
            here = yield from self._slide(here, slopes)
            earlier = visits.get(_leader(here))
            if self.follows_trends and earlier is not None:
                here = yield from self._extrapolate(earlier, here, slopes)
            lowest, idle = (here.cost, 0) if here.cost < lowest - worthwhile else (lowest, idle + 1)
            if idle > self.options.patience:
                self.length, lowest, idle = self.length / 2, here.cost, 0
                visits.clear()
            visits[_leader(here)] = here
            yield
        return here

    def _slide(self, start: Sample, slopes: Slopes) -> Steps[Sample]:
        """Go down the leading piece's gradient until another leads, or it stops falling."""
        here, leader = start, _leader(start)
        while self.length >= self.options.smallest_step:
            trial = self._stride(here, -slopes.pieces[leader], slopes)
            yield
            if trial is not None and trial.pieces[leader] < here.cost:
                here = trial
                if _leader(here) != leader:
                    break
            elif here is start:
                self.length /= 2
            else:
                break
        return here

    def _extrapolate(self, earlier: Sample, here: Sample, slopes: Slopes) -> Steps[Sample]:
        direction = (here.point - earlier.point)[self.probe.axes]
        while (trial := self._stride(here, direction, slopes)) and trial.cost < here.cost:
            here = trial
            yield
        return here

    def _stride(self, here: Sample, direction: Array, slopes: Slopes) -> Sample | None:
        """Evaluate a feasible point Δs along a direction, if there is one."""
        bounds, room = self.probe.bounds(here, 1.0), self.probe.room
        # An axis that is against its bound takes no share of the step.
        direction = np.where(np.where(direction < 0, *bounds) == 0, 0, direction)
        if not direction.any():
            return None
        direction = direction / np.abs(direction).max()
        wanted = self.length * direction / np.linalg.norm(direction)
        limits = cleared(here.limits, slopes.limits, room)
        for _ in range(MAX_PROJECTIONS):
            move = projected(wanted, limits, slopes.limits, bounds)
            if np.linalg.norm(move) < 1e-3 * self.length:
                break
            trial = self.probe.moved(here, move)
            if not trial.sound or trial.feasible:
                return trial if trial.sound else None
            extra = OVERSHOOT * trial.limits.clip(min=0)
            limits = cleared(trial.limits - slopes.limits @ move, slopes.limits, room, extra)
        return None


class Trend(Mrd):
    follows_trends = True


def _leader(sample: Sample) -> int:
    return int(sample.pieces.argmax())

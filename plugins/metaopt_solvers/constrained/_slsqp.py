"""Sequential least-squares quadratic programming (Kraft 1988), through SciPy.

Each iteration minimizes a quadratic model of the Lagrangian subject to the linearized
constraints, and searches along the result for a fall in an exact penalty function.

Departures from SciPy's SLSQP:
- Derivatives are differences, evaluated as one batch, with a step fitted to the rounding error.
- The objective and each constraint are scaled by their gradients, and redundant equalities dropped.
- It starts again from its best point, with central differences, until that gains nothing. These
  later runs use the tolerance of the equalities where that lowers the cost.
- Each run ends with Newton steps to a point that is strictly feasible.
- Integers are held during a run. They are then moved one at a time, with a run after each move.
"""

from dataclasses import dataclass

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array, check_range
from metaopt_solvers._shared.stepper import MAX_FAILED_STARTS, Stepper, Steps
from metaopt_solvers.constrained._descent import Descent
from metaopt_solvers.constrained._section import EPSILON, Section

ITERATIONS_PER_STEP = 25
MAX_RUNS = 12
NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class SlsqpOptions:
    """iterations: how many a run may take before it is scaled afresh and started again."""

    iterations: int = 150

    def __post_init__(self) -> None:
        check_range(self, 1, np.inf, "iterations")


class Slsqp(Stepper):
    """A step is at most 25 iterations."""

    def __init__(self, search: Search, options: SlsqpOptions) -> None:
        self.search, self.options = search, options
        super().__init__(self._solve(), "no feasible move lowers the cost")

    def _solve(self) -> Steps[None]:
        search = self.search
        leader = yield from self._settle(search.best)
        for _ in range(MAX_FAILED_STARTS):
            if leader.best_cost < np.inf:
                break
            leader = yield from self._settle(search.rng.random(search.dim))
        moves = [(int(axis), sign) for axis in np.flatnonzero(search.cell) for sign in (-1, 1)]
        failures = 0
        while failures < len(moves):
            axis, stride = moves[0]
            moves.append(moves.pop(0))
            failures += 1
            while (start := self._shifted(leader, axis, stride)) is not None:
                rival = yield from self._settle(start, leader.best_cost)
                if rival.best_cost >= leader.best_cost:
                    break
                leader, failures, stride = rival, 0, 2 * stride

    def _shifted(self, section: Section, axis: int, stride: int) -> Array | None:
        """Return the section's best point with one integer moved, unless it is at its bound."""
        point, cell = section.embed(section.best), self.search.cell[axis]
        moved = np.clip(point[axis] + stride * cell, 0.5 * cell, 1 - 0.5 * cell)
        if abs(moved - point[axis]) <= 0.5 * cell:
            return None
        point[axis] = moved
        return point

    def _settle(self, start: Array, to_beat: float = np.inf) -> Steps[Section]:
        """Minimize over the continuous coordinates; give up after one run if `to_beat` stands."""
        section = Section(self.search, start)
        section.values(section.best)
        yield
        if section.best_cost == np.inf or not section.free.size:
            return section
        reach = self.search.radius
        for run in range(MAX_RUNS):
            before, origin = section.best_cost, section.best
            descent = Descent(section, origin, reach, banded=run > 0)
            for done in range(0, self.options.iterations, ITERATIONS_PER_STEP):
                if not descent.run(min(done + ITERATIONS_PER_STEP, self.options.iterations)):
                    break
                yield
            descent.restore()
            yield
            if section.best_cost >= to_beat or (run and not _has_gained(section, descent, before)):
                break
            section.central = True
            section.forget()
            reach = min(reach, max(float(np.linalg.norm(section.best - origin)), 1e-3))
        return section


def _has_gained(section: Section, descent: Descent, before: float) -> bool:
    gain = before - section.best_cost
    if not section.is_feasible(section.best):
        return gain > 0.01 * before
    return gain > max(NEGLIGIBLE * descent.lengths[0], 4 * EPSILON * abs(before))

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
from typing import NamedTuple

import numpy as np

from metaopt import Outcome, Search, tunable
from metaopt.toolkit import INFEASIBLE, Array, check_range, least_distance
from metaopt_solvers._shared.starts import first_sqp
from metaopt_solvers._shared.stepper import Stepper, Steps

MAX_PROJECTIONS = 5
# A projection aims inside a constraint by these shares of its gradient, and of its last violation.
CLEARANCE, OVERSHOOT = 1e-12, 0.05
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


class Point(NamedTuple):
    """constraints: feasible at or below zero. An equality gives two, for the ends of its tolerance.

    leader: the index of the largest piece.
    """

    x: Array
    outcome: Outcome
    cost: float
    constraints: Array
    leader: int


class Mrd(Stepper):
    """Integers keep the values they start with.

    normals: the Jacobian of the constraints where the gradient was last found.
    """

    follows_trends = False

    def __init__(self, search: Search, options: RidgeOptions) -> None:
        self.search, self.options, self.length = search, options, options.step
        self.normals = np.empty((0, search.dim))
        super().__init__(self._solve(), "its step became too short")

    def _solve(self) -> Steps[None]:
        entry = yield from first_sqp(self.search, feasibility=True)
        if entry.best_cost >= INFEASIBLE or self.search.cell.all():
            return
        here = self._evaluate(entry.best)
        while here.cost < INFEASIBLE:
            start, here = here, (yield from self._sweep(here))
            steepness = np.linalg.norm(self._gradient(here))
            if not here.cost < start.cost - WORTHWHILE * self.options.step * steepness:
                return

    def _evaluate(self, x: Array) -> Point:
        outcome = self.search.examine(x)
        cost, _, pieces, inequalities, equalities = (part[0] for part in outcome)
        sides = np.append(equalities, -equalities) - self.search.equality_tolerance
        leader = int(pieces.argmax()) if cost < np.inf else 0
        return Point(x, outcome, cost, np.append(inequalities, sides), leader)

    def _gradient(self, here: Point) -> Array:
        """Return the leading piece's gradient, and bring `normals` up to date."""
        are_known = len(self.normals) and self.search.linear.complete
        found = self.search.derivatives(here.x, here.outcome, constraints=not are_known)
        if not are_known:
            self.normals = np.nan_to_num(np.vstack((*found[2:], -found.equalities)))
        return np.nan_to_num(found.gradient)

    def _sweep(self, here: Point) -> Steps[Point]:
        """Descend with ever shorter steps."""
        visits, lowest, idle, self.length = {here.leader: here}, here.cost, 0, self.options.step
        while self.length >= self.options.smallest_step:
            gradient = self._gradient(here)
            worthwhile = WORTHWHILE * self.length * np.linalg.norm(gradient)
            here = yield from self._slide(here, gradient)
            if self.follows_trends and here.leader in visits:
                direction = here.x - visits[here.leader].x
                while (trial := self._stride(here, direction)) and trial.cost < here.cost:
                    here = trial
                    yield
            lowest, idle = (here.cost, 0) if here.cost < lowest - worthwhile else (lowest, idle + 1)
            if idle > self.options.patience:
                self.length, lowest, idle = self.length / 2, here.cost, 0
                visits.clear()
            visits[here.leader] = here
            yield
        return here

    def _slide(self, start: Point, gradient: Array) -> Steps[Point]:
        """Go down the leading piece's gradient until another leads, or it stops falling."""
        here = start
        while self.length >= self.options.smallest_step and here.leader == start.leader:
            trial = self._stride(here, -gradient)
            yield
            if trial is not None and trial.outcome.terms[0, start.leader] < here.cost:
                here = trial
            elif here is start:
                self.length /= 2
            else:
                break
        return here

    def _stride(self, here: Point, direction: Array) -> Point | None:
        """Evaluate a feasible point Δs along a direction, if there is one."""
        search, normals = self.search, self.normals
        bounds = np.where(search.periodic, [[-1], [1]], [-here.x, 1 - here.x]) * (search.cell == 0)
        # An axis that is against its bound takes no share of the step.
        direction = np.where(np.where(direction < 0, *bounds) == 0, 0, direction)
        if not direction.any():
            return None
        direction = direction / np.abs(direction).max()
        wanted = self.length * direction / np.linalg.norm(direction)
        widest = np.full(len(normals), search.equality_tolerance / 2)
        widest[: here.outcome.inequalities.shape[1]] = np.inf
        levels, margins = here.constraints, (clearances := CLEARANCE * abs(normals).sum(axis=1))
        for _ in range(MAX_PROJECTIONS):
            slacks = -levels - np.minimum(margins, widest) - normals @ wanted
            low = np.append(np.full(len(normals), -np.inf), bounds[0] - wanted)
            change = least_distance(normals, low, np.append(slacks, bounds[1] - wanted))
            move = np.clip(wanted if change is None else wanted + change, *bounds)
            if np.linalg.norm(move) < 1e-3 * self.length:
                break
            trial = self._evaluate(here.x + move)
            if not INFEASIBLE <= trial.cost < np.inf:
                return trial if trial.cost < np.inf else None
            levels = trial.constraints - normals @ move
            margins = clearances + OVERSHOOT * trial.constraints.clip(min=0)
        return None


class Trend(Mrd):
    follows_trends = True

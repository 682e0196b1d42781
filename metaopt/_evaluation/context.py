"""What all the solvers of one run share."""

import math
import sys
from collections import deque
from dataclasses import replace
from functools import cached_property

import numpy as np

from metaopt._base.fields import Turn
from metaopt._base.types import Array
from metaopt._evaluation.cube import Cube
from metaopt._evaluation.found import Found
from metaopt._evaluation.gate import INFEASIBLE, Gate, objective_of
from metaopt._evaluation.outcomes import BlockShape
from metaopt._evaluation.polytope import Polytope
from metaopt._evaluation.scales import Scales
from metaopt._problem.guard import Guard
from metaopt._problem.model import Model

# With no budget given, schedules assume the budget of the CEC competitions.
NOMINAL_EVALUATIONS_PER_VARIABLE = 10_000
MAX_TURNS, MOST_ESTIMATES = 2000, 200
# Under noise this much of the budget goes to choosing the answer and measuring its cost.
AVERAGING_SHARE, FEWEST_AVERAGED, MOST_AVERAGED = 0.15, 6, 20_000


class Context:
    """The model, its gate, the random generator and the record of turns.

    active: the solver whose turn it is.
    spare: the evaluations to keep for the error bars, should the best fit turn out rough.
    warnings: sentences for the result.
    evidence: what the method can say for the best point being the global minimum.
    starts: the user's points that are yet to be evaluated.
    owed: the points that an earlier run handed out, whose values may yet come.
    leads: those of several starts from which no descent has been made, with their costs; best last.
    earlier, inherited: how many points the method was given, and how many of them count in `nfev`.
    space: how many points there are, if every variable is a whole number.
    limit: the evaluations that this call may make, if it has a budget.
    averages: noise would be averaged at the end. A fit measures it with its error bars instead.
    estimates: under noise, the points that the latest searches believe best.
    noise_due, noise_checks: the count at which to look for noise next, and how often yet.
    """

    def __init__(self, model: Model, seed: int, x0: Array | None = None, batch: int = 1) -> None:
        self.model, self.problem, self.seed, self.batch = model, model.problem, seed, batch
        self.rng = np.random.default_rng(seed)
        self.cube = Cube(self.problem.variables, x0)
        self.scales = Scales(self.cube, x0, self.rng)
        self.found = Found(self.scales)
        self.starts: list[Array] = [] if x0 is None else [x0]
        self.owed: list[Array] = []
        self.leads: list[tuple[Array, float]] = []
        self.earlier = self.inherited = self.limit = 0
        start = self.cube.to_user(self.rng.random(self.cube.dim)) if x0 is None else x0
        self.gate = Gate(model.evaluate_here, start)
        self.gate.model = model if batch == 1 else None
        self.gate.guard = self.guard = Guard.of(model.constraints)
        low, high = self.cube.limits
        is_discrete = self.cube.dim and self.cube.cell.all()
        self.space = min(math.prod((high - low + 1).tolist()), 1e300) if is_discrete else math.inf
        self.averages = model.kind != "residuals" and not self.problem.likelihood
        self.is_noisy, self.noise_due, self.noise_checks = False, sys.maxsize, 0
        self.estimates: deque[Array] = deque(maxlen=MOST_ESTIMATES)
        self.warnings: list[str] = []
        self.evidence = ""
        self.spare = 0
        self._budget: int | None = None
        self.turns: list[Turn] = []
        self.active = ""
        self.infeasible = INFEASIBLE if model.constraints else np.inf
        self.blocks = tuple(
            BlockShape(
                slice(int(offset), int(offset) + block.size),
                np.flatnonzero(np.isin(self.cube.free, block.variables)),
                None if block.times is None else np.asarray(block.times),
                block.residuals is not None,
                block.jacobian is not None and self.problem.loss == "linear",
            )
            for block, offset in zip(self.problem.blocks, model.offsets, strict=False)
        )

    @cached_property
    def polytope(self) -> Polytope:
        return Polytope(self.model, self.cube, self.gate)

    @property
    def open_ended(self) -> bool:
        """Whether the run has to decide for itself when to stop."""
        return self._budget is None

    def plan_for(self, budget: int | None) -> None:
        """Set the evaluations that schedules assume. In a replay they are the retraced call's."""
        self._budget = budget

    def planned_budget(self) -> int:
        """Return the number of evaluations at which the run now expects to end."""
        if self._budget is not None:
            kept = self.kept_for_averaging(self._budget) if self.is_noisy and self.averages else 0
            return self._budget - kept
        return max(NOMINAL_EVALUATIONS_PER_VARIABLE * self.cube.dim, 2 * self.gate.issued)

    @staticmethod
    def kept_for_averaging(budget: int) -> int:
        wanted = min(max(FEWEST_AVERAGED, int(AVERAGING_SHARE * budget)), MOST_AVERAGED)
        return min(wanted, budget // 2)

    def take_in(self, x: Array, output: Array) -> None:
        """Learn of an evaluation that was made elsewhere. It is not counted, and not repeated."""
        if not self.is_noisy:
            self.gate.archive.remember()
        self.gate.adopt(x, output)
        self.earlier += 1

    def objective(self, cost: float) -> float:
        """Return the objective of a point that the gate has ranked, or infinity if infeasible."""
        if cost >= self.infeasible:
            return np.inf
        return objective_of(cost) if self.infeasible < np.inf else cost

    def feasible_cost(self) -> float:
        """Return the best objective of a feasible point, or infinity if there is none yet."""
        return self.objective(self.gate.best_cost)

    def feasible_trace(self) -> Array:
        """Return the evaluations made and the best feasible cost, a row for each fall."""
        rows = [(n, self.objective(cost)) for n, cost in self.gate.trace if cost < self.infeasible]
        return np.array(rows, dtype=float).reshape(-1, 2)

    def record(self, turn: Turn) -> None:
        """Add to the record, which is thinned so that memory stays flat in a long run."""
        self.turns.append(turn)
        if len(self.turns) > MAX_TURNS:
            self.turns = _merged(self.turns[: MAX_TURNS // 2]) + self.turns[MAX_TURNS // 2 :]


def _merged(turns: list[Turn]) -> list[Turn]:
    """Fold each solver's turns within a stretch of the run into one, keeping its totals."""
    stretch = (turns[-1].start + 1) / 20
    merged: dict[tuple[int, str], Turn] = {}
    for turn in turns:
        key = int(turn.start / stretch), turn.solver
        if first := merged.get(key):
            before = turn.after + first.gain + turn.gain
            turn = replace(turn, start=first.start, nfev=first.nfev + turn.nfev, before=before)
        merged[key] = turn
    return list(merged.values())

"""Sequential least-squares quadratic programming (Kraft 1988).

Each iteration minimizes a quadratic model of the Lagrangian subject to the linearized
constraints, and searches along the result for a fall in an exact penalty function.

Departures from Kraft's SLSQP:
- The quadratic program is solved by the dual method of Goldfarb and Idnani 1983.
- Where the linearized constraints contradict each other, each is relaxed by an amount of its own.
- Derivatives are differences, evaluated as one batch, with a step fitted to the rounding error.
- The objective and each constraint are scaled by their gradients, and redundant equalities dropped.
- It starts again from its best point, with central differences, until that gains nothing. These
  later runs use the tolerance of the equalities where that lowers the cost.
- A start that has constraint values but no objective is first moved inside the constraints.
- A minimax is solved in epigraph form.
- Each run ends with Newton steps to a point that is strictly feasible.
- Integers are held during a run. They are then moved one at a time, with a run after each move.

A problem's own Jacobian saves evaluations while the constraints are linear or far from
active. Otherwise their differences give the objective's gradient too.

All but the moves of the integers is in csrc/solvers/sqp.
"""

from dataclasses import dataclass

import numpy as np

from metaopt import Search
from metaopt.toolkit import check_range
from metaopt_solvers._shared.integers import with_value_moved
from metaopt_solvers._shared.sqp import Sqp
from metaopt_solvers._shared.starts import first_sqp
from metaopt_solvers._shared.stepper import Stepper, Steps


@dataclass(frozen=True)
class SlsqpOptions:
    """iterations: how many a run may take before it is scaled afresh and started again."""

    iterations: int = 150

    def __post_init__(self) -> None:
        check_range(self, 1, np.inf, "iterations")


class Slsqp(Stepper):
    """A step is at most five iterations."""

    def __init__(self, search: Search, options: SlsqpOptions) -> None:
        self.search, self.options = search, options
        super().__init__(self._solve(), "no feasible move lowers the cost")

    def _solve(self) -> Steps[None]:
        search, iterations = self.search, self.options.iterations
        leader = yield from first_sqp(search, iterations=iterations)
        moves = [(int(axis), sign) for axis in search.cell.nonzero()[0] for sign in (-1, 1)]
        failures = 0
        while failures < len(moves):
            axis, stride = moves[0]
            moves.append(moves.pop(0))
            failures += 1
            while (start := with_value_moved(search, leader.best, axis, stride)) is not None:
                rival = yield from Sqp(search, start, iterations, leader.best_cost).run()
                if rival.best_cost >= leader.best_cost:
                    break
                leader, failures, stride = rival, 0, 2 * stride

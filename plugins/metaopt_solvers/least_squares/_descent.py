"""One Levenberg–Marquardt descent. _step.pxi has its step, and _differences.pxi its Jacobian."""

import numpy as np

from metaopt.toolkit import Array
from metaopt_solvers._shared.stepper import Steps
from metaopt_solvers.least_squares._kernel import Stepping
from metaopt_solvers.least_squares._window import Window

FIRST_DAMPING = 1.0
MAX_REFINEMENTS = 3
NEIGHBOURS = 6
NEIGHBOUR_ITERATIONS = 5
# Forward differences cannot tell apart two columns that are nearer to parallel than this.
NEARLY_PARALLEL = 1e-6
HEAVY_DAMPING, SLIGHT_GAIN = 100.0, 0.1  # a damping, and a gain in χ²


class Descent(Stepping):
    """A point, its residuals in a window, and the means to improve it."""

    window: Window

    def __init__(self, window: Window, point: Array, damping: float = FIRST_DAMPING) -> None:
        super().__init__(window, point, damping)

    def run(
        self, tolerance: float, iterations: int, careful: bool = True, seek_linear: bool = False
    ) -> Steps[str]:
        """Iterate, pausing after each Jacobian, until the gain in sight is below the tolerance.

        careful: before giving up, make sure that the differences are not at fault.
        seek_linear: first spend a point for each coordinate on finding the linear ones.
        """
        refinements, refine, is_rough = MAX_REFINEMENTS * careful, False, False
        for _ in range(iterations):
            before = self.cost
            if not 0 < before < np.inf:
                return "the residuals are zero" if before == 0 else "the model failed"
            converged, seek_linear = self.iterate(tolerance, refine, seek_linear), False
            yield
            gain = before - self.cost
            if (
                self.damping > HEAVY_DAMPING
                and gain * len(self.residuals) < SLIGHT_GAIN * before
                and self.rough
            ):
                # It has met a discontinuity. The other coordinates can still converge.
                self.hold(self.rough)
                refinements, refine, is_rough, self.damping = 0, False, True, FIRST_DAMPING
                continue
            is_stuck = converged or gain <= 0.01 * tolerance * before
            if not is_stuck or (careful and (yield from self._step_integers())):
                refine = False
                continue
            is_parallel = self.independence < NEARLY_PARALLEL
            if careful:
                self.window.search.report_slopes(
                    self.cost, is_rough or not converged or self.has_zero_column or is_parallel
                )
            if converged and not (self.has_zero_column or (is_parallel and not all(self.linear))):
                return "no step is predicted to gain"
            if refine or not refinements:
                return "no step gains"
            refinements, refine, self.damping = refinements - 1, True, FIRST_DAMPING
        return f"{iterations} iterations were made"

    def _step_integers(self) -> Steps[bool]:
        """Move an integer by one and refit the rest, for the likeliest moves. Say if one gains."""
        search = self.window.search
        low, high, cell = search.low, search.high, search.cell
        whole, moves = cell.nonzero()[0], []
        for j in whole:
            for move in (cell[j], -cell[j]):
                if search.periodic[j] or low[j] <= self.point[j] + move <= high[j]:
                    step = np.zeros(len(cell))
                    step[j] = move
                    step += self.solve(self.residuals + self.times(step), -cell)
                    moves.append(step)
        moves.sort(key=lambda step: float(np.linalg.norm(self.residuals + self.times(step))))
        for step in moves[:NEIGHBOURS]:
            neighbour = Descent(self.window, self.point + step)
            neighbour.hold(whole)
            yield from neighbour.run(1e-3, NEIGHBOUR_ITERATIONS, careful=False)
            if neighbour.cost < self.cost:
                self.adopt(neighbour)
                self.damping = FIRST_DAMPING
                return True
        return False

"""One bounded Levenberg–Marquardt descent (Levenberg 1944; Marquardt 1963).

A step s minimizes |r + J s|² + μ |r|² |s|² in the unit cube. Tying the damping to |r|² (Yamashita
and Fukushima 2001) makes it free of the residuals' scale, and keeps a step shorter than 1/(2√μ).
A coordinate that would leave the cube is held at the face, an integer at its nearest value, and
the others are solved for again.

Where a step gains less than predicted, the part of the new residuals that J did not predict is
solved for with the same matrix and added. This bends the step along a curved valley, as the
geodesic acceleration of Transtrum and Sethna 2012 does, but costs nothing on a straight one.
"""

import numpy as np

from metaopt.toolkit import Array, Mask
from metaopt_solvers._shared.stepper import Steps
from metaopt_solvers.least_squares._arrow import Arrow
from metaopt_solvers.least_squares._differences import Differences
from metaopt_solvers.least_squares._window import Window, sum_of_squares

FIRST_DAMPING = 1.0
GOOD_AGREEMENT = 0.75
CORRECTIONS = 2
MAX_REFINEMENTS = 3
NEIGHBOURS = 6
NEIGHBOUR_ITERATIONS = 5
UNSEEN_GAIN = 1e-15


class Descent:
    """A point, its residuals in a window, and the means to improve it."""

    def __init__(self, window: Window, point: Array, damping: float = FIRST_DAMPING) -> None:
        self.window, self.damping = window, damping
        self.periodic, self.cell = window.search.periodic, window.search.cell
        self.whole = self.cell > 0
        self.differences = Differences(window)
        self.point = self._confined(point)
        self.residuals = window.residuals(self.point[None])[0]
        self.cost = sum_of_squares(self.residuals)
        self.arrow: Arrow | None = None
        self._linearized = self.residuals

    def run(self, tolerance: float, iterations: int, careful: bool = True) -> Steps[str]:
        """Iterate, pausing after each Jacobian, until the gain in sight is below the tolerance.

        careful: before giving up, make sure that the differences are not at fault.
        """
        refinements, refine = MAX_REFINEMENTS * careful, False
        for _ in range(iterations):
            if not 0 < self.cost < np.inf:
                return "the residuals are zero" if self.cost == 0 else "the model failed"
            differentiate = self.differences.refine if refine else self.differences
            self.arrow = arrow = differentiate(self.point, self.residuals)
            before, self._linearized = self.cost, self.residuals
            settled = self._improve(arrow, tolerance)
            yield
            is_stuck = settled or before - self.cost <= 0.01 * tolerance * before
            if not is_stuck or (careful and (yield from self._step_integers(arrow))):
                refine = False
                continue
            is_blind = (self.differences.moving & (arrow.norms == 0)).any()
            if settled and not is_blind:
                return "no step is predicted to gain"
            if refine or not refinements:
                return "no step gains"
            refinements, refine, self.damping = refinements - 1, True, FIRST_DAMPING
        return f"{iterations} iterations were made"

    def promised_cost(self) -> float:
        """Return the least cost of the last linear model, with the faces that are met held."""
        assert self.arrow is not None
        free = (self.point > 0) & (self.point < 1)
        step = self.arrow.solve(self._linearized, np.full(len(free), 1e-10), free)
        return sum_of_squares(self._linearized + self.arrow.times(step))

    def _improve(self, arrow: Arrow, tolerance: float) -> bool:
        """Take one step if any gains. Return whether the point was already as good as settled."""
        slope = arrow.project(self.residuals)
        walls = self.differences.walls
        low = np.where(walls < 0, 0.0, np.where(self.periodic, -0.5, self.cell / 2 - self.point))
        high = np.where(
            walls > 0, 0.0, np.where(self.periodic, 0.5, 1 - self.cell / 2 - self.point)
        )
        free = (arrow.norms > 0) & self.differences.moving & np.where(slope > 0, low < 0, high > 0)
        if not free.any():
            return True
        with np.errstate(over="ignore"):
            metric = np.minimum(self.cost / np.where(free, arrow.norms, 1.0) ** 2, 1e100)
        growth, settled = 2.0, False
        if (slope[free] ** 2).max() <= tolerance * self.cost:
            step, _ = self._bounded_step(arrow, 0 * metric, free, low, high)
            settled = 0 <= self._predicted_gain(arrow, step) <= tolerance * self.cost
        may_relax = True
        while self.damping < 1e40:
            damping = self.damping * metric
            step, loose = self._bounded_step(arrow, damping, free, low, high)
            predicted = self._predicted_gain(arrow, step)
            if abs(predicted) <= UNSEEN_GAIN * self.cost or np.abs(step).max() < 1e-17:
                if settled or not may_relax or self.damping < 1e-12:
                    break
                self.damping /= 100
                continue
            may_relax = False
            if predicted > 0 and (gain := self._try(arrow, step, predicted, damping, loose)) > 0:
                agreement = min(gain / predicted, 1.0)
                self.damping *= max(0.1, 1 - (2 * agreement - 1) ** 3)
                self.damping = max(self.damping, 1e-20)
                break
            if settled:
                break
            self.damping *= 2 * growth
            growth *= 2
        return settled

    def _bounded_step(
        self, arrow: Arrow, damping: Array, free: Mask, low: Array, high: Array
    ) -> tuple[Array, Mask]:
        """Return a step within its limits, and which of its coordinates no limit held."""
        held, residuals = np.zeros(len(free)), self.residuals
        while True:
            step = held + arrow.solve(residuals, damping, free)
            allowed = step.clip(low, high)
            stopped = free & (allowed != step)
            if stopped.any():
                # Those that meet a face first; the rest may then no longer want to cross theirs.
                reach = np.divide(allowed, step, out=np.ones(len(step)), where=stopped)
                stopped &= reach <= max(3 * reach.min(), 0.0)
            elif (stopped := free & self.whole).any():
                allowed[stopped] = np.round(step[stopped] / self.cell[stopped]) * self.cell[stopped]
            else:
                return step, free
            held[stopped], free = allowed[stopped], free & ~stopped
            residuals = self.residuals + arrow.times(held)

    def _predicted_gain(self, arrow: Arrow, step: Array) -> float:
        change = arrow.times(step)
        return -float(np.einsum("i,i", change, 2 * self.residuals + change))

    def _try(
        self, arrow: Arrow, step: Array, predicted: float, damping: Array, free: Mask
    ) -> float:
        """Evaluate a step, bending it if need be. Move if it gains, and return the gain."""
        origin, before = self.point, self.cost
        expected = self.residuals + arrow.times(step)
        bent, last = step, np.inf
        for correction in range(CORRECTIONS + 1):
            residuals, cost = self._visit(origin + bent)
            if before - cost > GOOD_AGREEMENT * predicted or cost >= last:
                break
            if correction == CORRECTIONS:
                break
            bent, last = bent + arrow.solve(residuals - expected, damping, free), cost
            if not np.linalg.norm((bent - step).clip(-9, 9)) < 0.5 * np.linalg.norm(step):
                break
        return before - self.cost

    def _step_integers(self, arrow: Arrow) -> Steps[bool]:
        """Move an integer by one and refit the rest, for the likeliest moves. Say if one gains."""
        moves = []
        for j in np.flatnonzero(self.whole & self.differences.moving):
            for move in (self.cell[j], -self.cell[j]):
                if 0 < self.point[j] + move < 1:
                    step = np.zeros(len(self.point))
                    step[j] = move
                    step += arrow.solve(self.residuals + arrow.times(step), 0 * step, ~self.whole)
                    moves.append(step)
        moves.sort(key=lambda step: -self._predicted_gain(arrow, step))
        for step in moves[:NEIGHBOURS]:
            neighbour = Descent(self.window, self.point + step)
            neighbour.differences.moving &= ~self.whole
            yield from neighbour.run(1e-3, NEIGHBOUR_ITERATIONS, careful=False)
            if neighbour.cost < self.cost:
                self.point, self.residuals = neighbour.point, neighbour.residuals
                self.cost, self.damping = neighbour.cost, FIRST_DAMPING
                return True
        return False

    def _visit(self, point: Array) -> tuple[Array, float]:
        """Evaluate a point, and move there if it is better."""
        point = self._confined(point)
        residuals = self.window.residuals(point[None])[0]
        cost = sum_of_squares(residuals)
        if cost < self.cost:
            self.point, self.residuals, self.cost = point, residuals, cost
        return residuals, cost

    def _confined(self, point: Array) -> Array:
        point = np.where(self.periodic, point % 1, np.minimum(np.maximum(point, 0), 1))
        if self.whole.any():
            cell = self.cell[self.whole]
            point[self.whole] = (np.minimum(point[self.whole], 1 - cell / 2) // cell + 0.5) * cell
        return point

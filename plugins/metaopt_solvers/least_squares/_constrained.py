"""Fits under constraints, by an augmented Lagrangian in the form of Powell 1969.

Each constraint c becomes one more residual, w·(c + shift), or its positive part for an inequality.
The sum of squares is then still one that a descent can use. After each descent the shifts take up
what is left of c, which moves the minimum onto the constraints without an infinite weight.
"""

import math

import numpy as np

from metaopt import Search
from metaopt.toolkit import FIRST_STEP, Array, difference_moves
from metaopt_solvers._shared.stepper import Steps
from metaopt_solvers.least_squares._descent import Descent
from metaopt_solvers.least_squares._window import NONE, Layout, Window

STIFFNESS = 3.0
ROUNDS = 30
ROUND_ITERATIONS = 60
# Inequalities are aimed at this far inside, as a share of the coordinates' reach, so that the end
# is strictly feasible.
MARGIN = 1e-10
REACH = 300  # times a coordinate's value, if its range is wider still


class Augmented(Window):
    """The residuals followed by the constraints. Any coordinate may touch a constraint."""

    def __init__(self, search: Search, point: Array) -> None:
        super().__init__(search)
        self.has_jacobian, self.counts = False, {}
        self.layout = Layout([np.arange(search.dim)], NONE, search.dim)
        low, high, spans, cell = self.space.T
        reach = np.where(point == 0, 1.0, REACH * abs(point))
        reach = np.where(search.periodic, spans, np.minimum(spans, reach))
        moves = difference_moves(point, np.maximum(10 * FIRST_STEP * reach, cell), low, high)[0]
        outcome = search.examine(np.vstack((point, point + np.diag(moves))))
        limits = np.hstack((outcome.inequalities, outcome.equalities))
        self.is_inequality = np.arange(limits.shape[1]) < outcome.inequalities.shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            pull = np.linalg.norm(_slopes(outcome.terms, moves / reach))
            self.scales = np.linalg.norm(_slopes(limits, moves / reach), axis=0)
        self.scales[self.scales == 0] = 1.0
        self.weight = STIFFNESS * float(pull / math.sqrt(search.dim) or 1.0)
        self.shifts = np.zeros(limits.shape[1])

    def residuals(self, points: Array) -> Array:
        outcome = self.search.examine(points)
        limits = np.hstack((outcome.inequalities, outcome.equalities))
        with np.errstate(over="ignore", invalid="ignore"):
            excess = limits / self.scales + MARGIN * self.is_inequality + self.shifts
            excess = np.where(self.is_inequality, np.maximum(excess, 0), excess)
            return np.hstack((outcome.terms, self.weight * excess))


def constrained_descent(search: Search, point: Array, tolerance: float) -> Steps[str]:
    """Descend from a point that can be evaluated, feasible or not."""
    window, last, damping = Augmented(search, point), math.inf, 1.0
    for _ in range(ROUNDS):
        fit = Descent(window, point, damping)
        # Precision is wasted while the shifts are still far from their ends.
        yield from fit.run(max(tolerance, min(1e-4, last**2)), ROUND_ITERATIONS, careful=False)
        if fit.cost == math.inf:
            return "the model failed"
        shifts = fit.residuals[len(fit.residuals) - len(window.shifts) :] / window.weight
        miss = float(np.abs(shifts - window.shifts).max(initial=0.0))
        if max(miss, last if last > 1e-5 else 0.0) < MARGIN / 2:
            return "the constraints are met and no step gains"
        point, damping, window.shifts = fit.point, min(fit.damping, 1e-3), shifts
        if miss > last / 10:
            window.weight, window.shifts = 4 * window.weight, shifts / 16
        last = miss
    return "the constraints could not be met"


def _slopes(values: Array, moves: Array) -> Array:
    slopes = (values[1:] - values[0]) / moves[:, None]
    return np.where(np.abs(slopes) < 1e100, slopes, 0.0)

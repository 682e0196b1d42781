"""Fits under constraints, by an augmented Lagrangian in the form of Powell 1969.

Each constraint c becomes one more residual, w·(c + shift), or its positive part for an inequality.
The sum of squares is then still one that a descent can use. After each descent the shifts take up
what is left of c, which moves the minimum onto the constraints without an infinite weight.
Unlike SQP on the cost, it keeps the Gauss–Newton Hessian, and so needs far fewer evaluations.
"""

import math

import numpy as np

from metaopt import Search
from metaopt.toolkit import FIRST_STEP, Array
from metaopt_solvers._shared.stepper import Steps
from metaopt_solvers.least_squares._descent import Descent
from metaopt_solvers.least_squares._window import Window, dense_layout

PENALTY_WEIGHT = 3.0  # at first, beside the residuals' own gradients
ROUNDS = 30
ROUND_ITERATIONS = 60
# Inequalities are aimed at this far inside, as a share of the coordinates' scales, so that the end
# is strictly feasible.
MARGIN = 1e-10
WIDEST_SCALE = 300  # times a coordinate's value, if its range is wider still


class Augmented(Window):
    """The residuals followed by the constraints. Any coordinate may touch a constraint."""

    def __init__(self, search: Search, point: Array) -> None:
        super().__init__(search)
        self.has_jacobian, self.is_plain, self.counts = False, False, {}
        self.layout = dense_layout(search.dim)
        spans = search.high - search.low
        sizes = np.where(point == 0, 1.0, WIDEST_SCALE * abs(point))
        sizes = np.where(search.periodic, spans, np.minimum(spans, sizes))
        found = search.derivatives(point, steps=np.maximum(10 * FIRST_STEP * sizes, search.cell))
        terms, *normals = (np.where(abs(part) < 1e100, part, 0) * sizes for part in found[1:])
        self.scales, steepness = np.linalg.norm(np.vstack(normals), axis=1), np.linalg.norm(terms)
        self.is_inequality = np.arange(len(self.scales)) < len(found.inequalities)
        self.scales[self.scales == 0] = 1.0
        self.weight = PENALTY_WEIGHT * float(steepness / math.sqrt(search.dim) or 1.0)
        self.shifts = np.zeros(len(self.scales))

    def residuals(self, points: Array, *_: Array) -> Array:
        outcome = self.search.examine(points)
        values = np.hstack((outcome.inequalities, outcome.equalities))
        with np.errstate(over="ignore", invalid="ignore"):
            excess = values / self.scales + MARGIN * self.is_inequality + self.shifts
            excess = np.where(self.is_inequality, np.maximum(excess, 0), excess)
            return np.hstack((outcome.terms, self.weight * excess))


def constrained_descent(search: Search, point: Array, tolerance: float) -> Steps[str]:
    """Descend from a point that can be evaluated, feasible or not."""
    window, last, damping = Augmented(search, point), math.inf, 1.0
    for _ in range(ROUNDS):
        fit = Descent(window, point, damping)
        # Precision is wasted while the shifts are still far from converged.
        yield from fit.run(max(tolerance, min(1e-4, last**2)), ROUND_ITERATIONS, careful=False)
        if fit.cost == math.inf:
            return "the model failed"
        shifts = fit.residuals[len(fit.residuals) - len(window.shifts) :] / window.weight
        violation = float(np.abs(shifts - window.shifts).max(initial=0.0))
        if max(violation, last if last > 1e-5 else 0.0) < MARGIN / 2:
            return "the constraints are met and no step gains"
        point, damping, window.shifts = fit.point, min(fit.damping, 1e-3), shifts
        if violation > last / 10:
            window.weight, window.shifts = 4 * window.weight, shifts / 16
        last = violation
    return "the constraints could not be met"

"""Steepest descent, conjugate gradients and BFGS (Gross 2017, sections 4.1.1 to 4.1.3, Appendix A).

All three take central differences, which also give the Hessian's diagonal H, and scale each
variable by 1/√H (Eq. 4.4). With P = 1/H the directions are

    sd     p = −P g
    cg     p = −P g + β p′,   β = gᵀP g / g′ᵀP′g′   (Fletcher–Reeves; β = 0 every n + 1 steps)
    bfgs   p = −B g,   B starting as P and updated by Eq. 4.15

and one that does not lead down gives way to the first. The step is shortened from 1 until it meets
the Armijo condition. Steps are projected on to the box.

Each difference step h is moved by factors of 5 until the condition error 4ε/(h²|H|) lies between
0.001 and 0.1, where ε is the cost's noise, found from a table of differences (Gill, Murray and
Wright 1981). The paper's floors of 1 (Eq. A.4) and 1e-5 (Eq. 4.9) on the size of the cost are
scaled down when the first cost is below 1, so that a tiny cost is not taken for a converged one.
"""

import math
from dataclasses import dataclass

import numpy as np

from metaopt import Search, tunable
from metaopt.toolkit import INFEASIBLE, Array, check_range
from metaopt_solvers.local._probes import LocalModel, update_inverse

EPSILON = float(np.finfo(float).eps)
TABLE_POINTS, TABLE_SPACING, TABLE_COLUMNS = 20, 1e-7, range(4, 11)
# Beyond this the table has met an edge or a jump, which is not noise.
MAX_RELATIVE_NOISE = 1e-4


@dataclass(frozen=True)
class Options:
    armijo: float = tunable(1e-4, low=1e-6, high=0.1)
    backtrack: float = tunable(0.5, low=0.1, high=0.8)
    tolerance: float = 1e-12

    def __post_init__(self) -> None:
        check_range(self, 0, 1, "armijo", ends=False)
        check_range(self, 0.001, 0.99, "backtrack")
        check_range(self, 0, 1, "tolerance")


def table_noise(costs: Array) -> float:
    """Estimate the absolute error in costs at evenly spaced points (Eq. A.6)."""
    with np.errstate(all="ignore"):
        columns = [abs(np.diff(costs, k)).max() / math.comb(2 * k, k) ** 0.5 for k in TABLE_COLUMNS]
        return float(np.mean(columns))


class SteepestDescent:
    """The line-search loop. The other two climbers differ only in their direction."""

    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options, self.model = search, options, LocalModel(search)
        self.x, self.cost = search.best, search.best_cost
        if self.cost == math.inf:
            self.cost = float(search.evaluate(self.x)[0])
        self.unit, self.relative_noise = 1.0, 0.0
        self.restart()

    def restart(self) -> None:
        """Discard the information from earlier steps."""

    def direction(self, gradient: Array, scales: Array) -> Array | None:
        """Return a better direction than the scaled gradient's, if one is known."""
        return None

    def step(self) -> str | None:
        search = self.search
        if self.cost == math.inf:
            search.evaluate(search.rng.random((search.batch, search.dim)))
            self.x, self.cost = search.best, search.best_cost
            return None
        if not self.relative_noise:
            self._measure_noise()
        before = self.cost
        self.model.differentiate(self.x, before, (self.unit + abs(before)) * self.relative_noise)
        negligible = self.options.tolerance * max(abs(before), 1e-5 * self.unit)
        self._descend(before - negligible)
        if before - self.cost <= negligible:
            if before - search.best_cost <= negligible:
                return "no step lowers the cost"
            # A difference step did better, as it can along an integer or across a constraint.
            self.x, self.cost = search.best, search.best_cost
            self.restart()
        if before >= INFEASIBLE > self.cost:
            self.relative_noise = 0.0
            self.restart()
        return None

    def _measure_noise(self) -> None:
        search = self.search
        stride = TABLE_SPACING * search.rng.uniform(-1, 1, search.dim) * (search.cell == 0)
        stride[abs(self.x + TABLE_POINTS * stride - 0.5) > 0.5] *= -1  # stay inside the box
        costs = search.evaluate(self.x + np.arange(1, TABLE_POINTS)[:, None] * stride)
        self.unit = min(1.0, abs(self.cost)) or 1.0
        relative = table_noise(np.append(self.cost, costs)) / (self.unit + abs(self.cost))
        self.relative_noise = relative if EPSILON < relative < MAX_RELATIVE_NOISE else EPSILON

    def _descend(self, enough: float) -> None:
        gradient = self.model.gradient.copy()
        with np.errstate(all="ignore"):
            # Where the curvature is slight, the slope limits the step to the width of the box.
            curvatures = np.maximum(abs(self.model.curvatures), abs(gradient))
            scales = np.where(curvatures > 1e-300, 1 / curvatures, 0)
            steepest, improved = -scales * gradient, self.direction(gradient, scales)
            if improved is not None and not -math.inf < improved @ gradient < 0:
                improved = None
                self.restart()
        if improved is not None:
            self._search_along(improved)
            if self.cost < enough:
                return
            self.restart()
        self._search_along(steepest)

    def _search_along(self, direction: Array) -> None:
        options = self.options
        self.cost = self.model.backtrack(
            self.x, self.cost, direction, options.armijo, options.backtrack
        )


class ConjugateGradient(SteepestDescent):
    def restart(self) -> None:
        self.last: tuple[Array, float] | None = None
        self.age = 0

    def direction(self, gradient: Array, scales: Array) -> Array | None:
        if self.age > self.search.dim:
            self.restart()
        self.age += 1
        last, direction = self.last, -scales * gradient
        size = np.dot(-direction, gradient)
        if last is not None:
            direction += size / last[1] * last[0] * (gradient != 0)
        self.last = direction, size
        return None if last is None else direction


class Bfgs(SteepestDescent):
    def restart(self) -> None:
        self.last: tuple[Array, Array, Array] | None = None

    def direction(self, gradient: Array, scales: Array) -> Array | None:
        # B describes the free variables, so it starts afresh when a bound is met or left.
        if self.last is None or ((gradient == 0) != (self.last[1] == 0)).any():
            self.last = self.x.copy(), gradient, np.diag(scales * (gradient != 0))
            return None
        origin, previous, inverse = self.last
        move, change = self.x - origin, gradient - previous
        move -= move.round() * self.search.periodic
        update_inverse(inverse, move, change)
        self.last = self.x.copy(), gradient, inverse
        return -inverse @ gradient

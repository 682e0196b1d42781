"""One run of SciPy's SLSQP on a scaled problem, and the move from its end to a feasible point."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from metaopt.toolkit import Array
from metaopt_solvers.constrained._section import EPSILON, Section

FAILED = 1e30  # makes the line search back away from a point that has no value
ACCURACY = 1e-13
SHORTEST_MOVE = 1e-11
NARROWEST_BAND = 1e-12
RESTORATIONS = 8


class _Halt(Exception):
    """The iterates have stopped moving, or have left the points that can be evaluated."""


class Descent:
    """The problem as SLSQP sees it from `start`.

    Each constraint is divided by its gradient's length, so that it reads as a distance, and the
    objective is scaled so that the first step has the length `reach`. With `banded`, an equality
    is the two inequalities that its tolerance allows.

    point: the latest iterate.
    """

    def __init__(self, section: Section, start: Array, reach: float, banded: bool) -> None:
        self.section, self.start, self.point = section, start, start
        slopes, values = section.calibrate(start), section.values(start)
        lengths = np.hypot.reduce(slopes, axis=1, initial=0.0)
        # Where a gradient vanishes, as at the centre of a ball, the value gives the scale.
        lengths[1:] = np.maximum(lengths[1:], 0.01 * np.abs(values[1:]))
        lengths[lengths < 1e-290] = 1.0
        self.offset, self.gain = values[0], reach / lengths[0]
        self.lengths, tolerance = lengths, section.search.equality_tolerance
        first = len(values) - section.equalities
        equal = np.arange(first, len(values))
        is_band = banded & (tolerance > NARROWEST_BAND * lengths[equal])
        bands, exact = equal[is_band], equal[~is_band]
        self.exact = exact[_independent(slopes[exact] / lengths[exact, None])]
        self.rows = np.concatenate((np.arange(1, first), bands, bands))
        signs = np.repeat([-1.0, 1.0], [first - 1 + len(bands), len(bands)])
        self.weights = signs / lengths[self.rows]
        self.widths = np.where(self.rows >= first, tolerance, 0.0) / lengths[self.rows]
        # Bounds go in as constraints: SciPy before 1.16 warns when rounding oversteps its own.
        self.walled = np.flatnonzero(np.isfinite(section.low))
        walls = np.eye(len(start))[self.walled]
        self.walls = np.vstack((walls, -walls))

    def run(self, iterations: int) -> bool:
        """Go through the first so many iterations. Return whether there are more to do.

        SciPy cannot resume, but the section remembers, so a longer run retraces a shorter one
        without evaluating anything.
        """
        self._idle = 0
        constraints = [_constraint("ineq", self._slack, self._slack_slopes)]
        if self.exact.size:
            constraints.append(_constraint("eq", self._miss, self._miss_slopes))
        try:
            result = _slsqp(self._cost, self._gradient, self.start, constraints, iterations)
        except _Halt:
            return False
        if np.isfinite(result.x).all() and np.isfinite(self.section.values(result.x)[0]):
            self.point = self.section.confine(result.x)
        return bool(result.status == 9)

    def restore(self) -> None:
        """Take Newton steps from the latest iterate to just inside the constraints."""
        section, point, margin = self.section, self.point, EPSILON
        last = np.inf
        for _ in range(RESTORATIONS):
            if np.isnan(section.values(point)[0]) or section.is_feasible(point):
                return
            slack, miss = self._slack(point), self._miss(point)
            distance = max(-slack.min(initial=0.0), np.abs(miss).max(initial=0.0), margin)
            if distance > max(last, 1e-9):
                return
            margins = np.zeros_like(slack)
            margins[: len(self.rows)] = margin
            move = _shortest_move(
                (slack - margins) / distance,
                self._slack_slopes(self.point),
                miss / distance,
                self._miss_slopes(self.point),
            )
            point = section.confine(point + distance * move)
            last, margin = distance, max(4 * margin, min(0.1 * distance, 1e-11))

    def _cost(self, point: Array) -> float:
        if not np.isfinite(point).all():
            raise _Halt
        value = float(self.section.values(point)[0])
        return min(FAILED, (value - float(self.offset)) * float(self.gain))

    def _gradient(self, point: Array) -> Array:
        if np.isnan(self.section.values(point)[0]):
            raise _Halt
        point = self.section.confine(point)
        self._idle = self._idle + 1 if np.abs(point - self.point).max() < SHORTEST_MOVE else 0
        if self._idle > 2:
            raise _Halt
        self.point = point
        return self.section.slopes(point)[0] * self.gain

    def _slack(self, point: Array) -> Array:
        slack = self.section.values(point)[self.rows] * self.weights + self.widths
        inside = point[self.walled]
        return np.concatenate((np.where(np.isnan(slack), 0.0, slack), inside, 1 - inside))

    def _slack_slopes(self, point: Array) -> Array:
        slopes = self.section.slopes(point)[self.rows] * self.weights[:, None]
        return np.concatenate((slopes, self.walls))

    def _miss(self, point: Array) -> Array:
        miss = self.section.values(point)[self.exact] / self.lengths[self.exact]
        return np.where(np.isnan(miss), 0.0, miss)

    def _miss_slopes(self, point: Array) -> Array:
        return self.section.slopes(point)[self.exact] / self.lengths[self.exact, None]


def _independent(normals: Array) -> Any:
    """Pick rows that span the rest; SLSQP gives up on redundant equalities."""
    if not normals.size:
        return []
    triangle, order = qr(normals.T, mode="r", pivoting=True)
    pivots = np.abs(triangle.diagonal())
    return np.sort(order[: np.count_nonzero(pivots > 1e-6 * pivots[0])])


def _shortest_move(slack: Array, slack_slopes: Array, miss: Array, miss_slopes: Array) -> Array:
    """Return the least d with slack + slack_slopes d ≥ 0 and miss + miss_slopes d = 0."""
    slack = np.minimum(slack, 1e6)
    constraints = [_constraint("ineq", lambda d: slack + slack_slopes @ d, lambda _: slack_slopes)]
    if miss.size:
        constraints.append(
            _constraint("eq", lambda d: miss + miss_slopes @ d, lambda _: miss_slopes)
        )
    origin = np.zeros(slack_slopes.shape[1])
    move = _slsqp(lambda d: 0.5 * d @ d, np.array, origin, constraints, 2).x
    return move if np.isfinite(move).all() else origin


def _constraint(kind: str, values: Callable[..., Array], slopes: Callable[..., Array]) -> Any:
    return {"type": kind, "fun": values, "jac": slopes}


def _slsqp(cost: Any, gradient: Any, start: Array, constraints: list[Any], iterations: int) -> Any:
    options = {"maxiter": iterations, "ftol": ACCURACY}
    return minimize(
        cost, start, jac=gradient, method="SLSQP", constraints=constraints, options=options
    )

"""`lm-hop`: basin hopping (Wales and Doye 1997) with Levenberg–Marquardt descents.

A fit that is stuck usually has most of its parameters right and a few wasted: a peak outside the
data, a decay so fast that it vanishes, a wrong period. So a hop draws only a few coordinates
afresh, and favours those that the data hold least. It skips any in which the residuals are linear,
since a descent finds those from anywhere. Draws are uniform, or spread over the orders of magnitude
near a face or the present value, since a parameter is often far smaller than its range.

A descent is abandoned once neither its linear model nor its pace promises to beat the best so far.
"""

import math
from dataclasses import dataclass

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array, Mask, check_range
from metaopt_solvers._shared.stepper import Stepper, Steps
from metaopt_solvers.least_squares._descent import Descent
from metaopt_solvers.least_squares._lm import Options, first_descent
from metaopt_solvers.least_squares._window import Window

WORTHWHILE = 1e-3
PACE_WINDOW = 3
REACH_OF_PACE = 10.0
REACH_OF_PROMISE = 3.0
DECADES = 4
STRAIGHT = 1e-4
# The shares of hops that draw uniformly, near a face, and near the present value.
KINDS = (0.6, 0.15, 0.25)


@dataclass(frozen=True)
class HopOptions:
    """patience: stop after this many hops without a gain, for each nonlinear variable."""

    patience: int = 15

    def __post_init__(self) -> None:
        check_range(self, 1, np.inf, "patience")


def hops(search: Search, options: HopOptions) -> Stepper:
    """Build the solver."""
    return Stepper(_chain(search, options))


def _chain(search: Search, options: HopOptions) -> Steps[str]:
    window = Window(search)
    best = yield from first_descent(window)
    if best.cost == math.inf:
        return "the model failed"
    yield from _race(best, math.inf)
    if search.blocks:
        return "each block has had new starts of its own"
    curved, idle = _curved(best), 0
    while best.cost > 0 and idle < options.patience * curved.sum() * _doubt(best):
        yield
        fit = Descent(window, _hop(best, curved))
        yield from _race(fit, best.cost)
        idle += 1
        if fit.cost < (1 - WORTHWHILE) * best.cost:
            curved, idle = _curved(fit), 0
        best = min(best, fit, key=lambda each: each.cost)
    return f"{idle} hops in a row found no better minimum" if idle else "the residuals are zero"


def _doubt(fit: Descent) -> float:
    """Return the share of the patience to spend: little if χ² is just what the noise would give."""
    search = fit.window.search
    freedom = len(fit.residuals) - search.dim
    is_plausible = freedom > 0 and abs(fit.cost - freedom) < 3 * math.sqrt(2 * freedom)
    return 0.2 if search.sigma_known and is_plausible else 1.0


def _race(fit: Descent, rival: float) -> Steps[None]:
    """Descend to the end if that may give the best fit yet, and otherwise only while it pays."""
    search, costs = fit.window.search, [fit.cost]
    for _ in fit.run(Options.tolerance, Options.max_iterations):
        yield
        costs.append(fit.cost)
        is_leading = fit.cost <= (1 + WORTHWHILE) * search.best_cost
        if not fit.cost or (is_leading and fit.cost < (1 - WORTHWHILE) * rival):
            continue
        # Progress is measured in the logarithm of the cost.
        gap = math.log(max(fit.cost / rival, 1.0)) + WORTHWHILE
        if len(costs) > 2:
            promise = math.log(fit.cost) - math.log(max(fit.promised_cost(), 1e-300))
            if max(REACH_OF_PROMISE * promise, math.log(costs[-2] / fit.cost)) < gap:
                return
        if len(costs) > PACE_WINDOW:
            pace = math.log(costs[-1 - PACE_WINDOW] / fit.cost)
            if pace < WORTHWHILE or REACH_OF_PACE * pace < gap:
                return


def _curved(fit: Descent) -> Mask:
    """Find the coordinates in which the residuals are not linear, by a long step along each."""
    search = fit.window.search
    curved = np.ones(search.dim, dtype=bool)
    if fit.arrow is None:
        return curved
    moves = np.diag(np.where(fit.point < 0.5, 0.3, -0.3))
    for j, residuals in enumerate(fit.window.residuals(fit.point + moves)):
        with np.errstate(over="ignore", invalid="ignore"):
            miss = np.linalg.norm(residuals - fit.residuals - fit.arrow.times(moves[j]))
        curved[j] = not miss < STRAIGHT * fit.arrow.norms[j]
    return curved if curved.any() else ~curved


def _hop(fit: Descent, curved: Mask) -> Array:
    rng, candidates = fit.window.search.rng, np.flatnonzero(curved)
    if rng.random() < 0.5:
        order = candidates[np.argsort(-_looseness(fit)[candidates])]
    else:
        order = rng.permutation(candidates)
    chosen = order[: rng.geometric(0.5)]
    point, count = fit.point.copy(), len(chosen)
    offsets = rng.choice([-1, 1], count) * 10 ** -(DECADES * rng.random(count))
    draws = rng.random(count), offsets % 1, 1 - np.abs(1 - np.abs(point[chosen] + offsets))
    point[chosen] = draws[rng.choice(len(KINDS), p=KINDS)]
    return point


def _looseness(fit: Descent) -> Array:
    """Return how far each coordinate moves to follow one draw of noise in the residuals."""
    rng, point, arrow = fit.window.search.rng, fit.point, fit.arrow
    if arrow is None:
        return rng.random(len(point))
    noise = rng.normal(0, math.sqrt(fit.cost), len(fit.residuals))
    moves = np.abs(arrow.solve(noise, np.zeros(len(point)), arrow.norms > 0))
    moves[(arrow.norms == 0) | (point == 0) | (point == 1)] = 1.0
    return np.minimum(moves, 1.0) * rng.lognormal(size=len(point))

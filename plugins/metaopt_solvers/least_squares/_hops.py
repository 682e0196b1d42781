"""`lm-hop`: basin hopping (Wales and Doye 1997) with Levenberg–Marquardt descents.

A fit that is stuck usually has most of its parameters right and a few wasted: a peak outside the
data, a decay so fast that it vanishes, a wrong period. So a hop draws only a few coordinates
afresh, and favours those that the data determine least. It skips any in which the residuals are
linear, since a descent finds those from anywhere. Draws are uniform, or spread over the orders of
magnitude of the value or of its distance from where it stands.

A hop tries many such draws, at one evaluation each, and descends from the one whose change d in the
residuals r would remove most of them: the largest r·d / |d|. For a tone or a line this is the
matched filter, which finds a signal long before the cost at any one draw would show it.

A descent is abandoned once neither its linear model nor its rate of progress could rival the best.
"""

import math
from dataclasses import dataclass

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array, Indices, check_range
from metaopt_solvers._shared.stepper import Stepper, Steps
from metaopt_solvers.least_squares._descent import Descent
from metaopt_solvers.least_squares._lm import Options, first_descent
from metaopt_solvers.least_squares._window import Window

WORTHWHILE = 1e-3
PACE_WINDOW = 3
PACE_MARGIN = 10.0
PREDICTION_MARGIN = 3.0
RIVAL_MARGIN = 12.0  # in χ²: a minimum this near to the best is worth knowing
SAME_MINIMUM = 0.5  # standard errors from the best point, within which a descent has come back
CONVERGED = 1e-3  # in χ²
DRAWS = 24
SCANNING = 0.6  # the share of hops that make many draws
DECADES, MOST_DECADES = 3.0, 10.0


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
    has_many_blocks = len(search.blocks) > 1
    yield from _descend(best, None, seek_linear=not has_many_blocks)
    if has_many_blocks:
        return "each block has had new starts of its own"
    linear, idle, returns = best.linear, 0, 0
    nonlinear = np.flatnonzero(np.logical_not(linear)) if not all(linear) else np.arange(search.dim)
    while best.cost > 0 and idle < options.patience * len(nonlinear):
        yield
        fit = Descent(window, _hop(best, nonlinear))
        fit.linear = linear
        came_back = yield from _descend(fit, best)
        idle, returns = idle + 1, returns + came_back
        if fit.cost < (1 - WORTHWHILE) * best.cost:
            idle = returns = 0
        best = min(best, fit, key=lambda each: each.cost)
        if returns >= max(0.75 * idle, options.patience * len(nonlinear) / 4):
            return f"{returns} hops came back to the same minimum"
    return f"{idle} hops in a row found no better minimum" if idle else "the residuals are zero"


def _descend(fit: Descent, best: Descent | None, seek_linear: bool = False) -> Steps[bool]:
    """Descend while that may give the best fit, or a rival. Say if it came back to the best."""
    search, costs = fit.window.search, [fit.cost]
    lowest = math.inf if best is None else best.cost
    variance = lowest / max(len(fit.residuals) - search.dim, RIVAL_MARGIN)
    goal = lowest + RIVAL_MARGIN * variance
    for _ in fit.run(Options.tolerance, Options.max_iterations, True, seek_linear):
        yield
        cost = fit.cost
        costs.append(cost)
        if not cost or (cost <= search.best_cost and cost < lowest - 0.01 * variance):
            continue
        if (
            best is not None
            and cost < lowest + variance
            and _distance(best, fit) < SAME_MINIMUM**2 * variance
        ):
            return True
        slight = CONVERGED * min(variance, cost / len(fit.residuals))
        if cost < goal and costs[-2] - cost < slight and cost - fit.predicted_cost() < slight:
            break
        # Progress is measured in the logarithm of the cost.
        gap = math.log(max(cost / goal, 1.0))
        if len(costs) > 2 and gap:
            predicted = math.log(cost) - math.log(max(fit.predicted_cost(), 1e-300))
            if max(PREDICTION_MARGIN * predicted, math.log(costs[-2] / cost)) < gap:
                return False
        if len(costs) > PACE_WINDOW:
            pace = math.log(costs[-1 - PACE_WINDOW] / cost)
            if pace < WORTHWHILE / 10 or PACE_MARGIN * pace < gap:
                return False
    if fit.is_linearized and not fit.has_zero_column:
        is_constrained = "constraints" in search.features  # which these descents ignore
        cost = search.evaluate(fit.point)[0] if is_constrained else fit.cost
        search.report_minimum(fit.point, cost)
    return False


def _distance(best: Descent, fit: Descent) -> float:
    """Return the rise in cost that the best's linear model expects on the way to another point."""
    offset, search = fit.point - best.point, fit.window.search
    if search.periodic.any():
        periods = search.high - search.low
        offset -= np.round(offset / periods) * periods * search.periodic
    with np.errstate(over="ignore", invalid="ignore"):
        change = best.times(offset)
        return float(change @ change)


def _hop(fit: Descent, nonlinear: Indices) -> Array:
    search = fit.window.search
    rng, count = search.rng, DRAWS if search.rng.random() < SCANNING else 1
    keys = rng.random(len(nonlinear)) if rng.random() < 0.5 else -_uncertainty(fit)[nonlinear]
    points = np.empty((count, search.dim))
    points[:] = fit.point
    for j in nonlinear[keys.argsort()[: rng.geometric(0.5)]]:
        points[:, j] = _draws(fit, j, count)
    if count == 1:
        return points[0]
    changes = fit.window.residuals(points)
    if changes.shape[1] != len(fit.residuals):
        return points[0]
    with np.errstate(all="ignore"):
        changes -= fit.residuals
        overlaps, squares = changes @ fit.residuals, np.einsum("ij,ij->i", changes, changes)
        gains, scores = -2 * overlaps - squares, -overlaps / np.sqrt(squares)
    if (gains > 0).any():
        return points[np.nanargmax(gains)]
    # A term of the wrong sign is as good, if its height or phase can turn it over.
    scores = abs(scores) if rng.random() < 0.5 else scores
    return points[np.where(scores < np.inf, scores, -np.inf).argmax()]


def _draws(fit: Descent, j: int, count: int) -> Array:
    """Return values for one coordinate, spread evenly over one of several distributions."""
    search, value = fit.window.search, fit.point[j]
    rng, low, high = search.rng, search.low[j], search.high[j]
    shares, kind = (rng.permutation(count) + rng.random()) / count, rng.random()
    if search.periodic[j]:
        return low + (high - low) * shares
    centre = min(max(low, 0.0), high)
    far, size = max(high - centre, centre - low), abs(value - centre)
    signs = np.where(rng.random(count) * (high - low) < high - centre, 1.0, -1.0)
    # Where the range is vast, the value's own size is the better guide.
    if far > 1e4 * size > 0 and (far > 1e15 * size or rng.random() < 0.7):
        far = size * 10 ** (2 * rng.random())
        low, high = max(low, centre - far), min(high, centre + far)
    elif far > 1e50:
        return np.array([search.draw()[j] for _ in range(count)])
    if kind < 0.4:
        return low + (high - low) * shares
    if kind < 0.8:
        decades = MOST_DECADES if kind < 0.5 else DECADES
        near = max(abs(centre), far * 10**-decades)
        return centre + signs * near * ((far / near + 1) ** shares - 1)
    offsets = (high - low) * 10 ** -((DECADES + 1) * shares)
    return (value + np.where(rng.random(count) < 0.5, offsets, -offsets)).clip(low, high)


def _uncertainty(fit: Descent) -> Array:
    """Return how far each coordinate moves to follow one draw of noise, as a share of its size."""
    search, point = fit.window.search, fit.point
    noise = search.rng.normal(0, math.sqrt(fit.cost), len(fit.residuals))
    sizes = np.minimum(search.high - search.low, 30 * abs(point) + 1e-300)
    moves = np.minimum(abs(fit.solve(noise)), sizes) / sizes
    moves[(fit.norms == 0) | (point == search.low) | (point == search.high)] = 1.0
    return moves * search.rng.lognormal(size=len(point))

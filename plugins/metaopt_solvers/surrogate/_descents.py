"""Descents on the models. Each returns a `step`, at most one long, for `start + step @ axes`."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from metaopt.toolkit import Array
from metaopt_solvers.surrogate._kriging import Kriging

NEWTON_STEPS, SQP_STEPS = 4, 15  # the metric makes the models nearly round
CLOSE_ENOUGH = 0.1  # of the step
MARGIN = 1e-3  # for a step of length one, so that a point lands inside its constraints

# A model of constraints, and how many of its first columns are inequalities.
Limits = tuple[Kriging, int]


def is_met(limits: Limits, offset: Array) -> bool:
    model, inequalities = limits
    values = model.tangent(offset)[0]
    return len(values) == inequalities and bool((values < 0).all())


def newton(model: Kriging, start: Array, axes: Array) -> Array:
    """Descend with no regard for the box."""
    best = step = np.zeros(len(axes))
    lowest = math.inf
    for _ in range(NEWTON_STEPS):
        value, slope, bend = model.expansion(start + step @ axes, axes)
        if value >= lowest:
            step = (step + 2 * best) / 3
            continue
        best, lowest = step, value
        step = _lowest_in_ball(slope - bend @ step, bend)
        if (step - best) @ (step - best) <= CLOSE_ENOUGH**2 * (step @ step):
            return step
    return best


def _lowest_in_ball(slope: Array, bend: Array) -> Array:
    """Minimize a quadratic in the unit ball (Moré and Sorensen 1983)."""
    sizes, axes, _ = lapack.dsyev(bend)
    pull = slope @ axes
    if not (scale := math.sqrt(pull @ pull)):
        return pull
    pull, sizes = pull / scale, sizes / scale
    shift = max(0.0, (abs(pull) - sizes).max() + 1e-12 * (1 + abs(sizes[0])))
    for _ in range(10):
        step = pull / (sizes + shift)
        if (length := math.sqrt(step @ step)) < 1.05:
            break
        shift += (length - 1) * length**2 / (step @ (step / (sizes + shift)))
    return axes @ step / -max(1.0, length)


def sqp(
    model: Kriging, start: Array, axes: Array, limits: Sequence[Limits], low: Array, high: Array
) -> Array:
    """Descend between `low` and `high`, and within the modelled limits."""
    level, slopes = model.tangent(start)
    scale = float(np.linalg.norm(axes @ slopes[0])) or 1.0

    def cost(step: Array) -> tuple[float, Array]:
        value, slopes = model.tangent(start + step @ axes)
        return (value[0] - level[0]) / scale, axes @ slopes[0] / scale

    gaps, reach = np.append(start - low, high - start), np.tile(np.linalg.norm(axes, axis=0), 2)
    near = (gaps < reach) & (reach > 0)
    gaps, walls = gaps[near] / reach[near], np.vstack((axes.T, -axes.T))[near] / reach[near, None]
    inside = {
        "type": "ineq",
        "fun": lambda step: np.append(gaps + walls @ step, 1 - step @ step),
        "jac": lambda step: np.vstack((walls, -2 * step)),
    }
    conditions = [inside, *(c for each in limits for c in _conditions(*each, start, axes))]
    origin, options = np.zeros(len(axes)), {"maxiter": SQP_STEPS, "ftol": 1e-7}
    found = minimize(
        cost, origin, jac=True, method="SLSQP", constraints=conditions, options=options
    )
    return found.x / max(1.0, np.linalg.norm(found.x)) if np.isfinite(found.x).all() else origin


def _conditions(model: Kriging, count: int, start: Array, axes: Array) -> list[dict[str, Any]]:
    """Return a model's constraints as SLSQP takes them, each scaled by its slope."""
    scales = np.maximum(np.linalg.norm(model.tangent(start)[1] @ axes.T, axis=1), 1e-12)

    @lru_cache(maxsize=1)
    def room(step: bytes) -> tuple[Array, Array]:
        values, slopes = model.tangent(start + np.frombuffer(step) @ axes)
        return -values / scales, -slopes @ axes.T / scales[:, None]

    def condition(kind: str, rows: slice, margin: float) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda step: room(step.tobytes())[0][rows] - margin * (step @ step),
            "jac": lambda step: room(step.tobytes())[1][rows] - 2 * margin * step,
        }

    kinds = ("ineq", slice(count), MARGIN), ("eq", slice(count, None), 0.0)
    return [condition(*kind) for kind in kinds if len(scales[kind[1]])]

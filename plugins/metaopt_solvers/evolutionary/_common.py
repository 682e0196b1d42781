"""What the evolutionary solvers share: checks on options, violations and convergence."""

import math

import numpy as np
from numpy.typing import NDArray

from metaopt import Outcome, Search

Array = NDArray[np.float64]

MAX_POPULATION = 1_000_000
ROUNDING = 4 * float(np.finfo(float).eps)
LEVEL_STEPS = 20
HUGE = 1e100  # a cap on violations and their weights, so that penalties stay finite


def require(name: str, value: float | None, low: float, high: float = math.inf) -> None:
    """Refuse an option that is set and is not a finite number from `low` to `high`."""
    if value is not None and not (low <= value <= high and value < math.inf):
        limits = f"finite and at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise ValueError(f"{name} must be {limits}, not {value}")


def fresh_points(search: Search, size: int) -> Array:
    """Return the start and uniform points, for a solver that must examine them itself."""
    return np.vstack((search.best, search.rng.random((size - 1, search.dim))))


def breaches(search: Search, outcome: Outcome) -> tuple[Array, Array]:
    """Return the objectives, infinite for a failed point, and how far each constraint is broken."""
    misses = np.abs(outcome.equalities) - search.equality_tolerance
    broken = np.fmax(np.hstack((outcome.inequalities, misses)), 0)
    return np.where(outcome.cost < np.inf, outcome.objective, np.inf), np.minimum(broken, HUGE)


class Settling:
    """Notices when a population has nothing left to tell apart."""

    def __init__(self) -> None:
        self.level_steps = 0

    def __call__(self, points: Array, costs: Array) -> str | None:
        lowest, highest = float(costs.min()), float(costs.max())
        # One level step proves little: the whole population may be standing on a plateau.
        is_level = highest == lowest or highest - lowest <= ROUNDING * abs(lowest)
        self.level_steps = self.level_steps + 1 if is_level else 0
        if self.level_steps >= LEVEL_STEPS:
            return "every member has the same cost"
        if (
            abs(points[0, 0] - points[-1, 0]) <= ROUNDING
            and np.ptp(points, axis=0).max() <= ROUNDING
        ):
            return "the population has shrunk to a point"
        return None

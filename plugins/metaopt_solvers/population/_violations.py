"""For solvers that weigh a violation against the objective themselves."""

import numpy as np

from metaopt import Outcome, Search
from metaopt.toolkit import Array

HUGE = 1e100  # a cap on violations and their weights, so that penalties stay finite


def fresh_points(search: Search, size: int) -> Array:
    """Return the start and uniform points, for a solver that must examine them itself."""
    return np.vstack((search.best, search.rng.random((size - 1, search.dim))))


def violations_of(search: Search, outcome: Outcome) -> tuple[Array, Array]:
    """Return the objectives, infinite for a failed point, and how far each constraint is broken."""
    misses = np.abs(outcome.equalities) - search.equality_tolerance
    broken = np.fmax(np.hstack((outcome.inequalities, misses)), 0)
    return np.where(outcome.cost < np.inf, outcome.objective, np.inf), np.minimum(broken, HUGE)

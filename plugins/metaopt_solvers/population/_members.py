"""Limits on a population, who survives in it, and when it has converged.

Gross 2017 (Eq. 4.18, 4.19) takes as diversity the standard deviation of the members' distances from
the centre of the box. That is zero for any population on a sphere round the centre, so it would
treat a minimum there differently from any other. Here diversity is the root mean square of the
coordinates' standard deviations. For a small round cluster away from the centre the two agree.
"""

import numpy as np

from metaopt import Population
from metaopt.toolkit import ROUNDING, Array

MAX_MEMBERS = 100_000
MAX_POPULATION = 1_000_000
MAX_NUMBERS = 2_000_000  # coordinates in a population of the default size
LEVEL_STEPS = 20
PATIENCE = 100
SIGNIFICANT_CHANGE = 1e-3


def keep_best(members: Population, points: Array, costs: Array, size: int) -> None:
    """Keep the best of the members and the newcomers, in order. A newcomer wins a tie."""
    costs = np.concatenate((costs, members.costs))
    order = costs.argsort(kind="stable")[:size]
    members.points = np.concatenate((points, members.points)).take(order, axis=0)
    members.costs = costs[order]


class DiversityWatch:
    """Stops a population that has collapsed, or whose diversity has stood for 100 generations."""

    COLLAPSED = 1e-12

    def __init__(self, threshold: float) -> None:
        self.threshold, self.mark, self.idle = threshold, 0.0, 0

    def check(self, diversity: float) -> str | None:
        if diversity <= self.threshold:
            return "the population collapsed"
        if abs(diversity - self.mark) > SIGNIFICANT_CHANGE * self.mark:
            self.mark, self.idle = diversity, 0
            return None
        self.idle += 1
        return "the population stopped changing" if self.idle >= PATIENCE else None


class ConvergenceTest:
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
        may_be_tiny = abs(points[0, 0] - points[-1, 0]) <= ROUNDING
        if may_be_tiny and np.ptp(points, axis=0).max() <= ROUNDING:
            return "the population has shrunk to a point"
        return None

"""What the classic solvers share: option checks, survival, and the diversity rules for stopping.

Gross 2017 (Eq. 4.18, 4.19) takes as diversity the standard deviation of the members' distances from
the centre of the box. That is zero for any population on a sphere round the centre, so it would
treat a minimum there differently from any other. Here diversity is the root mean square of the
coordinates' standard deviations. For a small round cluster away from the centre the two agree.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from metaopt import Population

Array: TypeAlias = NDArray[np.float64]

INFEASIBLE = 1e80
MAX_MEMBERS = 100_000
MIN_DIVERSITY = 1e-12
PATIENCE = 100
SIGNIFICANT_CHANGE = 1e-3


def within(options: Any, low: float, high: float, *names: str, ends: bool = True) -> None:
    """Refuse any of the named options that is outside a range. `ends` allows low and high."""
    for name in names:
        value = getattr(options, name)
        if not (low <= value <= high if ends else low < value < high):
            span = f"from {low:g} to {high:g}" if ends else f"above {low:g} and below {high:g}"
            raise ValueError(f"{name} must be {span}, not {value}")


def keep_best(members: Population, points: Array, costs: Array, size: int) -> None:
    """Keep the best of the members and the newcomers, in order. A newcomer wins a tie."""
    costs = np.concatenate((costs, members.costs))
    order = costs.argsort(kind="stable")[:size]
    members.points = np.concatenate((points, members.points)).take(order, axis=0)
    members.costs = costs[order]


class DiversityWatch:
    """Stops a population that has collapsed, or whose diversity has stood for 100 generations."""

    def __init__(self, threshold: float) -> None:
        self.threshold, self.mark, self.idle = threshold, 0.0, 0

    def verdict(self, diversity: float) -> str | None:
        if diversity <= self.threshold:
            return "the population collapsed"
        if abs(diversity - self.mark) > SIGNIFICANT_CHANGE * self.mark:
            self.mark, self.idle = diversity, 0
            return None
        self.idle += 1
        return "the population stopped changing" if self.idle >= PATIENCE else None

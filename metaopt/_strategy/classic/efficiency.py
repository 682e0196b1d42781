"""A solver's efficiency, and the rule for letting it go on (Gross 2017, section 4.2).

    η = J*^1.5 / (J*^1.5 + t*^1.25)

J* is the relative reduction in cost over its reference, and t* the evaluations over the window.
The paper gives η only as a figure: a sigmoid with η(1, 1) = 0.5 that weighs J* a little more.
"""

import math

import numpy as np

from metaopt._strategy.classic.options import Options

SURE = 0.95  # above this η a solver goes on; otherwise η is its chance


def reduction(before: float, after: float) -> float:
    """Return the share of the cost that was removed, from 0 to 1.

    For positive costs this is the paper's measure. Otherwise the larger magnitude is the whole.
    Until a point is feasible the costs stand for violations, so those are what is reduced.
    """
    if not after < before:
        return 0.0
    return 1.0 if before == math.inf else min(1.0, (before - after) / max(abs(before), abs(after)))


def efficiency(before: float, after: float, evaluations: int, options: Options) -> float:
    gain = (reduction(before, after) / options.reference_reduction) ** 1.5
    return gain / (gain + (max(1, evaluations) / options.window) ** 1.25)


class MovingWindow:
    """Judges one deployment over its latest window: after 1¼ windows, then after every half.

    due: the count of the solver's evaluations at which `allows` is next to be asked.
    """

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self.options, self.rng = options, rng
        self.due = options.window // 4
        self._marks: list[tuple[int, float]] = []

    def allows(self, used: int, cost: float) -> bool:
        """Note the solver's best cost so far, and say whether it may go on."""
        self.due = used + self.options.window // 2
        self._marks.append((used, cost))
        if len(self._marks) < 3:
            return True
        used_then, cost_then = self._marks.pop(0)
        rating = efficiency(cost_then, cost, used - used_then, self.options)
        return rating > SURE or self.rng.random() < rating

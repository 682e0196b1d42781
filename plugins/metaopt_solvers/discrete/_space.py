"""The discrete coordinates, and what the linear constraints ask of them."""

import numpy as np

from metaopt import Search
from metaopt.toolkit import ROUNDING

# A variable with up to so many values has a term in the model for each.
FEW_INTEGERS, FEW_LEVELS = 8, 32


class Space:
    """A setting has a whole number from `low` to `high` for each of the search's `axes`.

    It must have `least ≤ matrix @ setting ≤ most`, with `levels` in place of a choice's index.
    Continuous variables widen a row's limits by all that they could add to it. Each row is scaled
    so that its largest entry is one.

    tabled: which variables have few values, or no order.
    gates: a setting decides the bounds of a continuous variable, as a switch does for its weight.
    most_trials: how many moves a descent may try without a gain.
    """

    def __init__(self, search: Search) -> None:
        whole, linear = search.cell > 0, search.linear
        self.axes = np.flatnonzero(whole)
        self.low, self.high = search.low[whole], search.high[whole]
        self.unordered = search.unordered[whole]
        self.levels = {int(self.axes.searchsorted(j)): each for j, each in linear.levels.items()}
        few = np.full(len(self.axes), FEW_INTEGERS)
        few[list(self.levels)] = FEW_LEVELS
        self.tabled = self.unordered | (self.high - self.low < few)
        self.most_trials = 2 * len(self.axes) + 10

        rows = linear.matrix[:, whole].any(axis=1)
        matrix, low, high = linear.matrix[rows], linear.low[rows], linear.high[rows]
        self.gates = bool((np.count_nonzero(matrix[:, ~whole], axis=1) == 1).any())
        ends = matrix[:, ~whole] * np.array([search.low, search.high])[:, None, ~whole]
        sizes = np.abs(matrix[:, whole]).max(axis=1, initial=0.0)
        tolerances = search.equality_tolerance * (low == high) + ROUNDING * sizes
        self.matrix = matrix[:, whole] / sizes[:, None]
        self.least = (low - tolerances - ends.max(axis=0).sum(axis=1)) / sizes
        self.most = (high + tolerances - ends.min(axis=0).sum(axis=1)) / sizes

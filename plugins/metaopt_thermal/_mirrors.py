"""Conductors that are listed from both of their ends, as ESATAN lists them."""

import numpy as np

from metaopt.toolkit import Array, Indices, Mask

# The two directions may have been rounded apart.
AGREEMENT = 1e-3


class Mirrors:
    """Compares one property of each conductor with the rows that run the other way.

    paired: the rows whose pair of nodes has that value listed in both directions.
    equal: those of them for which the two directions add up to the same.
    """

    def __init__(self, first: Indices, second: Indices, values: Array) -> None:
        self._values = values
        span = max(first.max(initial=0), second.max(initial=0)) + 1
        keys = np.minimum(first, second) * span + np.maximum(first, second)
        _, leader, pair = np.unique(keys, return_index=True, return_inverse=True)
        self._pair, self._back = pair, first != first[leader][pair]
        self._there = np.bincount(pair, values * ~self._back)[pair]
        self._again = np.bincount(pair, values * self._back)[pair]
        self.paired: Mask = (values > 0) & (self._there > 0) & (self._again > 0)
        self.equal = self.paired & (np.abs(self._there - self._again) <= AGREEMENT * self._there)

    def unlike(self, labels: Indices) -> Mask:
        """Mark the paired rows whose label is below another's in the same pair."""
        highest = np.full(len(labels), labels.min())
        np.maximum.at(highest, self._pair[self.paired], labels[self.paired])
        return self.paired & (labels < highest[self._pair])

    def once(self) -> Array:
        """Return the values with each pair's mean in the direction listed first, and 0 back."""
        share = (1 + self._again / np.where(self.paired, self._there, 1)) / 2
        return self._values * np.where(self.paired, share * ~self._back, 1)

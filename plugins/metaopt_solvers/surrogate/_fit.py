"""A Gaussian process on a part of the record."""

import numpy as np

from metaopt.toolkit import Array, Mask
from metaopt_solvers.surrogate._models import Kriging
from metaopt_solvers.surrogate._record import nearest


class Fit:
    """Models `size` points, and any that have come since. `rows` says which.

    warp: the high values may be flattened, since only their order matters.
    """

    def __init__(self, model: Kriging, size: int, warp: bool) -> None:
        self.model, self.size, self.warp = model, size, warp
        self.rows, self._seen = np.zeros(0, int), 0

    def select(self, usable: Mask, places: Array | None) -> None:
        """Choose the points nearest the origin, or without their places, the newest."""
        rows, self._seen = np.flatnonzero(usable), len(usable)
        if places is not None and len(rows) > self.size:
            rows = rows[nearest(places[rows], self.size)]
        self.rows = rows[-self.size :]

    def train(
        self,
        offsets: Array,
        values: Array,
        steps: int,
        learning_rate: float,
        isotropy: float,
    ) -> None:
        offsets, values = offsets[self.rows], values[self.rows]
        for _ in range(steps):
            self.model.fit(offsets, values, self.warp)
            self.model.train(learning_rate, isotropy)

    def extend(self, usable: Mask, offsets: Array, values: Array) -> None:
        """Add the points that have come since, which is far less work than training."""
        placed, fresh = len(self.rows), self._seen + np.flatnonzero(usable[self._seen :])
        self.rows, self._seen = np.concatenate((self.rows, fresh)), len(usable)
        self.model.fit(offsets[self.rows], values[self.rows], self.warp, placed)

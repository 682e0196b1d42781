"""One number for a point under constraints, so that a descent may pass through infeasible ones."""

import numpy as np

from metaopt.toolkit import Array
from metaopt_solvers.surrogate._record import Record

LEAST_PRICE = 3.0  # times the objective's slope
FALLING = 0.7  # in a step, since a price that stays high makes the steps creep along a curved limit


class Merit:
    """The objective plus `price` times the distances to the limits that are missed.

    Until there is a price, it is the gate's own cost.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._price, self._scales = record, 0.0, np.ones(1)

    def of(self, table: Array) -> Array:
        """Return the merit of each of these rows of the record's table."""
        if not self._price:
            return table[:, 0]
        distances = self._distances(table[:, 2 : 2 + self._record.limit_count])
        return np.nan_to_num(table[:, 1] + self._price * distances, nan=np.inf, posinf=np.inf)

    def promise(self, gain: float, slope: Array, now: Array, then: Array, normals: Array) -> float:
        """Return a step's fall in merit, at a price that makes it a fall.

        gain, slope: the objective's. now, then, normals: the constraints' values and slopes.
        """
        self._scales = 1 / np.maximum(np.linalg.norm(normals, axis=1), 1e-100)
        mended = float(self._distances(now) - self._distances(then))
        needed = -2 * gain / mended if mended > 0 else 0.0
        least = LEAST_PRICE * float(np.linalg.norm(slope))
        self._price = min(max(least, needed, FALLING * self._price, 1e-100), 1e150)
        return gain + self._price * mended

    def _distances(self, constraints: Array) -> Array:
        count = self._record.inequalities
        missed = np.concatenate((constraints[..., :count], abs(constraints[..., count:])), axis=-1)
        return (np.maximum(missed, 0) * self._scales).sum(axis=-1)

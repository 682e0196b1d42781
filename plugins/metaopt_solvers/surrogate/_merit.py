"""One number for a point under constraints, so that a descent may pass through infeasible ones."""

import numpy as np

from metaopt.toolkit import Array
from metaopt_solvers.surrogate._record import Record

LEAST_PENALTY = 3.0  # times the objective's gradient
FALLING = 0.7  # in a step, since a high penalty shortens the steps along a curved constraint


class Merit:
    """The objective plus `penalty` times the distances to the constraints that are violated.

    Until there is a penalty, it is the gate's own cost.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._penalty, self._scales = record, 0.0, np.ones(1)

    def of(self, table: Array) -> Array:
        """Return the merit of each of these rows of the record's table."""
        if not self._penalty:
            return table[:, 0]
        distances = self._distances(table[:, 2 : 2 + self._record.constraint_count])
        return np.nan_to_num(table[:, 1] + self._penalty * distances, nan=np.inf, posinf=np.inf)

    def predicted_gain(
        self, gain: float, gradient: Array, now: Array, then: Array, normals: Array
    ) -> float:
        """Return a step's fall in merit, at a penalty that makes it a fall.

        gain, gradient: the objective's. now, then, normals: the constraints' values and Jacobian.
        """
        self._scales = 1 / np.maximum(np.linalg.norm(normals, axis=1), 1e-100)
        restored = float(self._distances(now) - self._distances(then))
        needed = -2 * gain / restored if restored > 0 else 0.0
        least = LEAST_PENALTY * float(np.linalg.norm(gradient))
        self._penalty = min(max(least, needed, FALLING * self._penalty, 1e-100), 1e150)
        return gain + self._penalty * restored

    def _distances(self, constraints: Array) -> Array:
        count = self._record.inequalities
        violations = np.concatenate(
            (constraints[..., :count], abs(constraints[..., count:])), axis=-1
        )
        return (np.maximum(violations, 0) * self._scales).sum(axis=-1)

"""Keeps the model from being called where a `keep_feasible` constraint fails."""

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._problem.constraints import Constraints
from metaopt._problem.outputs import HEADER, VIOLATION

# A refused point whose other constraints are unknown must rank behind every evaluated one, or the
# search would settle just outside the guard.
BEHIND_ALL = 1e20


class Guard:
    """`guard(x)` is the gate's row for a point that is refused, or None for one that may pass.

    skips_errors: an exception from a constraint refuses the point, and does not end the run.
    """

    def __init__(self, constraints: Constraints, skips_errors: bool) -> None:
        limits = constraints.limits
        self._all, self._kept, self.skips_errors = constraints, constraints, skips_errors
        self._knows_all = all(each.kept.any() or each.is_linear for each in limits)
        if not all(each.kept.all() for each in limits):
            self._kept = Constraints((), 0, constraints.tolerance)
            self._kept.sizes = None
            self._kept.limits = [
                each._replace(
                    low=np.where(each.kept, each.low, -np.inf),
                    high=np.where(each.kept, each.high, np.inf),
                )
                for each in limits
                if each.kept.any()
            ]

    def __call__(self, x: Array) -> Array | None:
        try:
            row = self._kept.row(x, np.nan)
        except Exception as error:
            if not self.skips_errors or isinstance(error, InputError):
                raise
            return np.full((1, 1), np.nan)
        if row.size > 1 and row[0, VIOLATION] <= 0:
            return None
        if row.size == 1 or self._kept is self._all:
            return row
        if self._knows_all:
            return self._all.row(x, np.nan)
        return np.array([[np.nan, BEHIND_ALL * (1 + row[0, VIOLATION])]])

    def missed_by(self, x: Array) -> float:
        """Return the most by which a refused point misses a kept constraint."""
        values = self._kept.row(x, np.nan)[0, HEADER:]
        middle = len(values) - self._kept.equalities
        return float(np.max(np.append(values[:middle], abs(values[middle:])), initial=0.0))

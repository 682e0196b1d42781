"""`Search.derivatives`: the model's own where it has them, and otherwise differences."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.differences import FIRST_STEP, differentiate
from metaopt._base.types import Array
from metaopt._evaluation.outcomes import Outcome

CENTRAL_STEP = 1e-5


class Derivatives(NamedTuple):
    """The gradient of an Outcome's objective, and the Jacobians of its other parts.

    A minimax has the gradient of its largest piece. The column of a coordinate that is left out is
    zero, and a derivative that could not be found is NaN.
    """

    gradient: Array
    terms: Array
    inequalities: Array
    equalities: Array


def derivatives(
    self: Any,
    point: ArrayLike,
    outcome: Outcome | None = None,
    *,
    steps: Array | None = None,
    central: bool = False,
    constraints: bool = True,
) -> Derivatives:
    """Differentiate at a point. Differences are one batch, and another for any that failed.

    outcome: what `examine` gave for the point, which saves an evaluation.
    steps: for each coordinate; zero leaves it out. By default integers and choices are left out.
    central: take differences of second order, at twice the price.
    constraints: without their rows, a model that has a Jacobian needs no differences.
    """

    def joined(found: Outcome) -> Array:
        return np.column_stack(found[1 : None if constraints else 3])

    def values(points: Array) -> ArrayLike:
        table = joined(self.examine(points))
        return table if table.shape[1] == len(base) else np.nan

    x = np.ravel(point)
    if steps is None:
        scales = np.minimum(self.high - self.low, np.maximum(abs(x), 1.0)) * (self.cell == 0)
        steps = scales * (CENTRAL_STEP if central else FIRST_STEP)
    outcome, axes = outcome or self.examine(x), np.flatnonzero(steps)
    base, terms = joined(outcome)[0], outcome.terms[0]
    rows, end = np.zeros((len(base), self.dim)), 1 + len(terms)
    own = self.jacobian(x)[:, axes] if "jacobian" in self.features else rows[:0]
    has_own = len(own) == max(len(terms), 1) and np.isfinite(own).all()
    if len(base) > end or not has_own:
        low, high = np.where(self.periodic, [[-np.inf], [np.inf]], [self.low, self.high])
        found = differentiate(values, x, base, steps[axes], low, high, along=axes, central=central)
        rows[:, axes] = np.where(np.isfinite(found[0]), found[0], np.nan).T
    if has_own:
        rows[end - len(own) : end, axes] = own
    if "pieces" in self.features and len(terms):
        rows[0] = rows[1 + terms.argmax()]
    elif len(terms):
        with np.errstate(over="ignore", invalid="ignore"):
            rows[0] = 2 * terms @ rows[1:end]
    middle = end + outcome.inequalities.shape[1]
    return Derivatives(rows[0], rows[1:end], rows[end:middle], rows[middle:])

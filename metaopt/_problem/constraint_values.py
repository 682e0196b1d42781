"""Reads the constraints' own values back from a row of the gate, without evaluating them again."""

from contextlib import suppress

import numpy as np

from metaopt._base.types import Array
from metaopt._problem.constraints import Constraints
from metaopt._problem.outputs import EQUALITIES, HEADER, INEQUALITIES


def recovered_values(
    constraints: Constraints, output: Array, x: Array
) -> list[tuple[Array, Array]]:
    """Return each constraint's values at `x`, and how far each lies past its nearer limit.

    A value that has no limit is not in the row, and is NaN.
    """
    if constraints.sizes is None:
        _plan(constraints, output, x)
    if constraints.sizes is None:
        return []
    sizes, sides = constraints.sizes, constraints.sides
    sources, signs, limits = sides[:, 0].astype(int), sides[:, 1], sides[:, 2]
    distances = output[HEADER : HEADER + len(sides)]
    values, excesses = np.full((2, sum(sizes)), np.nan)
    # Of two sides the later is kept, so put last the smaller limit, which loses fewer digits.
    for k in np.argsort(-np.abs(limits)):
        values[sources[k]] = signs[k] * (distances[k] + limits[k]) + 0.0
    is_equality = np.arange(len(sides)) >= output[INEQUALITIES]
    np.fmax.at(excesses, sources, np.where(is_equality, np.abs(distances), distances))
    edges = np.cumsum(sizes)[:-1]
    return list(zip(np.split(values, edges), np.split(excesses, edges), strict=True))


def _plan(constraints: Constraints, output: Array, x: Array) -> None:
    """Work out how many values each constraint gives, when only workers or a journal saw them."""
    sizes = [limits.low.size for limits in constraints.limits]
    sides = [
        int(np.isfinite([each.low, each.high]).sum() - np.sum(each.low == each.high))
        for each in constraints.limits
    ]
    missing = int(output[INEQUALITIES] + output[EQUALITIES]) - sum(sides)
    # One pair of limits may stand for any number of values.
    open_ended = [k for k, size in enumerate(sizes) if size == 1 and sides[k]]
    if len(open_ended) == 1:
        sizes[open_ended[0]] += missing // sides[open_ended[0]]
    if len(open_ended) == 1 or not missing:
        constraints.plan(sizes)
        return
    with suppress(Exception):  # it may run only where the workers are; the result matters more
        constraints.row(x, 0.0)

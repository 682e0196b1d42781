"""Turns evaluations that were made elsewhere into the gate's rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array, Mask
from metaopt._base.values import as_numbers
from metaopt._problem.model import Model
from metaopt._problem.outputs import WHOLE
from metaopt._problem.variables import ChoiceVariable, Variable, with_choices_as_numbers


def known_rows(known: Any, model: Model) -> tuple[list[tuple[Array, Array]], list[str]]:
    """Check `known=(points, values)`. Return each point with its row, and any warning."""
    if known is None:
        return [], []
    if not (isinstance(known, list | tuple) and len(known) == 2):
        raise InputError("known: expected a pair, (points, values)")
    points, values = _points(known[0], model.problem.variables), known[1]
    values = values.to_numpy() if hasattr(values, "to_numpy") else values
    if not hasattr(values, "__len__") or len(values) != len(points):
        raise InputError(f"known: give a value for each of the {len(points)} points")
    inside, rows = in_space(points, model.problem.variables), []
    for index in np.flatnonzero(inside).tolist():
        try:
            if model.kind != "cost" and np.ndim(values[index]) == 0:
                raise InputError(f"expected its {model.kind}, and not one number")
            row = model.row_for(WHOLE, points[index], values[index])
        except InputError as error:
            raise InputError(f"known: values[{index}]: {error}") from None
        rows.append((points[index], row))
    if len({len(row) for _, row in rows if np.isfinite(row[0])}) > 1:
        raise InputError(f"known: every point must have the same number of {model.kind}")
    if inside.all():
        return rows, []
    first, count = int(inside.argmin()), int((~inside).sum())
    return rows, [
        f"{count} of the known points, first points[{first}], were left out: "
        f"they lie outside the bounds, or have a value that a variable cannot take."
    ]


def in_space(points: Array, variables: tuple[Variable, ...]) -> Mask:
    """Say which rows the variables can take."""
    low, high, whole = np.transpose([(v.low, v.high, v.integer) for v in variables])
    fits = (low <= points) & (points <= high) & ((whole == 0) | (points == points.round()))
    for j, variable in enumerate(variables):
        if isinstance(variable, ChoiceVariable):
            fits[:, j] &= np.isin(points[:, j], variable.levels)
    return np.asarray((fits & np.isfinite(points)).all(axis=1))


def _points(given: Any, variables: tuple[Variable, ...]) -> Array:
    names = [variable.name for variable in variables]
    columns = list(getattr(given, "columns", ()))
    if any(isinstance(c, str) for c in columns) and any(not n.startswith("x[") for n in names):
        if missing := [name for name in names if name not in columns]:
            raise InputError(f"known: the points have no column {missing[0]!r}")
        given = given[names]
    if any(isinstance(v, ChoiceVariable) for v in variables) or _has_mappings(given):
        rows = given.to_numpy(object) if hasattr(given, "columns") else given
        given = (
            [_row(row, variables, k) for k, row in enumerate(rows)] if np.iterable(rows) else rows
        )
    points = as_numbers(given, "known: points", "be")
    if not points.size or (points.ndim == 1 and len(names) == 1):
        points = points.reshape(-1, len(names))
    if points.ndim != 2 or points.shape[1] != len(names):
        raise InputError(
            f"known: the points have shape {points.shape}; give each a row of {len(names)} numbers"
        )
    return points


def _has_mappings(given: Any) -> bool:
    return isinstance(given, list | tuple) and any(isinstance(row, Mapping) for row in given)


def _row(row: Any, variables: tuple[Variable, ...], index: int) -> Any:
    """Return a point as numbers, which may be given by name and with the values of choices."""
    try:
        if not isinstance(row, Mapping):
            return with_choices_as_numbers(variables, row, is_named=False, strict=False)
        values = [row[variable.name] for variable in variables]
        return with_choices_as_numbers(variables, values, is_named=True, strict=False)
    except KeyError as error:
        raise InputError(f"known: points[{index}] has no {error.args[0]!r}") from None
    except InputError as error:
        raise InputError(f"known: points[{index}]: {error}") from None

"""Sorts a table's readings into groups, in the order in which they become residuals."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array, Indices, Mask
from metaopt._fit.data import Data, as_column
from metaopt._fit.model import Model, fitted_columns
from metaopt._formula.curves import tabulate
from metaopt._formula.system import Formula
from metaopt._formula.tree import names_in

MAX_GROUPS = 10_000


@dataclass(frozen=True)
class Group:
    """Rows that share their parameters. With states they are in order of time.

    rows: where each lies in the table. `columns` has the model's inputs there, an input to a row.
    positions, outputs: for each reading, which of those rows and which fitted column it is in.
    sigma: each reading's standard deviation; 1 if none was given.
    """

    label: str
    rows: Indices
    columns: Array
    positions: Indices
    outputs: Indices
    values: Array
    sigma: Array


class Readings:
    """fitted: each fitted column, whole. `sizes` has the largest reading of each.

    skipped: how many readings are left out for want of a value that the model reads.
    """

    def __init__(self, model: Model, data: Data, sigma: Any, is_grouped: bool) -> None:
        self.fitted = fitted_columns(model, data)
        values = np.array(list(self.fitted.values()))
        usable = np.isfinite(values) & _computable(model, data, values.shape[1])
        self.skipped = int(np.isfinite(values).sum() - usable.sum())
        for label, row in zip(self.fitted, usable, strict=True):
            if not row.any():
                raise data.error(None, label, "there is no row with a reading to fit")
        largest = np.where(usable, np.abs(values), 0).max(axis=1)
        self.sizes: dict[str, float] = dict(zip(self.fitted, largest.tolist(), strict=True))
        errors = self.errors = _errors(sigma, list(self.fitted), data, usable)
        kept = usable.any(axis=0)
        if model.states:
            kept = np.isfinite(data.columns[model.inputs[0]])
        self.groups: list[Group] = []
        for label, rows in _split(data, kept, usable.any(axis=0), is_grouped).items():
            if model.states:
                rows = rows[np.argsort(data.columns[model.inputs[0]][rows], kind="stable")]
            columns = np.array([data.columns[key][rows] for key in model.inputs])
            columns = columns.reshape(len(model.inputs), len(rows))
            if model.states:
                _fill_inputs(columns, model.inputs, data, label)
            positions, outputs = np.array(np.nonzero(usable[:, rows].T))
            cells = outputs, rows[positions]
            group = Group(label, rows, columns, positions, outputs, values[cells], errors[cells])
            self.groups.append(group)
        self.first_time = min(each.columns[0, 0] for each in self.groups) if model.states else 0.0
        self.model = model
        for k, group in enumerate(self.groups if model.states else ()):
            if not (start := self.start_time(k)) <= group.columns[0, group.positions[0]]:
                cause = f"this reading comes before t0 = {start:g}, when the states start"
                raise data.error(int(group.rows[group.positions[0]]), model.inputs[0], cause)

    def joined(self, field: str) -> Any:
        """Return a field of the groups for all readings together."""
        return np.concatenate([getattr(group, field) for group in self.groups])

    def rows(self) -> Indices:
        """Return the table's row of each reading."""
        return np.concatenate([group.rows[group.positions] for group in self.groups])

    def start_time(self, k: int) -> float:
        """Return when a group's states start. If that is fitted, they hold still until then."""
        start = self.model.start_time if isinstance(self.model, Formula) else None
        if start is None:
            return self.first_time
        if not set(names_in([start])).isdisjoint(self.model.parameters):
            return -math.inf
        first_row = dict(zip(self.model.inputs, self.groups[k].columns[:, :1], strict=True))
        return float(tabulate([start], first_row)[0, 0])


def sigma_columns(sigma: Any) -> list[str]:
    """List the columns that `sigma` names."""
    entries = sigma.values() if isinstance(sigma, Mapping) else [sigma]
    return [each for each in entries if isinstance(each, str)]


def _computable(model: Model, data: Data, count: int) -> Mask:
    """Say for each output in which rows the model has all that it reads."""
    needs = [model.inputs[:1] if model.states else model.inputs]
    if isinstance(model, Formula) and not model.states:
        needs = [names_in([tree]) for tree in model.outputs.values()]
    known = np.ones((len(needs), count), dtype=bool)
    for row, names in zip(known, needs, strict=True):
        for key in set(names) & set(model.inputs):
            row &= np.isfinite(data.columns[key])
    return known


def _errors(sigma: Any, labels: list[str], data: Data, usable: Mask) -> Array:
    if sigma is None:
        return np.broadcast_to(1.0, usable.shape)
    given = sigma if isinstance(sigma, Mapping) else dict.fromkeys(labels, sigma)
    for label in given:
        if label not in labels:
            raise unknown_name("fitted column in sigma:", label, labels)
    errors = np.empty(usable.shape)
    for label, row, needed in zip(labels, errors, usable, strict=True):
        if label not in given:
            raise InputError(f"sigma: give one for {label} too")
        entry = given[label]
        if isinstance(entry, numbers.Real | None):
            if isinstance(entry, bool | None) or not 0 < float(entry) < math.inf:
                raise InputError(f"sigma: expected a number above zero or a column, got {entry!r}")
        elif isinstance(entry, str) and entry not in data.columns:
            raise data.lacks("sigma", entry)
        column = data.columns[entry] if isinstance(entry, str) else as_column(entry, "sigma")
        if column.size not in (1, len(row)):
            raise InputError(f"sigma: {column.size} numbers for {len(row)} rows")
        row[:] = column
        if (faults := needed & ~(row > 0)).any():
            name = entry if isinstance(entry, str) else label
            raise data.error(int(faults.argmax()), name, "this reading needs a sigma above zero")
    return errors


def _split(data: Data, kept: Mask, is_read: Mask, is_grouped: bool) -> dict[str, Indices]:
    """Return the rows of each group that has readings, in order of appearance."""
    if data.labels is None or not is_grouped:
        return {"": np.flatnonzero(kept)}
    members: dict[str, list[int]] = {}
    for row in np.flatnonzero(kept).tolist():
        if not data.labels[row] and is_read[row]:
            raise data.error(row, None, "the row has no group; every reading needs its label")
        members.setdefault(data.labels[row], []).append(row)
    if len(members) > MAX_GROUPS:
        raise InputError(f"group: {len(members):,} groups; the limit is {MAX_GROUPS:,}")
    return {label: np.array(rows) for label, rows in members.items() if is_read[rows].any()}


def _fill_inputs(columns: Array, names: list[str], data: Data, label: str) -> None:
    """An input runs straight across its empty cells, and stays level beyond its ends."""
    for key, column in zip(names[1:], columns[1:], strict=True):
        known = np.isfinite(column)
        if not known.any():
            raise data.error(None, key, f"it has no value{f' for group {label}' * bool(label)}")
        column[~known] = np.interp(columns[0, ~known], columns[0, known], column[known])

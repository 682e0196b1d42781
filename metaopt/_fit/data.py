"""The columns that a fit reads, from a file, a mapping or a DataFrame."""

import difflib
import os
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt.tables._named import LABELS, Header, positions_of, read_named
from metaopt.tables._table import Table

NEAR = 0.75


class Data:
    """columns: those of the wanted names that the table has. A missed reading is NaN.

    labels: the column that sorts rows into groups, as text.
    lines: the number by which each row is known: a file's line, or else its index.
    names: every column's plainest name, wanted or not.
    """

    def __init__(self, source: Any, wanted: Collection[str], group: str | None = None) -> None:
        self.table: Table | None = None
        self.labels: list[str] | None = None
        self.source = "data"
        if isinstance(source, str | os.PathLike):
            self.source = str(source)
            self.table, self.units, headers = read_named(source, wanted, group)
            self.columns = {key: self.table.numbers(key) for key in wanted if key in self.table}
            if LABELS in self.table:
                self.labels = self.table.texts(LABELS)
        else:
            headers = self._take(_as_mapping(source), wanted, group)
        count = len(next(iter(self.columns.values()), ()))
        self.lines = np.arange(count) if self.table is None else np.array(self.table._grid.lines)
        self.names = [each.spellings[-1] for each in headers if each.spellings[-1]]
        if group is not None and self.labels is None:
            raise self.lacks("group", group)

    def error(self, row: int | None, column: str | None, cause: str) -> InputError:
        """Build an error that names the row and the column. Either may be None."""
        if self.table is not None:
            return self.table.error(row, column, cause)
        place = "" if column is None else f", column {column!r}"
        return InputError(f"data{place}{'' if row is None else f', index {row}'}: {cause}")

    def lacks(self, argument: str, name: str) -> InputError:
        """Build the error for an argument that names no column."""
        return InputError(f"{argument}: {self.source}: {unknown_name('column', name, self.names)}")

    def nearly(self, name: str) -> str | None:
        """Find a column that a name may be a misspelling of. `y0` and `y_max` are not, of `y`."""
        by_folded = {column.casefold(): column for column in self.names}
        near = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=NEAR)
        is_kin = near and re.fullmatch(rf"{re.escape(near[0])}(\d+|_\w+)", name.casefold())
        return by_folded[near[0]] if near and not is_kin else None

    def _take(self, given: dict[str, Any], wanted: Collection[str], group: Any) -> list[Header]:
        headers, values = list(map(Header.of, given)), list(given.values())
        self.columns, self.units = {}, {}
        for name in dict.fromkeys([*wanted, *([] if group is None else [group])]):
            found = positions_of(name, headers)
            if len(found) > 1:
                raise self.error(None, name, f"{len(found)} columns have this name")
            for k in found:
                if name == group:
                    self.labels = list(map(label_text, np.ravel(np.array(values[k], object))))
                if name in wanted:
                    self.columns[name] = as_column(values[k], f"data, column {name!r}")
                if unit := headers[k].unit:
                    self.units[name] = unit
        lengths = {key: len(column) for key, column in self.columns.items() if column.ndim}
        lengths |= {} if self.labels is None else {group: len(self.labels)}
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{key} has {length}" for key, length in lengths.items())
            raise self.error(None, None, f"the columns differ in length: {sizes}")
        count = max(lengths.values(), default=1)
        self.columns = {key: np.broadcast_to(each, count) for key, each in self.columns.items()}
        return headers


def pick_columns(source: Any, wanted: Collection[str]) -> dict[str, Any]:
    """Return the columns of a mapping or a DataFrame that some names mean, as they are."""
    given = _as_mapping(source)
    headers, values = list(map(Header.of, given)), list(given.values())
    return {name: values[k] for name in wanted for k in positions_of(name, headers)[:1]}


def as_column(values: Any, where: str) -> Array:
    """Check one number or a row of them. None, NaN and a masked value are missed readings."""
    try:
        kind = np.asarray(values).dtype.kind
        if kind in "mM":
            raise InputError(f"{where}: give times as numbers, such as seconds from the start")
        if kind == "c":
            raise InputError(f"{where}: fit the real and imaginary parts as two columns")
        if kind == "O" and hasattr(values, "to_numpy"):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        column: Array = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where}: expected numbers ({error})") from None
    if column.ndim > 1 and column.size != len(column):
        raise InputError(f"{where}: expected a number for each row, got shape {column.shape}")
    if np.isinf(column).any():
        raise InputError(f"{where}, index {np.isinf(column).argmax()}: the number is infinite")
    return column.ravel() if column.ndim else column


def label_text(label: Any) -> str:
    """Write a group's label as a table would: 2.0 is "2", and a missing one is empty."""
    if isinstance(label, float | np.floating):
        return "" if np.isnan(label) else repr(float(label)).removesuffix(".0")
    return "" if label is None or str(label) == "<NA>" else str(label).strip()


def _as_mapping(source: Any) -> dict[str, Any]:
    if isinstance(source, np.ndarray) and source.dtype.names:
        return {key: source[key] for key in source.dtype.names}
    keys = source.keys() if hasattr(source, "keys") else getattr(source, "columns", None)
    if keys is None:
        kind = type(source).__name__
        raise InputError(f"data: expected a path, a mapping of columns or a DataFrame, got {kind}")
    columns = {str(key): source[key] for key in keys}
    index = getattr(source, "index", None)
    if isinstance(label := getattr(index, "name", None), str):
        columns.setdefault(label, index)
    return columns

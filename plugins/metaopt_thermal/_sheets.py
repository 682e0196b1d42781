"""Tables from files and lists of records behind one interface, so both get the same checks."""

import inspect
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Protocol, TypeVar

import numpy as np

from metaopt import InputError
from metaopt.tables import Column, read_table
from metaopt.toolkit import Array, Indices, Mask
from metaopt_thermal._names import Names, unknown
from metaopt_thermal._units import Units

Record = TypeVar("Record")
Source = str | PathLike[str] | Iterable[Record]
# The numbers of a network that a study may vary, by the name of their column.
Properties = dict[str, Array]

# Far above any real value, and low enough that products of several stay finite.
LARGEST = 1e30

# Any other column is refused, since a load under an unknown header would be lost in silence.
_REMARKS = "comment comments description label note notes remark remarks material type source"
REMARKS = [Column(name, text=True, required=False, blank=True) for name in _REMARKS.split()]
NODE = Column("node", ("node name", "node id", "node number", "name", "id"), text=True)
CASE = Column("case", ("load case", "case name", "orbit", "scenario"), text=True, required=False)


class Sheet(Protocol):
    def __len__(self) -> int: ...
    def __contains__(self, name: object) -> bool: ...
    def numbers(self, name: str) -> Array: ...
    def texts(self, name: str) -> list[str]: ...
    def unit(self, name: str) -> str | None: ...
    def error(self, index: int | None, column: str | None, cause: str) -> InputError: ...


class Records:
    """A list of dataclasses, read as a table. `fields` renames columns."""

    def __init__(self, argument: str, rows: Any, kind: type, fields: Mapping[str, str]) -> None:
        self.argument, self.fields = argument, fields
        self.known = set(inspect.get_annotations(kind))
        if not isinstance(rows, Iterable):
            raise self.error(None, None, f"give a file's path or a list of {kind.__name__}")
        self.rows = list(rows)
        for index, row in enumerate(self.rows):
            if not isinstance(row, kind):
                raise self.error(index, None, f"expected a {kind.__name__}, got {row!r}")

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: object) -> bool:
        known = self.fields.get(str(name), name) in self.known
        return known and any(cell is not None for cell in self._cells(str(name)))

    def numbers(self, name: str) -> Array:
        cells = self._cells(name)
        for index, cell in enumerate(cells):
            if cell is not None and not is_number(cell):
                raise self.error(index, name, f"{cell!r} is not a finite number")
        return np.array(cells, dtype=float)

    def texts(self, name: str) -> list[str]:
        return ["" if cell is None else str(cell) for cell in self._cells(name)]

    def unit(self, name: str) -> None:
        return None

    def error(self, index: int | None, column: str | None, cause: str) -> InputError:
        row = "" if index is None else f"[{index}]"
        field = "" if column is None else f".{self.fields.get(column, column)}"
        return InputError(f"{self.argument}{row}{field}: {cause}")

    def _cells(self, name: str) -> list[Any]:
        field = self.fields.get(name, name)
        return [getattr(row, field, None) for row in self.rows]


class Rows:
    """Some rows of a sheet, whose faults are still reported at their places in it."""

    def __init__(self, sheet: Sheet, kept: Mask) -> None:
        self.sheet, self.rows = sheet, np.flatnonzero(kept)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: object) -> bool:
        return name in self.sheet

    def numbers(self, name: str) -> Array:
        return self.sheet.numbers(name)[self.rows]

    def texts(self, name: str) -> list[str]:
        texts = self.sheet.texts(name)
        return [texts[row] for row in self.rows]

    def unit(self, name: str) -> str | None:
        return self.sheet.unit(name)

    def error(self, index: int | None, column: str | None, cause: str) -> InputError:
        return self.sheet.error(None if index is None else int(self.rows[index]), column, cause)


def is_number(value: Any) -> bool:
    """Say whether a value from Python is one finite real number."""
    try:
        return math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def as_floats(value: Any) -> Array:
    """Copy numbers from Python. Anything else gives an empty array, for the caller to refuse."""
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        return np.empty(0)


def check_choice(argument: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{argument}: {value!r} is not one of {', '.join(choices)}")


def open_sheet(
    argument: str, source: Source[Any], kind: type, columns: Sequence[Column], **fields: str
) -> Sheet:
    """Read a file, or wrap records of one kind."""
    if isinstance(source, str | PathLike):
        own = {column.name for column in columns}
        remarks = [column for column in REMARKS if column.name not in own]
        return read_table(source, [*columns, *remarks], others="refuse")
    return Records(argument, source, kind, fields)


def optional_text(name: str, *aliases: str) -> Column:
    """Declare a column of text that may be absent, or blank in places."""
    return Column(name, aliases, text=True, required=False, blank=True)


def optional(name: str, unit: str | None, *aliases: str) -> Column:
    """Declare a column of numbers that may be absent, or blank in places."""
    return Column(name, aliases, required=False, blank=True, unit=unit)


def fixed_column(units: Units) -> Column:
    aliases = "fixed temperature", "boundary temperature", "t_boundary", "t_fix", "fixed"
    return optional("t_fixed", units.temperature, *aliases)


class Checker:
    """Reads a sheet's numbers and refuses the first bad row, naming what the row is about.

    doubts: the warnings that it has raised.
    """

    def __init__(self, sheet: Sheet, subject: str, *columns: str) -> None:
        self.sheet, self.subject, self.columns = sheet, subject, columns
        self.doubts: list[str] = []

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        names = (self.sheet.texts(name)[index] for name in self.columns)
        return self.sheet.error(index, column, f"{self.subject.format(*names)}: {cause}")

    def refuse(self, faulty: Mask, column: str | None, cause: str) -> None:
        if faulty.any():
            raise self.error(int(faulty.argmax()), column, cause)

    def warn(self, suspect: Mask, column: str | None, cause: str) -> None:
        """Warn of the first suspect row, and count the others."""
        if count := np.count_nonzero(suspect):
            others = f" ({count:,} rows are like this)" if count > 1 else ""
            warn(self.doubts, str(self.error(int(suspect.argmax()), column, cause + others)))

    def signed(self, column: str) -> Array:
        values = self.sheet.numbers(column)
        self.refuse(np.abs(values) > LARGEST, column, f"the number is beyond {LARGEST:g}")
        return values

    def amounts(self, column: str) -> Array:
        values = self.signed(column)
        self.refuse(values < 0, column, f"the {column.replace('_', ' ')} is negative")
        return values

    def fractions(self, column: str) -> Array:
        values = self.signed(column)
        self.refuse((values < 0) | (values > 1), column, f"the {column} is not from 0 to 1")
        return values

    def temperatures(self, column: str) -> Array:
        values = self.signed(column)
        hint = f"for Celsius in a file, head the column '{column} [C]'"
        # Absolute zero in another scale may convert to just below it.
        self.refuse(values < -1e-9, column, f"the temperature is below absolute zero; {hint}")
        return np.maximum(values, 0)


def warn(warned: list[str], message: str) -> None:
    """Raise a warning now, and keep it for the report."""
    warned.append(message)
    warnings.warn(message, UserWarning, stacklevel=2)


def look_up(sheet: Sheet, column: str, kind: str, known: Mapping[str, int]) -> Indices:
    """Turn a column of names into indices."""
    names = sheet.texts(column)
    try:
        return np.array([known[name] for name in names], dtype=np.intp)
    except KeyError as error:
        name = error.args[0]
        raise sheet.error(names.index(name), column, unknown(kind, name, known)) from None


def distinct(sheet: Sheet, column: str, kind: str) -> Names:
    """Number the rows by their names, which must differ."""
    index = Names()
    for row, name in enumerate(sheet.texts(column)):
        if index.setdefault(name, row) != row:
            raise sheet.error(row, column, f"duplicate {kind} {name!r}")
    if not index:
        raise sheet.error(None, None, f"there is no {kind}")
    return index

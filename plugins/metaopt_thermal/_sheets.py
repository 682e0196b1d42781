"""Tables from files and lists of records behind one face, so both get the same checks."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from metaopt import InputError
from metaopt.tables import Column, read_table
from metaopt.toolkit import Array, Indices
from metaopt_thermal._units import Units

Record = TypeVar("Record")
Source = str | PathLike[str] | Iterable[Record]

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
    def error(self, index: int | None, column: str | None, cause: str) -> InputError: ...


class Records:
    """A list of dataclasses, read as a table. `fields` renames columns."""

    def __init__(self, argument: str, rows: Any, kind: type, fields: Mapping[str, str]) -> None:
        self.argument, self.fields = argument, fields
        if not isinstance(rows, Iterable):
            raise self.error(None, None, f"give a file's path or a list of {kind.__name__}")
        self.rows = list(rows)
        for index, row in enumerate(self.rows):
            if not isinstance(row, kind):
                raise self.error(index, None, f"expected a {kind.__name__}, got {row!r}")

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: object) -> bool:
        return any(cell is not None for cell in self._cells(str(name)))

    def numbers(self, name: str) -> Array:
        values = np.full(len(self), np.nan)
        for index, cell in enumerate(self._cells(name)):
            if cell is not None and not is_number(cell):
                raise self.error(index, name, f"{cell!r} is not a finite number")
            values[index] = cell
        return values

    def texts(self, name: str) -> list[str]:
        return ["" if cell is None else str(cell) for cell in self._cells(name)]

    def error(self, index: int | None, column: str | None, cause: str) -> InputError:
        row = "" if index is None else f"[{index}]"
        field = "" if column is None else f".{self.fields.get(column, column)}"
        return InputError(f"{self.argument}{row}{field}: {cause}")

    def _cells(self, name: str) -> list[Any]:
        field = self.fields.get(name, name)
        return [getattr(row, field) for row in self.rows]


def is_number(value: Any) -> bool:
    """Say whether a value from Python is one finite real number."""
    try:
        return math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def open_sheet(
    argument: str, source: Source[Any], kind: type, columns: Sequence[Column], **fields: str
) -> Sheet:
    """Read a file, or wrap records of one kind."""
    if isinstance(source, str | PathLike):
        return read_table(source, [*columns, *REMARKS], others="refuse")
    return Records(argument, source, kind, fields)


def optional(name: str, unit: str | None, *aliases: str) -> Column:
    """Declare a column of numbers that may be absent, or blank in places."""
    return Column(name, aliases, required=False, blank=True, unit=unit)


def fixed_column(units: Units) -> Column:
    aliases = "fixed temperature", "boundary temperature", "t_boundary", "t_fix", "fixed"
    return optional("t_fixed", units.temperature, *aliases)


class Checker:
    """Reads a sheet's numbers and refuses the first bad row, naming what the row is about."""

    def __init__(self, sheet: Sheet, subject: str, *columns: str) -> None:
        self.sheet, self.subject, self.columns = sheet, subject, columns

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        names = (self.sheet.texts(name)[index] for name in self.columns)
        return self.sheet.error(index, column, f"{self.subject.format(*names)}: {cause}")

    def refuse(self, faulty: NDArray[np.bool_], column: str | None, cause: str) -> None:
        if faulty.any():
            raise self.error(int(faulty.argmax()), column, cause)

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


def loosely(name: str) -> str:
    """Drop what retyping or a spreadsheet changes in a name: case, spacing, and 12 into 12.0."""
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"^(\d+)\.0+$", r"\1", plain)


class Names(dict[str, int]):
    """Indices by name. A name that is not there exactly finds the only one that is so loosely."""

    def __missing__(self, name: str) -> int:
        index = self._loose.get(loosely(name))
        if index is None:
            raise KeyError(name)
        return index

    @cached_property
    def _loose(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for name, index in self.items():
            key = loosely(name)
            found[key] = None if key in found else index
        return found


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and which is nearest."""
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    hint = f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}{hint}"


def look_up(sheet: Sheet, column: str, kind: str, known: Mapping[str, int]) -> Indices:
    """Turn a column of names into indices."""
    names = sheet.texts(column)
    try:
        return np.array([known[name] for name in names], dtype=np.intp)
    except KeyError as error:
        name = error.args[0]
        raise sheet.error(names.index(name), column, unknown(kind, name, known)) from None


def find(where: str, kind: str, names: Iterable[Any], known: Mapping[str, int]) -> Indices:
    """Turn the names given in an argument into indices, each once."""
    listed = [names] if isinstance(names, str | int) else names
    try:
        return np.array(list(dict.fromkeys(known[str(name)] for name in listed)), dtype=np.intp)
    except KeyError as error:
        raise InputError(f"{where}: {unknown(kind, error.args[0], known)}") from None


def distinct(sheet: Sheet, column: str, kind: str) -> Names:
    """Number the rows by their names, which must differ."""
    index = Names()
    for row, name in enumerate(sheet.texts(column)):
        if index.setdefault(name, row) != row:
            raise sheet.error(row, column, f"duplicate {kind} {name!r}")
    if not index:
        raise sheet.error(None, None, f"there is no {kind}")
    return index

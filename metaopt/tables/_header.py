"""The columns that a reader asks for, and how a file's headers are matched to them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from metaopt.tables._units import PLAIN, Unit, parse_unit

_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[(.*)\]|\((.*)\)|\{(.*)\})", re.DOTALL)
_BEFORE_UNIT = re.compile(r" in |\s*[/,]\s*|[_ ]")
_LONGEST_HEADER = 200


@dataclass(frozen=True)
class Column:
    """A column to read.

    aliases: other headers that mean the same. Case, spaces and underscores do not matter.
    text: keep the cells as text, rather than reading numbers.
    required: the file must have the column.
    blank: its cells may be empty.
    unit: what the values are wanted in, and are taken to be in unless the header says otherwise.
    difference: the values are differences, such as errors, so 1 °C is 1 K and not 274.15 K.
    """

    name: str
    aliases: Sequence[str] = ()
    text: bool = False
    required: bool = True
    blank: bool = False
    unit: str | None = None
    difference: bool = False


class Match(NamedTuple):
    """The column that a header names, and the unit that it states."""

    column: Column
    unit: str | None


def fold(header: str) -> str:
    """Reduce a header to what matters in comparing it."""
    return re.sub(r"[\s_.-]+", "", unicodedata.normalize("NFKC", header).casefold())


def split_unit(header: str) -> tuple[str, str | None]:
    """Separate "X [ft]" into "X" and "ft"."""
    match = _BRACKETED.fullmatch(header) if len(header) <= _LONGEST_HEADER else None
    return (match[1], match[match.lastindex or 2].strip()) if match else (header, None)


def wanted_unit(column: Column) -> Unit:
    """The unit that a column's values are returned in."""
    unit = PLAIN if column.unit is None else parse_unit(column.unit)
    if unit is None:
        raise ValueError(f"column {column.name!r} asks for the unknown unit {column.unit!r}")
    return unit


def suits(unit: str, column: Column) -> bool:
    """Whether `unit` is known and measures what the column holds."""
    parsed = parse_unit(unit)
    return parsed is not None and parsed.powers == wanted_unit(column).powers


class Matcher:
    """Recognises the headers of some columns."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self.required = {column.name for column in columns if column.required}
        # Exact spellings come first, so that `t` and `T` can be different columns.
        self.exact = {alias: column for column in columns for alias in column.aliases}
        self.exact |= {column.name: column for column in columns}
        self.folded: dict[str, Column | None] = {}
        for name, column in self.exact.items():
            if self.folded.setdefault(fold(name), column) is not column:
                self.folded[fold(name)] = None
        self.initials = {unicodedata.normalize("NFKD", name)[:1] for name in self.folded}

    def match(self, header: str) -> Match | None:
        """Identify a header such as "X", "x [ft]" or "x_ft"."""
        header = header.strip()
        # In a very wide table, most cells can be told from their first letter.
        initial = header.lstrip("-")[:1].lower()
        if initial.isascii() and initial.isalnum() and initial not in self.initials:
            return None
        if column := self._named(header):
            return Match(column, None)
        name, unit = split_unit(header)
        if unit is not None:
            column = self._named(name)
            return Match(column, unit) if column else None
        for gap in _BEFORE_UNIT.finditer(header, 0, _LONGEST_HEADER):
            column, unit = self._named(header[: gap.start()]), header[gap.end() :]
            if column and column.unit and suits(unit, column):
                return Match(column, unit)
        return None

    def score(self, cells: Sequence[str]) -> tuple[bool, int]:
        """Rate a row as the header: whether it has all that is required, and how much is known."""
        matches = [match for cell in cells if (match := self.match(cell))]
        names = {column.name for column, _ in matches}
        bad_units = sum(unit is not None and not suits(unit, column) for column, unit in matches)
        return bool(names) and names >= self.required, max(2 * len(names) - bad_units, 0)

    def _named(self, name: str) -> Column | None:
        return self.exact.get(name) or self.folded.get(fold(name))

"""Reading the wanted columns of a file."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Literal

import numpy as np

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt.tables._grid import Grid, best_heading, check_size, splittings, text_grid
from metaopt.tables._header import Column, Matcher, fold, split_unit, suits, wanted_unit
from metaopt.tables._numbers import (
    BadNumber,
    decimal_mark,
    first_ambiguous,
    is_blank,
    looks_numeric,
    read_numbers,
)
from metaopt.tables._rows import check_unnamed, drop_totals_row
from metaopt.tables._text import decodings, logger, read_bytes
from metaopt.tables._units import parse_unit
from metaopt.tables._workbook import workbook_grid

Others = Literal["ignore", "refuse", "numbers"] | Callable[[str], Column | None]


@dataclass
class _Field:
    """A wanted column as one file has it."""

    column: Column
    position: int
    header: str
    unit: str | None
    unit_line: int


class Table:
    """The columns that `read_table` found, with rows in the file's order. It may have no rows.

    others: the names of the further columns that were read.
    """

    def __init__(
        self, grid: Grid, columns: Sequence[Column], fields: Sequence[_Field], others: Sequence[str]
    ) -> None:
        self.others = tuple(others)
        self._grid = grid
        self._asked = {column.name for column in columns}
        self._headers = {field.column.name: field.header for field in fields}
        self._units = {field.column.name: field.unit for field in fields}
        self._texts: dict[str, list[str]] = {}
        self._numbers: dict[str, Array] = {}
        self._read(fields)
        grid.rows = []

    def __len__(self) -> int:
        return len(self._grid.lines)

    def __contains__(self, name: object) -> bool:
        return name in self._headers

    def numbers(self, name: str) -> Array:
        """A column of numbers in its wanted unit: NaN where blank, or throughout if absent."""
        if name in self._asked and name not in self:
            return np.full(len(self), np.nan)
        return self._numbers[name]

    def texts(self, name: str) -> list[str]:
        """A column of trimmed text: "" where blank, or throughout if absent."""
        if name in self._asked and name not in self:
            return [""] * len(self)
        return self._texts[name]

    def unit(self, name: str) -> str | None:
        """The unit that the file states for a column, if it states one."""
        return self._units.get(name)

    def error(self, index: int | None, column: str | None, cause: str) -> InputError:
        """Build an error that names the file, row and column. Either may be None."""
        line = None if index is None else self._grid.lines[index]
        return self._grid.error(line, column and self._headers.get(column, column), cause)

    def _read(self, fields: Sequence[_Field]) -> None:
        check_size(self._grid.source, len(self), len(self) * len(fields))
        cells = [self._grid.column(field.position) for field in fields]
        numeric = {
            field.column.name: some
            for field, some in zip(fields, cells, strict=True)
            if not field.column.text
        }
        mark = self._decimal_mark(numeric)
        for field, some in zip(fields, cells, strict=True):
            column = field.column
            if column.text:
                blank = self._read_texts(column.name, some)
            else:
                blank = self._read_numbers(field, some, mark)
            if column.blank or not blank.any():
                continue
            if column.required or not blank.all():
                raise self.error(int(blank.argmax()), column.name, "the cell needs a value")
            del self._headers[column.name]

    def _decimal_mark(self, columns: dict[str, list[str]]) -> str | None:
        mark = decimal_mark(columns.values(), self._grid.separator)
        has_comma = any("," in "".join(cells) for cells in columns.values())
        if mark is not None or has_comma or self._grid.separator != "\t":
            return mark
        # Tabs are as common in files with decimal points, which must not be turned away.
        for name, cells in columns.items():
            if (index := first_ambiguous(cells)) is not None:
                cause = (
                    f"{cells[index].strip()!r} was read as a decimal, though it may be thousands"
                )
                logger.warning("%s", self.error(index, name, cause))
                break
        return "."

    def _read_texts(self, name: str, cells: list[str]) -> np.ndarray:
        texts = self._texts[name] = list(map(str.strip, cells))
        if name in self._asked and "\n" in "".join(texts):
            index = next(i for i, text in enumerate(texts) if "\n" in text)
            raise self.error(index, name, "the cell runs over several lines; is a quote misplaced?")
        return np.array([not text for text in texts], dtype=bool)

    def _read_numbers(self, field: _Field, cells: list[str], mark: str | None) -> np.ndarray:
        column = field.column
        given = wanted = wanted_unit(column)
        if field.unit and not is_blank(field.unit):
            parsed = parse_unit(field.unit)
            if parsed is None or not suits(field.unit, column):
                fault = "unknown" if parsed is None else "of the wrong kind"
                want = f"must convert to {column.unit}" if column.unit else "has no unit"
                cause = f"the unit {field.unit!r} is {fault}; this column {want}"
                raise self._grid.error(field.unit_line, field.header, cause)
            given = parsed
        if column.difference:
            given, wanted = replace(given, offset=0.0), replace(wanted, offset=0.0)
        try:
            values = read_numbers(cells, mark, percent=column.unit is None and given == wanted)
        except BadNumber as error:
            raise self.error(error.index, column.name, str(error)) from None
        values = self._numbers[column.name] = given.convert(values, wanted)
        if np.isinf(values).any():
            raise self.error(int(np.isinf(values).argmax()), column.name, "the number is too large")
        return np.isnan(values)


def read_table(
    path: str | PathLike[str],
    columns: Sequence[Column],
    others: Others = "ignore",
    *,
    others_unit: str | None = None,
) -> Table:
    """Read some columns of a delimited text file or an .xlsx workbook.

    others: what to do with further columns. "numbers" reads each under its own header, blanks
        allowed, converted to `others_unit` if the header states a unit. A function is given each
        header in turn, and returns the column to read it as, or None to skip it.

    Raises `InputError`, naming the file, row and column, for whatever is wrong or ambiguous.
    """
    if not callable(others) and others not in ("ignore", "refuse", "numbers"):
        raise unknown_name("value of others", others, ["ignore", "refuse", "numbers"])
    matcher = Matcher(columns)
    grid = _grid(str(path), read_bytes(path), matcher)
    fields, further = [], []
    for position, header in enumerate(map(str.strip, grid.header)):
        if match := matcher.match(header):
            fields.append(_Field(match.column, position, header, match.unit, grid.header_line))
        elif header and not callable(others):
            further.append(_further(header, position, grid.header_line, others_unit))
        elif header and callable(others) and (column := others(header)):
            further.append(_Field(column, position, header, None, grid.header_line))
    _check_header(grid, matcher, fields, further, others)
    further = [] if others in ("ignore", "refuse") else further
    fields += further
    _check_repeats(grid, fields)
    _take_units_row(grid, fields)
    drop_totals_row(grid)
    check_unnamed(grid, warn_of_text=others == "refuse")
    return Table(grid, columns, fields, [field.column.name for field in further])


def _grid(source: str, content: bytes, matcher: Matcher) -> Grid:
    if content.startswith(b"PK\x03\x04"):
        return workbook_grid(source, content, matcher)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an .xls or encrypted workbook; save it as .xlsx or CSV")
    best = None
    # A code page leaves no mark, but only the right one makes sense of a header such as φ [°].
    for text in decodings(source, content):
        heading = best_heading(splittings(text), matcher)
        if heading is None:
            raise InputError(f"{source}: the file has no header and no rows")
        if best is None or heading.rank > best[1].rank:
            best = text, heading
        if heading.rank[0] and "".join(heading.cells).isascii():
            break
    assert best is not None
    return text_grid(source, *best)


def _further(header: str, position: int, line: int, wanted: str | None) -> _Field:
    name, unit = split_unit(header)
    # "panel (left)" and "tank [2]" are names; "panel (°C)" has a unit.
    if not (wanted and name and unit and not unit.isdigit()) or (
        header.endswith(")") and not suits(unit, Column(name, unit=wanted))
    ):
        name, unit = header, None
    return _Field(Column(name, blank=True, unit=wanted), position, header, unit, line)


def _check_header(
    grid: Grid, matcher: Matcher, fields: list[_Field], further: list[_Field], others: Others
) -> None:
    found = {field.column.name for field in fields}
    absent = {fold(column.name): column for column in matcher.columns if column.name not in found}
    if fields and others in ("ignore", "refuse"):
        for field in further:
            name = split_unit(field.header)[0]
            # An optional column that is misspelt would otherwise be dropped in silence.
            near = difflib.get_close_matches(fold(name), absent, n=1, cutoff=0.85)
            if near and len(near[0]) > 3:
                cause = f"unknown column; did you mean {absent[near[0]].name!r}?"
                raise grid.error(grid.header_line, field.header, cause)
            if others == "refuse":
                error = unknown_name("column", name, [column.name for column in matcher.columns])
                raise grid.error(grid.header_line, None, str(error))
    missing = [column for column in absent.values() if column.required]
    if missing or (not fields and others in ("ignore", "refuse")):
        names = ", ".join(repr(column.name) for column in (missing or list(absent.values()))[:12])
        has = ", ".join(repr(cell[:40]) for cell in grid.header[:12])
        raise grid.error(grid.header_line, None, f"the header lacks {names}; it has {has}")


def _check_repeats(grid: Grid, fields: list[_Field]) -> None:
    seen: dict[str, _Field] = {}
    for field in fields:
        first = seen.setdefault(field.column.name, field)
        if first is not field:
            cause = f"this means the same as column {first.position + 1}, {first.header!r}"
            raise grid.error(grid.header_line, field.header, cause)


def _take_units_row(grid: Grid, fields: list[_Field]) -> None:
    row = grid.rows[0] if grid.rows else ()
    cells = [(f, row[f.position].strip()) for f in fields if f.position < len(row)]
    cells = [(field, cell) for field, cell in cells if not (field.column.text or is_blank(cell))]
    if any(looks_numeric(cell) for _, cell in cells):
        return
    units = [(field, split_unit(cell)[1] if cell[0] in "[({" else cell) for field, cell in cells]
    if not any(unit and parse_unit(unit) for _, unit in units):
        return
    line = grid.lines.pop(0)
    del grid.rows[0]
    for field, unit in units:
        if field.unit and unit and parse_unit(field.unit) != parse_unit(unit):
            raise grid.error(line, field.header, f"the unit {unit!r} contradicts the header")
        field.unit, field.unit_line = unit or field.unit, line

"""Reading columns by their exact names and in their own units, as a formula needs them."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from os import PathLike
from typing import NamedTuple

from metaopt.tables._header import Column, Match, Matcher, split_unit
from metaopt.tables._numbers import is_blank, looks_numeric
from metaopt.tables._rows import check_unnamed, drop_totals_row
from metaopt.tables._table import Table, _Field, _grid, _take_units_row
from metaopt.tables._text import read_bytes
from metaopt.tables._units import parse_unit

LABELS = " labels"  # the name under which the column of labels is read


class Header(NamedTuple):
    """spellings: what the column may be called, from the header itself to its plainest name."""

    spellings: tuple[str, ...]
    unit: str | None

    @classmethod
    def of(cls, text: str) -> "Header":
        """ "Flow rate [L/s]" is also "Flow rate" and "Flow_rate"."""
        name, unit = split_unit(text.strip())
        divided = re.fullmatch(r"(.+?)(?:\s+/\s+|,\s*|/)(.+)", name[:200])
        if unit is None and divided and parse_unit(divided[2]):
            name, unit = divided[1], divided[2]
        whole, name = (unicodedata.normalize("NFKC", each.strip()) for each in (text, name or text))
        return cls((whole, name, re.sub(r"\W+", "_", name).strip("_") or name), unit or None)


def positions_of(name: str, headers: Sequence[Header]) -> list[int]:
    """Find the columns that a name means best. More than one is an ambiguity."""
    for closeness in range(3):
        if found := [k for k, each in enumerate(headers) if each.spellings[closeness] == name]:
            return found
    return []


class _Exact(Matcher):
    """Finds the header row by the names in it. Any row of words will do if there is none."""

    def __init__(self, names: Collection[str]) -> None:
        super().__init__([])
        self.names = set(names)
        self.lowered = {name.casefold() for name in names}

    def match(self, header: str) -> Match | None:
        found = self.names.intersection(Header.of(header).spellings)
        return Match(Column(min(found)), None) if found else None

    def score(self, cells: Sequence[str]) -> tuple[bool, int]:
        known = {match.column.name for cell in cells if (match := self.match(cell))}
        near = {Header.of(cell).spellings[-1].casefold() for cell in cells} & self.lowered
        # A title may mention the columns too, but a header has no bare numbers or signs.
        is_prose = any(looks_numeric(cell) or cell.strip() in ("=", "vs", "vs.") for cell in cells)
        return bool(known) and not is_prose, len(known) + len(near)


def read_named(
    path: str | PathLike[str], names: Collection[str], labels: str | None = None
) -> tuple[Table, dict[str, str], list[Header]]:
    """Read whichever of `names` are columns, as numbers with blanks, and `labels` as text.

    Also returns the units that the file states for them, and all its headers.
    """
    wanted = {name: name for name in names} | ({} if labels is None else {LABELS: labels})
    grid = _grid(str(path), read_bytes(path), _Exact(wanted.values()))
    headers, fields = list(map(Header.of, grid.header)), []
    for key, name in wanted.items():
        found = positions_of(name, headers)
        if len(found) > 1:
            first, second = (grid.header[k].strip() for k in found[:2])
            cause = f"{name} could mean {first!r} or {second!r}; rename one, or use backticks"
            raise grid.error(grid.header_line, None, cause)
        for k in found:
            column = Column(key, text=key == LABELS, blank=True)
            fields.append(_Field(column, k, grid.header[k].strip(), headers[k].unit, 0))
    _take_units_row(grid, fields)
    drop_totals_row(grid)
    check_unnamed(grid)
    units = {
        each.column.name: each.unit for each in fields if each.unit and not is_blank(each.unit)
    }
    for field in fields:
        field.unit = None  # so that nothing is converted
    return Table(grid, [field.column for field in fields], fields, ()), units, headers

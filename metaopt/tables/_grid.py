"""From text to rows of cells: finding the header, the separator and the rows that hold data."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from metaopt._base.errors import InputError
from metaopt.tables._header import Matcher

MAX_ROWS = 5_000_000
MAX_CELLS = 20_000_000
HEADER_WITHIN = 1000

_SEPARATORS = ",;\t| "
# A spreadsheet's error value is a cell, though it starts like a comment.
_MARK = r"(?:#(?!N/A|[A-Z/0]+[!?]|###+[,;\t][-\d])|//|%|!|```)"
_COMMENT = re.compile(rf"[ \t]*{_MARK}[#%! ]*")
_COMMENT_LINE = re.compile(rf"^[ \t]*{_MARK}.*", re.MULTILINE)
_SPACED_HEADER = re.compile(r'"([^"]*)"|([^\s\[(]+(?:\s*\[[^\]]*\]|\s*\([^)]*\))?|\S+)')
_END = "\uffff"

Rank = tuple[int, ...]


@dataclass
class Grid:
    """A header and the rows below it, each with the number that an editor shows for it."""

    source: str
    header: list[str]
    header_line: int
    rows: list[tuple[str, ...]]
    lines: list[int]
    separator: str = ""

    def error(self, line: int | None, column: str | None, cause: str) -> InputError:
        """Build the error for a cell, a row, a column or the whole table."""
        place = self.source + (f", row {line}" if line is not None else "")
        place += f", column {column!r}" if column is not None else ""
        return InputError(f"{place}: {cause}")

    def column(self, position: int) -> list[str]:
        """One cell of each row; a short row ends in empty ones."""
        return [row[position] if position < len(row) else "" for row in self.rows]

    def add_rows(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        """Keep the rows that hold data: not empty ones, rules, or the header over again."""
        for line, row in rows:
            if "".join(row).strip(" \t\xa0-=:_") and row != self.header:
                self.rows.append(tuple(row))  # which the garbage collector need not rescan
                self.lines.append(line)


@dataclass
class Heading:
    """A row that may be the header. The highest `rank` is taken."""

    rank: Rank
    line: int
    cells: list[str]
    separator: str = ""


def is_comment(cell: str) -> bool:
    """Whether a row that starts with this cell is a comment."""
    return _COMMENT.match(cell) is not None


def check_size(source: str, rows: int, cells: int) -> None:
    """Refuse a table that is past the stated limits."""
    for count, limit, what in [(rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")]:
        if count > limit:
            raise InputError(f"{source}: the table is larger than the limit of {limit:,} {what}")


def best_heading(rows: Iterable[tuple[int, str, list[str]]], matcher: Matcher) -> Heading | None:
    """Choose the header among (line, separator, cells); titles and comments may precede it."""
    best = None
    for line, separator, cells in rows:
        if line > (best.line + 20 if best and best.rank[0] else HEADER_WITHIN):
            break
        if not any(cells):
            continue
        # NumPy writes its header as a comment.
        comment = _COMMENT.match(cells[0])
        if comment:
            cells = [cells[0][comment.end() :], *cells[1:]]
        complete, known = matcher.score(cells)
        width = sum(map(bool, cells)) if known else 0
        rank = (complete, complete and not comment, known, not comment, separator != " ", width)
        if best is None or rank > best.rank:
            best = Heading(rank, line, cells, separator)
    return best


def text_grid(source: str, text: str, heading: Heading) -> Grid:
    """Split the text below the header into cells."""
    separator = heading.separator
    body = "".join(text.split("\n", heading.line)[heading.line :])
    check_size(source, body.count("\n"), body.count("\n") + body.count(separator.strip() or "\t"))
    if any(mark in body for mark in "#/%!`"):
        body = _COMMENT_LINE.sub("", body)
    lines: Iterable[str] = io.StringIO(f"{body}\n{_END}")
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    grid = Grid(source, heading.cells, heading.line, [], [], separator)
    grid.add_rows(_records(grid, lines, quoted='"' in body))
    _check_widths(grid, ends_cleanly=body.endswith("\n"))
    return grid


def splittings(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each of the first lines, split at each separator that it holds."""
    for number, match in enumerate(islice(re.finditer(r".*\n?", text), HEADER_WITHIN), 1):
        line = match[0].rstrip("\n")
        if len(line) > 2**22:
            continue
        for separator in [mark for mark in _SEPARATORS if mark in line] or ",":
            if separator == " ":
                comment = _COMMENT.match(line)
                start = comment.end() if comment else 0
                cells = [quoted or bare for quoted, bare in _SPACED_HEADER.findall(line, start)]
                yield number, " ", [line[:start] + cell for cell in cells[:1]] + cells[1:]
                continue
            try:
                yield number, separator, next(_reader([line], separator), [])
            except csv.Error:
                continue


def _reader(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _records(grid: Grid, lines: Iterable[str], quoted: bool) -> Iterator[tuple[int, list[str]]]:
    reader = _reader(lines, grid.separator)
    first = line = grid.header_line + 1
    cells = 0
    try:
        for row in reader:
            if row and row[-1].endswith(_END):
                if row == [_END]:
                    return
                break
            cells += len(row)
            if cells > MAX_CELLS:
                check_size(grid.source, 0, cells)
            # A spreadsheet quotes a comment that holds the separator.
            if not (quoted and row and is_comment(row[0]) and not any(row[1:])):
                yield line, row
            line = first + reader.line_num
    except csv.Error:
        raise grid.error(line, None, "a cell is too long; is a quotation mark open?") from None
    raise grid.error(line, None, "a quotation mark opens here and never closes")


def _check_widths(grid: Grid, ends_cleanly: bool) -> None:
    """A short row ends in empty cells, unless there is reason to think that it lost others."""
    width = len(grid.header)
    short = [i for i, row in enumerate(grid.rows) if len(row) < width]
    if not short:
        return
    count = f"the row has {len(grid.rows[short[0]])} of the header's {width} cells"
    if grid.separator == " ":
        cause = "spaces cannot show which are empty, so write - in those"
    elif not ends_cleanly and 1 < short[0] == len(grid.rows) - 1 and grid.header[-1].strip():
        cause = "the file seems to be cut short"
    else:
        return
    raise grid.error(grid.lines[short[0]], None, f"{count}; {cause}")

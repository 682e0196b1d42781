"""A table as aligned text, as HTML and as CSV. In each, users' text stays text."""

import csv
import html
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from textwrap import TextWrapper
from typing import Any, TextIO

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Listing:
    """A table for people: printed, shown in the report and saved as `name`.csv."""

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


class Numeral(str):
    """A number already rounded for display, which is still aligned as a number."""


def printable(text: str) -> str:
    """Spell out the control characters that a terminal would obey."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def wrapped(text: str, width: int | None, label: str = "") -> str:
    """Break a paragraph between words, indented under its label. None leaves it one line."""
    if width is None or not text:
        return label + text
    indent = " " * len(label)
    wrapper = TextWrapper(width, label, indent, break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(text)


def as_text(listing: Listing, limit: int = 100, width: int | None = None) -> str:
    """Lay out a listing's first `limit` rows in columns, under its title.

    Columns that do not fit in `width` continue below, beside a copy of the first.
    """
    cells, numeric, rest = _excerpt(listing, limit)
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * size for size in widths])

    def padded(row: Sequence[str], k: int) -> str:
        gap = " " * (widths[k] - _width(row[k]))
        return gap + row[k] if numeric[k] else row[k] + gap

    blocks = (
        "\n".join("  ".join(padded(row, k) for k in columns).rstrip() for row in cells)
        for columns in _side_by_side(widths, width or math.inf)
    )
    title = wrapped(printable(listing.title), width)
    return "\n".join(filter(None, [title, "\n\n".join(blocks), rest]))


def as_html(listing: Listing, limit: int) -> str:
    """Write a listing's first `limit` rows as a table element."""
    cells, numeric, rest = _excerpt(listing, limit)
    sides = ["right" if right else "left" for right in numeric]

    def line(tag: str, row: Sequence[str]) -> str:
        parts = zip(row, sides, strict=True)
        inner = (f'<{tag} style="text-align:{s}">{html.escape(cell)}</{tag}>' for cell, s in parts)
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(line("td", row) for row in cells[1:])
    table = f"<table><thead>{line('th', cells[0])}</thead><tbody>\n{body}\n</tbody></table>"
    return f"{table}<p>{rest}</p>" if rest else table


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write numbers in full, and text so that no spreadsheet takes it for a formula."""
    writer = csv.writer(stream)
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)


def _side_by_side(widths: Sequence[int], most: float) -> list[list[int]]:
    blocks = [[0]] if widths else []
    for k in range(1, len(widths)):
        if len(blocks[-1]) > 1 and sum(widths[j] + 2 for j in blocks[-1]) + widths[k] > most:
            blocks.append([0])
        blocks[-1].append(k)
    return blocks


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
        return f"'{cell}" if is_formula else cell
    return "" if cell != cell else cell  # NaN


def _excerpt(listing: Listing, limit: int) -> tuple[list[list[str]], list[bool], str]:
    """The header and first rows as text, which columns are numbers, and a word on the rest."""
    rows, size = listing.rows[:limit], len(listing.header)
    columns = [[row[i] if i < len(row) else None for row in rows] for i in range(size)]
    texts = [_shown([name, *column]) for name, column in zip(listing.header, columns, strict=True)]
    cells = [list(row) for row in zip(*texts, strict=True)]
    numeric = [any(isinstance(cell, numbers.Real | Numeral) for cell in one) for one in columns]
    more = len(listing.rows) - limit
    return cells, numeric, f"... and {more:,} more rows" if more > 0 else ""


def _shown(column: Sequence[Any]) -> list[str]:
    """Write a column to six digits, with its decimal points in line if its sizes allow."""
    sizes = [abs(cell) for cell in column if isinstance(cell, float) and 0 < abs(cell) < math.inf]
    style = ".6g"
    if sizes and 1e-3 <= max(sizes) < min(1e9, 1e4 * min(sizes)):
        most = max(5 - math.floor(math.log10(max(sizes))), 0)
        needed = max(len(f"{size:.{most}f}".partition(".")[2].rstrip("0")) for size in sizes)
        style = f".{needed}f"

    def text(cell: Any) -> str:
        if cell is None or cell != cell:
            return ""
        return format(cell, style) if isinstance(cell, float) else printable(str(cell))

    return [text(cell) for cell in column]


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))

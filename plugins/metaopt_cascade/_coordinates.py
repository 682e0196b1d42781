"""Reads airfoil coordinate files.

Selig: a title, then points from the trailing edge round the nose and back.
Lednicer: a title, the two surfaces' point counts, then each surface from nose to tail.
MSES: Selig's, with the four limits of the grid under the title.
"""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from metaopt import InputError
from metaopt.tables import read_text
from metaopt.toolkit import Array
from metaopt_cascade._outline import POINTS, outline, refuse_stray

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # but not a spreadsheet's #DIV/0!
# How a remark begins. A mistyped number has a digit before its second letter.
_WORD = re.compile(r"(?!(?:nan|inf|null|none)$)(?:[^\w#]*[^\W\d_]{2}|[^\W\d_]\W*$)", re.IGNORECASE)
MOST_REMARKS = 1000


def read_coordinates(path: str | PathLike[str]) -> tuple[Array, str]:
    """Return a file's checked points as one loop, and its title."""
    title, lines, points = _scan(path)

    def error_at(index: int, cause: str) -> InputError:
        return InputError(f"{path}: line {lines[index]}: {cause}")

    counts = None
    if _starts_with_counts(points):
        counts, counted_at = sorted(map(int, points[0])), lines[0]
        lines, points = lines[1:], points[1:]
    refuse_stray(points, error_at)
    order, sizes = _as_loop(points[:, 0])
    # Either order will do, since the points themselves show where the surfaces meet.
    if counts and (counts != sorted(sizes) if sizes else sum(counts) != len(points)):
        found = " and ".join(map(str, sizes or [len(points)]))
        cause = f"this announces {counts[0]} and {counts[1]} points, but {found} follow"
        raise InputError(f"{path}: line {counted_at}: {cause}")
    lines = lines[order]
    outline(points[order], error_at)  # so that a fault is named by its line
    return points[order], title or Path(path).stem


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    values: list[float | None]  # None for a cell that is not a number

    @property
    def is_point(self) -> bool:
        """Drawing programs add z = 0."""
        return None not in self.values and (len(self.values) == 2 or self.values[2:] == [0])


def _scan(path: str | PathLike[str]) -> tuple[str, np.ndarray, Array]:
    """Return the title, and the line number and values of each point."""
    lines, title = _lines(path), ""
    if lines and (None in lines[0].values or len(lines[0].values) == 1):
        title = lines[0].text.strip(' \t,;"').strip()
        if not _is_damaged_start(lines):
            del lines[0]
    rows = [index for index, line in enumerate(lines) if line.is_point]
    points = np.array([lines[index].values[:2] for index in rows], dtype=float).reshape(-1, 2)
    for line in _suspects(lines, rows, points):
        if fault := _fault(line):
            raise InputError(f"{path}: line {line.number}: {fault}")
    if len(rows) < POINTS[0]:
        raise InputError(f"{path}: found {len(rows)} points; an airfoil needs at least {POINTS[0]}")
    return title, np.array([lines[index].number for index in rows]), points


def _lines(path: str | PathLike[str]) -> list[_Line]:
    lines = []
    for number, text in enumerate(read_text(path).split("\n"), 1):
        if cells := _cells(text):
            lines.append(_Line(number, text, cells, list(map(_value, cells))))
        if len(lines) > POINTS[-1] + MOST_REMARKS:
            raise InputError(f"{path}: line {number}: the limit is {POINTS[-1]:,} points")
    return lines


def _value(cell: str) -> float | None:
    return float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None


def _suspects(lines: list[_Line], rows: list[int], points: Array) -> list[_Line]:
    """Return the lines that must be points: all but the remarks before and after them."""
    if not rows:
        return [line for line in lines if None not in line.values]
    heading = [line for line in lines[: rows[0]] if not _is_grid_limits(line)]
    beside = [
        line for line in (*heading, *lines[rows[-1] + 1 :][:1]) if _may_be_point(line, points)
    ]
    return sorted([*beside, *lines[rows[0] : rows[-1] + 1]])


def _is_damaged_start(lines: list[_Line]) -> bool:
    """Tell the first point of a file with no title, by its x being next to the second's."""
    if len(lines) < 2 or len(lines[0].values) != 2:
        return False
    x, following = lines[0].values[0], lines[1].values[0]
    return bool(x and following and lines[1].is_point and abs(x / following - 1) < 0.02)


def _is_grid_limits(line: _Line) -> bool:
    """MSES gives the least and the greatest x of its grid, and then of y."""
    limits = [value for value in line.values if value is not None]
    return len(line.values) == len(limits) == 4 and limits[0] < limits[1] and limits[2] < limits[3]


def _may_be_point(line: _Line, points: Array) -> bool:
    """Tell a damaged point, which must not be passed over, from a remark."""
    x, *rest = line.values
    low, high = float(points[:, 0].min()), float(points[:, 0].max())

    def is_near(value: float | None) -> bool:
        return value is not None and abs(value - (low + high) / 2) <= 0.6 * (high - low)

    if None not in line.values and rest:
        return True
    is_pair = len(rest) <= 1 or rest[1:] == [0]
    if x is not None:
        return is_near(x) and (is_pair or rest[0] is not None)
    if not rest or None in rest:
        return False
    return (is_pair and not _WORD.match(line.cells[0])) or (len(rest) == 2 and is_near(rest[0]))


def _fault(line: _Line) -> str | None:
    words = [cell for cell, value in zip(line.cells, line.values, strict=True) if value is None]
    if len(words) == len(line.cells):
        return "there is text among the points"
    if words:
        return f"{words[0][:40]!r} is not a number"
    if not line.is_point:
        return f"expected x and y, got {len(line.values)} number(s)"
    if line.values == [999, 999]:
        return "a second element begins here, and only one airfoil can be analysed"
    return "the number is too large" if {np.inf, -np.inf} & set(line.values) else None


def _cells(line: str) -> list[str]:
    text = _COMMENT.sub("", line).replace("−", "-").replace('"', "")
    cells = text.replace(";", " ").split()
    has_decimal_commas = len(cells) > 1 and not re.search(r"\.|,\s|\s,|,$", text.strip())
    if has_decimal_commas:
        return [cell.replace(",", ".") for cell in cells]
    return text.replace(";", " ").replace(",", " ").split()


def _starts_with_counts(points: Array) -> bool:
    """Counts are whole numbers, and unlike a first point they lie beside neither end's."""
    first, rest = points[0], points[1:]
    if (first % 1).any() or first.min() < 2:
        return False
    sizes = _as_loop(rest[:, 0])[1]
    if sizes and sorted(sizes) == sorted(first):
        return True
    return np.hypot(*(rest[[0, -1]] - first).T).min() > 0.25 * np.ptp(rest[:, 0])


def _as_loop(x: Array) -> tuple[np.ndarray, list[int]]:
    """Order the points as one loop. If they were two surfaces, also return their sizes."""
    order, steps, half = np.arange(len(x)), np.diff(x), np.ptp(x) / 2
    direction = np.sign(x[-1] - x[0]) if abs(x[-1] - x[0]) > half else 0
    split = int((direction * steps).argmin()) + 1
    if direction * steps[split - 1] >= -half:
        return order, []
    first, second = order[:split], order[split:]
    loop = (first[::-1], second) if direction > 0 else (first, second[::-1])
    return np.concatenate(loop), [len(first), len(second)]

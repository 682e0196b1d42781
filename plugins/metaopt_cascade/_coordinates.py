"""Reads airfoil coordinate files.

Selig: a title, then points from the trailing edge round the nose and back.
Lednicer: a title, the two surfaces' point counts, then each surface from nose to tail.
"""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from metaopt import InputError
from metaopt.tables import read_text
from metaopt.toolkit import Array
from metaopt_cascade._outline import POINTS, outline, refuse_stray

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # but not a spreadsheet's #DIV/0!
_LETTER = re.compile(r"[^\W\d_]")


def read_coordinates(path: str | PathLike[str]) -> tuple[Array, str]:
    """Return a file's checked outline and its title."""
    title, lines, points = _scan(path)

    def blame(index: int, cause: str) -> InputError:
        return InputError(f"{path}: line {lines[index]}: {cause}")

    counts = None
    if _starts_with_counts(points):
        counts, counted_at = sorted(map(int, points[0])), lines[0]
        lines, points = lines[1:], points[1:]
    refuse_stray(points, blame)
    order, sizes = _as_loop(points[:, 0])
    # Either order will do, since the points themselves show where the surfaces meet.
    if counts and (counts != sorted(sizes) if sizes else sum(counts) != len(points)):
        found = " and ".join(map(str, sizes or [len(points)]))
        cause = f"this announces {counts[0]} and {counts[1]} points, but {found} follow"
        raise InputError(f"{path}: line {counted_at}: {cause}")
    lines = lines[order]
    return outline(points[order], blame), title or Path(path).stem


def _scan(path: str | PathLike[str]) -> tuple[str, np.ndarray, Array]:
    """Return the title, and the line number and values of each row of numbers."""
    title, lines, note = "", [], None
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = _cells(line)
        if not cells:
            continue
        words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        is_point = not words and len(cells) > 1
        if not is_point and not (title or rows):
            title = line.strip(' \t,;"')
            continue
        if _is_prose(cells):
            note = note or (number if rows else None)  # a heading, or remarks after the points
            continue
        if words:
            raise InputError(f"{path}: line {number}: {words[0][:40]!r} is not a number")
        if note:
            raise InputError(f"{path}: line {note}: there is text among the points")
        values = [float(cell.lower().replace("d", "e")) for cell in cells]
        if len(values) != 2 and values[2:] != [0]:  # drawing programs add z = 0
            raise InputError(
                f"{path}: line {number}: expected x and y, got {len(values)} number(s)"
            )
        if not np.isfinite(values).all():
            raise InputError(f"{path}: line {number}: the number is too large")
        if len(rows) > POINTS[-1]:
            raise InputError(f"{path}: line {number}: the limit is {POINTS[-1]:,} points")
        lines.append(number)
        rows.append(values[:2])
    if len(rows) < POINTS[0]:
        raise InputError(f"{path}: found {len(rows)} points; an airfoil needs at least {POINTS[0]}")
    return title, np.array(lines), np.array(rows)


def _cells(line: str) -> list[str]:
    text = _COMMENT.sub("", line).replace("−", "-").replace('"', "")
    cells = text.replace(";", " ").split()
    has_decimal_commas = len(cells) > 1 and not re.search(r"\.|,\s|\s,|,$", text.strip())
    if has_decimal_commas:
        return [cell.replace(",", ".") for cell in cells]
    return text.replace(";", " ").replace(",", " ").split()


def _is_prose(cells: list[str]) -> bool:
    """Tell words from a point in which one number is damaged."""
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    worded = sum(bool(_LETTER.search(cell)) and not _NUMBER.fullmatch(cell) for cell in cells)
    return not numbers or (worded > 1 and not _NUMBER.fullmatch(cells[0]))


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

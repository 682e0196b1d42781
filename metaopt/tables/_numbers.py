"""From cells to numbers, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from metaopt._base.types import Array

_BLANKS = {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_SPELLING = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e"})
_GAP_IN_THOUSANDS = re.compile(r"(?<=\d)[\xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_LONGEST = 400
# What spreadsheets put between cells where a thousand is written 1.000.
_REGIONAL = (";", "\t")


class BadNumber(ValueError):
    """A cell that holds no number; `index` is its place in the column."""

    index = 0


def is_blank(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.strip().lower() in _BLANKS


def looks_numeric(cell: str) -> bool:
    """Whether a cell starts as a number does."""
    return re.match(r"\s*[-+−]?[.,]?\d", cell) is not None


def first_ambiguous(cells: Sequence[str]) -> int | None:
    """Find the first cell like 1.234, which may be a decimal or thousands."""
    return next((i for i, cell in enumerate(cells) if _EITHER.fullmatch(cell.strip())), None)


def decimal_mark(columns: Iterable[Sequence[str]], separator: str) -> str | None:
    """Tell a table's decimal mark from its unambiguous cells; None if it cannot be told."""
    texts = ["\n".join(column) for column in columns]
    has_comma, has_point = (any(mark in text for text in texts) for mark in ",.")
    if not (has_comma or (has_point and separator in _REGIONAL)):
        return "."
    marks = set()
    for mark in ".,":
        # Not three digits after the mark, or not one to three before it, or the other mark too.
        sure = rf"[{mark}](?!\d{{3}}(?![\deE]))\d|(?:\d{{4}}|(?<!\d)0|[^\d{mark}\s+-]\d+)[{mark}]\d"
        if any(mark in text and re.search(sure, text) for text in texts):
            marks.add(mark)
    if separator == ";" and has_comma:
        marks.add(",")
    return marks.pop() if len(marks) == 1 else None


def read_numbers(cells: Sequence[str], mark: str | None, percent: bool) -> Array:
    """Read a column, with NaN for blanks. `percent` allows "54%" for 0.54."""
    joined = "\0".join(cells)
    if "_" not in joined and (mark == "." or (mark == "," and "." not in joined)):
        plain = cells if mark == "." else joined.replace(",", ".").split("\0")[: len(cells)]
        try:
            values = np.array([float(cell) if cell else math.nan for cell in plain])
        except ValueError:
            pass
        else:
            if not np.isinf(values).any():
                return values
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = _number(cell, mark, percent)
        except BadNumber as error:
            error.index = index
            raise
    return values


def _number(cell: str, mark: str | None, percent: bool) -> float:
    text = cell.partition(" #")[0].strip()
    if is_blank(text):
        return math.nan
    shown = repr(text if len(text) <= 40 else text[:40] + "…")
    text = _GAP_IN_THOUSANDS.sub("", text).translate(_SPELLING)
    if unicodedata.east_asian_width(text[-1]) == "F":
        text = unicodedata.normalize("NFKC", text)
    divisor = 100 if percent and text.endswith("%") else 1
    text = text[:-1].rstrip() if divisor > 1 else text
    if _EITHER.fullmatch(text):
        if mark is None or (mark == "," and "." in text):
            raise BadNumber(
                f"{shown} could be a decimal or thousands; use one decimal mark in the whole "
                "file, and no thousands separators"
            )
        text = text.replace(",", "." if mark == "," else "")
    else:
        for thousands, pattern in _GROUPED.items():
            if pattern.fullmatch(text):
                text = text.replace(thousands, "")
        text = text.replace(",", ".")
    if len(text) > _LONGEST or not _PLAIN.fullmatch(text) or math.isinf(float(text)):
        formula = ": the formula has no saved value" if text.startswith("=") else ""
        raise BadNumber(f"{shown} is not a finite number{formula}")
    return float(text) / divisor

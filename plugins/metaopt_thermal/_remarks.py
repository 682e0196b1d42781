"""Screening the columns that are skipped as remarks, since one may carry physics."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from metaopt.toolkit import Mask
from metaopt_thermal._sheets import REMARKS, Checker

_NUMBER = r"[-+−x×*]? ?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_UNIT = (
    r"(?:[°º] ?|deg(?:rees?)?[ _]?)[CFRK]|℃|℉|(?i:celsius|fahrenheit|rankine|kelvin|(?:milli|kilo)?"
    r"watts?|btu)|[mk]?W|[kM]?J|(?:[cm]?m|ft|in)(?:\^?2|²)"
)
# These are also letters and words, so they count only after a number or alone in a cell.
_SHORT_UNIT = r"[KCF%]|[cm]m|ft|min|hr?|hours?|minutes?|ms"
_QUANTITY = re.compile(
    rf"^{_NUMBER} ?(?:{_SHORT_UNIT}|[x×])?$|^[\[(]?(?:{_SHORT_UNIT})[\])]?$"
    rf"|(?<![^\W\d])(?:{_UNIT})(?!\w)|\b[x×]\d+\b|\b\d+ ?[x×](?!\w)"
)
_REMARK_NAMES = tuple(column.name for column in REMARKS)
_SWITCHED_OFF = r"inactive|disabled|deleted|unused|ignored?|^off$"


class Hint(NamedTuple):
    """Words that would change the answer if they stood in some `rows`, and what to do instead."""

    words: str
    advice: str
    rows: Mask | bool = True


def matching(texts: Sequence[str], pattern: str | re.Pattern[str]) -> Mask:
    """Say which texts hold a pattern. One given as text must be whole words, in any case."""
    if isinstance(pattern, str):
        pattern = re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", re.IGNORECASE)
    found = {text: pattern.search(text[:200]) is not None for text in set(texts)}
    return np.array([found[text] for text in texts], dtype=bool)


def screen_remarks(
    check: Checker,
    hints: Iterable[Hint] = (),
    *,
    columns: Iterable[str] = _REMARK_NAMES,
    understood: Mask | bool = False,
) -> None:
    """Warn of numbers, units and significant words among the remarks.

    understood: the rows whose `type` was read, and so is no remark.
    """
    hints = [*hints, Hint(_SWITCHED_OFF, "the row still counts, so delete it if it should not")]
    for column in columns:
        if column not in check.sheet:
            continue
        texts = check.sheet.texts(column)
        skipped = np.logical_not(understood) if column == "type" else True
        tests = [(matching(texts, hint.words) & hint.rows, hint.advice) for hint in hints]
        advice = "if this number or unit matters, move it to the column or header that it is for"
        for suspect, what_to_do in [*tests, (matching(texts, _QUANTITY), advice)]:
            if (suspect := suspect & skipped).any():
                cause = f"{texts[suspect.argmax()][:40]!r} was skipped as a remark; {what_to_do}"
                check.warn(suspect, column, cause)

"""The exceptions and warnings that metaopt raises."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

MOST_NAMED = 8


class InputError(ValueError):
    """Bad input. The message names the file, row, column or argument at fault."""


class ModelError(RuntimeError):
    """A model could not produce an answer from valid input."""


class PluginWarning(UserWarning):
    """A plugin was set aside; the rest keep working."""


class Stop(BaseException):
    """Raised by the gate when a solver's slice or the whole run is over.

    It is no Exception, so that a wrapped library's `except Exception` lets it through.
    """


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a misspelt name, with the nearest valid one."""
    by_folded = {choice.casefold(): choice for choice in sorted(known)}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    hint = f"did you mean {by_folded[nearest[0]]!r}? " if nearest else ""
    choices = ", ".join(by_folded.values()) or "none"
    return InputError(f"unknown {kind} {name!r}; {hint}(valid: {choices})")


def listed(items: Sequence[Any]) -> str:
    """Join the first few items for a sentence."""
    more = f" and {len(items) - MOST_NAMED} more" if len(items) > MOST_NAMED else ""
    return ", ".join(map(str, items[:MOST_NAMED])) + more


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn at the line outside metaopt that led here, by whichever front end."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("metaopt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

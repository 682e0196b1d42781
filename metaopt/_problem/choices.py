"""A list of values to choose from, and how its entries are told apart and written."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from metaopt._base.errors import InputError

MAX_VALUES = 100_000


@dataclass(frozen=True)
class Choice:
    """One of a list of values. Use it in place of a (low, high) pair.

    If all the values are numbers they are ordered by size, and `x` holds the number. Otherwise
    they have no order, and `x` holds the index in the list. `by_name` passes the value itself.
    `result.choices` has it too, but as text if it is neither a text nor a number.
    """

    values: Sequence[Any]
    _: KW_ONLY
    name: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _checked(self.values))


def are_numbers(values: Iterable[Any]) -> bool:
    return all(isinstance(value, numbers.Real | np.bool_) for value in values)


def are_same(value: Any, given: Any) -> bool:
    """Say whether a value is the one meant. 1.0 does not mean 1, since it may be an index."""
    if value is given or not (isinstance(given, type(value)) or isinstance(value, type(given))):
        return value is given
    try:
        return bool(value == given)
    except ValueError:  # arrays
        return np.array_equal(value, given)


def label_of(value: Any) -> str:
    """Write a value so that it reads the same in every process."""
    if isinstance(value, str):
        return value
    if isinstance(value, Set):
        return f"{{{', '.join(sorted(map(label_of, value)))}}}"
    if isinstance(name := getattr(value, "__name__", None), str):
        return name
    text = str(value)
    return type(value).__name__ if " at 0x" in text else text


def _checked(given: Any) -> tuple[Any, ...]:
    # A set's order changes from one process to the next, and the indices would with it.
    is_loose = isinstance(given, Set) and not isinstance(given, type({}.keys()))
    if isinstance(given, str | bytes | Mapping) or not np.iterable(given):
        raise InputError(f"Choice: expected a list of values, got {given!r:.80}")
    if is_loose and not are_numbers(given):
        raise InputError("Choice: a set gives its values no indices; give a list")
    entries = given.tolist() if isinstance(given, np.ndarray) and given.ndim == 1 else given
    values = tuple(value for _, value in zip(range(MAX_VALUES + 1), entries, strict=False))
    if not 0 < len(values) <= MAX_VALUES:
        raise InputError(f"Choice: give from 1 to {MAX_VALUES:,} values")
    keys: list[Any] = [value for value in values if isinstance(value, str)]
    if are_numbers(values):
        if not all(abs(value) < 1e300 and not math.isnan(value) for value in values):
            raise InputError("Choice: each number must be finite")
        keys = [float(value) for value in values]
    for key, uses in Counter(keys).most_common(1):
        if uses > 1:
            raise InputError(f"Choice: {key!r} is in the list {uses} times")
    return values

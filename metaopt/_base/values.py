"""Checks on what users' functions return."""

from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array


def as_numbers(value: Any, source: str, verb: str = "return") -> Array:
    """Copy real numbers. NumPy alone would read None as NaN and "1" as 1, and drop an i."""
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind == "O":
            return np.array([float(item) for item in numbers.flat]).reshape(numbers.shape)
        if numbers.dtype.kind in "fiub":
            return numbers.astype(float, order="C")
    except (TypeError, ValueError):
        pass
    raise InputError(f"{source} must {verb} real numbers, not {value!r:.80}")


def as_cost(value: Any) -> float:
    """Read one number, which may be wrapped in an array or a list."""
    numbers = as_numbers(value, "the function")
    if numbers.size != 1:
        raise InputError(f"the function must return one number, not {numbers.size}")
    return numbers.item()


def check_level(level: float) -> None:
    if not (isinstance(level, float) and 0 < level < 1):
        raise InputError(f"level: expected a probability such as 0.95, got {level!r}")

"""Numbers rounded for reading. An estimate is never rounded onto or past one of its bounds."""

import math

MOST_DIGITS = 17
UNBOUNDED = -math.inf, math.inf

Limits = tuple[float, float]


def to_digits(value: float, digits: int, bounds: Limits | None = None) -> str:
    """Write a value to so many significant digits, or to more if its bounds need them."""
    texts = (f"{value:.{count}g}" for count in range(digits, MOST_DIGITS + 1))
    return next((text for text in texts if _is_faithful(text, value, bounds)), repr(float(value)))


def to_error(value: float, error: float, bounds: Limits | None = UNBOUNDED) -> tuple[str, str]:
    """Write an error to two digits, and the value to the same place or a finer one.

    bounds: None if they are not known.
    """
    last = _place(error) - 1
    is_fixed_point = -8 <= last <= 4 and 1e-3 <= max(abs(value), error) < 1e7
    error_text = f"{error:.{max(-last, 0)}f}" if is_fixed_point else f"{error:.1e}"
    if not (value and math.isfinite(value)):
        return f"{value:.{max(-last, 0)}f}" if is_fixed_point else f"{value:g}", error_text
    # An error wider than the box says nothing of which digits matter.
    span = abs(value) if bounds is None else bounds[1] - bounds[0]
    if 0 < span < math.inf:
        last = min(last, _place(span) - 1)
    finest = _place(value) - MOST_DIGITS + 1
    for place in range(last, min(finest, last) - 1, -1):
        if is_fixed_point and place >= -8:
            text = f"{value:z.{max(-place, 0)}f}"
        else:
            text = f"{value:.{max(_place(value) - max(place, finest), 1)}e}"
        if _is_faithful(text, value, bounds):
            break
    return text, error_text


def _place(number: float) -> int:
    return math.floor(math.log10(abs(number)))


def _is_faithful(text: str, value: float, bounds: Limits | None) -> bool:
    low, high = bounds or UNBOUNDED
    if low < value < high:
        return low < float(text) < high
    return low <= float(text) <= high or not low <= value <= high

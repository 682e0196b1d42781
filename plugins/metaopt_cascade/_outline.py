"""Checks a loop of points, and closes it into an airfoil's outline."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from metaopt import InputError
from metaopt.toolkit import Array, Indices
from metaopt_cascade._edges import AT_THE_EDGE, from_trailing_edge

# Builds the error for a fault at a point, given the point's index.
ErrorAt: TypeAlias = Callable[[int, str], InputError]

POINTS = range(7, 100_001)
WIDEST_TRAILING_EDGE = 0.05
SHARPEST_CORNER = 60.0  # degrees, away from the two edges
COORDINATE_TOLERANCE = 2e-4  # how far printed coordinates may contradict each other
CLOSING_POWERS = 4 * 2 ** np.arange(9)


class Outline(NamedTuple):
    """points: as `Airfoil.points` describes. first: which of them began the given list."""

    points: Array
    is_round: bool
    first: int


def around(upper: Array, lower: Array) -> Array:
    """Join two surfaces' values, each from nose to tail, in Selig order."""
    return np.concatenate((upper[::-1], lower[1:]))


def outline(given: Array, error_at: ErrorAt) -> Outline:
    """Check a loop of points, scale it and close it."""
    if not (finite := np.isfinite(given).all(axis=1)).all():
        raise error_at(int(finite.argmin()), "the coordinates must be finite numbers")
    kept = np.flatnonzero(np.diff(given, axis=0, prepend=np.nan).any(axis=1))
    if len(kept) not in POINTS:
        cause = f"{len(kept):,} points; an airfoil needs {POINTS[0]} to {POINTS[-1]:,}"
        raise error_at(max(len(given) - 1, 0), cause)
    refuse_stray(given, error_at)
    points = (given - given[given[:, 0].argmin()]) / np.ptp(given[:, 0])
    order, is_round = from_trailing_edge(points[kept])
    kept = kept[order] if is_round else _without_base(points[:, 0], kept[order])
    _check_order(points[kept], lambda index, cause: error_at(int(kept[index]), cause))
    x, y = points[kept].T
    if x @ np.roll(y, -1) < y @ np.roll(x, -1):  # clockwise
        kept = kept[::-1]
    closed = _closed(points[kept], lambda index, cause: error_at(int(kept[index]), cause))
    return Outline(closed, is_round, int(np.hypot(*(closed - points[0]).T).argmin()))


def refuse_stray(points: Array, error_at: ErrorAt) -> None:
    """Find a point so far out that it would pass for the scale, as when a decimal point is lost."""
    x = points[:, 0]
    order = x.argsort()
    for stray, rest in ((order[-1], x[order[:-1]]), (order[0], x[order[1:]])):
        if np.abs(rest - x[stray]).min() > np.ptp(rest):
            cause = f"x = {x[stray]:g} is far from the rest ({rest[0]:g} to {rest[-1]:g})"
            raise error_at(int(stray), cause)
    if not 1e-100 < np.ptp(x) < 1e100:
        raise error_at(0, f"the chord is {np.ptp(x):g}")


def _without_base(x: Array, kept: Indices) -> Indices:
    """Drop points that only draw the flat back of a blunt trailing edge."""
    ahead = np.flatnonzero(x[kept] < 1)
    return kept[max(ahead[0] - 1, 0) : ahead[-1] + 2]


def _check_order(points: Array, error_at: ErrorAt) -> None:
    x, y = points.T
    for end in (0, -1):
        if x[end] < AT_THE_EDGE:
            cause = (
                f"the outline stops at {x[end]:.0%} of the chord; it must run from the trailing "
                "edge (the largest x) round the nose and back. Are points missing?"
            )
            raise error_at(end % len(x), cause)
    if (gap := abs(y[0] - y[-1])) > WIDEST_TRAILING_EDGE:
        cause = f"the trailing edge is open by {gap:.1%} of the chord; the limit is 5%"
        raise error_at(len(x) - 1, cause)
    steps = np.diff(x) * np.where(np.arange(len(x) - 1) < x.argmin(), -1, 1)
    if steps.min() < -COORDINATE_TOLERANCE:
        cause = "x turns back between this point and the one before; is one mistyped?"
        raise error_at(int(np.argmax(steps < -COORDINATE_TOLERANCE)) + 1, cause)
    sides = np.diff(x + 1j * y)
    corners = np.abs(np.angle(sides[1:] * sides[:-1].conj(), deg=True))
    corners *= (x[1:-1] > 0.1) & (x[1:-1] < 0.95)
    if corners.max() > SHARPEST_CORNER:
        cause = f"the surface turns by {corners.max():.0f}° here; is y mistyped?"
        raise error_at(int(corners.argmax()) + 1, cause)


def _closed(points: Array, error_at: ErrorAt) -> Array:
    """Draw both surfaces toward the middle of the trailing edge, mostly near it."""
    nose, tail = int(points[:, 0].argmin()), (points[0] + points[-1]) / 2
    upper, lower = points[nose::-1], points[nose:]
    x, y = points.T
    thickness = np.append(y[:nose], np.interp(x[nose:], *upper.T))
    thickness -= np.append(np.interp(x[:nose], *lower.T), y[nose:])
    if thickness.min() < -COORDINATE_TOLERANCE:
        raise error_at(int(thickness.argmin()), "the upper and lower surfaces cross here")
    if thickness.max() < COORDINATE_TOLERANCE:
        raise error_at(
            nose, f"the airfoil has no thickness; give it at least {COORDINATE_TOLERANCE:g} chord"
        )
    power = _closing_power(x, thickness, points[0, 1] - points[-1, 1])
    upper, lower = (
        side + (side[:, :1] / side[-1, 0]) ** power * (tail - side[-1]) for side in (upper, lower)
    )
    closed = around(upper, lower) / tail[0]
    closed[0] = closed[-1] = tail / tail[0]
    # Points that differ only by rounding would make the spline through them oscillate.
    apart = np.hypot(*np.diff(closed, axis=0).T) > 1e-12
    return np.vstack((closed[:-1][apart], closed[-1]))


def _closing_power(x: Array, thickness: Array, gap: float) -> int:
    """Choose how near the edge the closing acts: nearer, if a thin waist would be pinched."""
    for power in CLOSING_POWERS:
        share = x**power
        if (thickness - gap * share > thickness * (1 - share) / 4 - COORDINATE_TOLERANCE / 2).all():
            break
    return int(power)

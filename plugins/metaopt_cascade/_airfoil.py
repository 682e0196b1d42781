"""An airfoil's outline: checked, scaled to a chord of 1, and laid out in panels."""

from collections.abc import Callable
from os import PathLike
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metaopt import InputError

Array: TypeAlias = NDArray[np.float64]
# Builds the error for a fault at a point, given the point's index.
Blame: TypeAlias = Callable[[int, str], InputError]

POINTS = range(7, 100_001)
PANELS = range(20, 2001, 2)
DEFAULT_PANELS = 200
WIDEST_TRAILING_EDGE = 0.05
SHARPEST_CORNER = 60.0  # degrees, away from the two edges
ROUNDING = 2e-4  # how far printed coordinates may contradict each other
NOSE_CROWDING = 0.6  # with the plain cosine rule, 0, the suction peak has most of the error
THINNEST = 1e-7


def stations(panels: int) -> Array:
    """The x of one surface's nodes from nose to tail, crowded toward both and most at the nose."""
    if not isinstance(panels, int | np.integer) or panels not in PANELS:
        raise InputError(
            f"panels: expected an even number from {PANELS[0]} to {PANELS[-1]}, got {panels!r}"
        )
    angle = np.linspace(0, np.pi, panels // 2 + 1)
    return np.sin((angle - NOSE_CROWDING * np.sin(angle)) / 2) ** 2


def around(upper: Array, lower: Array) -> Array:
    """Join two surfaces' values, each from nose to tail, in Selig order."""
    return np.concatenate((upper[::-1], lower[1:]))


class Airfoil:
    """A section, from (x, y) points that run from the trailing edge round the nose and back.

    They may go either way round and be at any scale. `points` has them upper surface first, with
    the nose at the origin, x running to 1 and the trailing edge closed. They are not rotated.
    """

    def __init__(self, points: ArrayLike, name: str = "airfoil") -> None:
        try:
            given = np.array(points, dtype=float)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.ndim != 2 or given.shape[1] != 2:
            raise InputError("points: give a row of x and y for each point")
        self.name = name
        self.points = outline(given, lambda index, cause: InputError(f"points[{index}]: {cause}"))
        self._nodes: dict[int, tuple[Array, Array]] = {}

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Airfoil":
        """Read a coordinate file in the Selig or the Lednicer layout."""
        from metaopt_cascade._coordinates import read_coordinates

        return cls(*read_coordinates(path))

    def selig(self) -> str:
        """The text of a Selig .dat file."""
        title = " ".join(self.name.split())
        return "".join([f"{title}\n", *(f"{x:.10f} {y:13.10f}\n" for x, y in self.points)])

    def repanel(self, panels: int = DEFAULT_PANELS) -> tuple[Array, Array]:
        """The x and y of `panels + 1` nodes in Selig order, crowded toward both edges."""
        if panels not in self._nodes:
            x = stations(panels)
            nodes = self._nodes[panels] = around(x, x), around(*self.surfaces(x))
            nodes[0].flags.writeable = nodes[1].flags.writeable = False
        return self._nodes[panels]

    def surfaces(self, x: ArrayLike) -> tuple[Array, Array]:
        """The y of the upper and the lower surface at fractions of the chord."""
        x = np.asarray(x, dtype=float)
        if not ((x >= 0) & (x <= 1)).all():
            raise InputError("x: fractions of the chord lie between 0 and 1")
        return self._surfaces(x)

    def _surfaces(self, x: Array) -> tuple[Array, Array]:
        """Follow a cubic spline in arc length. Its own foremost point is the nose."""
        from scipy.interpolate import CubicSpline

        arc = np.append(0, np.cumsum(np.hypot(*np.diff(self.points, axis=0).T)))
        along, across = (CubicSpline(arc, values) for values in self.points.T)
        turns = np.append(along.derivative().roots(extrapolate=False), arc)
        nose = turns[np.nanargmin(along(turns))]
        chord = 1 - along(nose)
        sides = []
        for tail in (0, arc[-1]):
            near, far = np.full_like(x, nose), np.full_like(x, tail)
            for _ in range(52):
                middle = (near + far) / 2
                short = along(middle) - along(nose) < x * chord
                near, far = np.where(short, middle, near), np.where(short, far, middle)
            exact = np.select([x == 0, x == 1], [nose, tail], near)
            sides.append((across(exact) - across(nose)) / chord)
        upper, lower = sides
        # Between the points of a cusp, the two splines may touch or cross.
        lack = np.maximum(THINNEST * x * (1 - x) - (upper - lower), 0) / 2
        return upper + lack, lower - lack


def outline(given: Array, blame: Blame) -> Array:
    """Check a loop of points, and return it as `Airfoil.points` describes."""
    if not (finite := np.isfinite(given).all(axis=1)).all():
        raise blame(int(finite.argmin()), "the coordinates must be finite numbers")
    kept = np.flatnonzero(np.diff(given, axis=0, prepend=np.nan).any(axis=1))
    if len(kept) not in POINTS:
        cause = f"{len(kept):,} points; an airfoil needs {POINTS[0]} to {POINTS[-1]:,}"
        raise blame(max(len(given) - 1, 0), cause)
    refuse_stray(given, blame)
    points = (given - given[given[:, 0].argmin()]) / np.ptp(given[:, 0])
    kept = _without_base(points[:, 0], kept)
    _check_order(points[kept], lambda index, cause: blame(int(kept[index]), cause))
    x, y = points[kept].T
    if x @ np.roll(y, -1) < y @ np.roll(x, -1):  # clockwise
        kept = kept[::-1]
    return _closed(points[kept], lambda index, cause: blame(int(kept[index]), cause))


def refuse_stray(points: Array, blame: Blame) -> None:
    """Find a point so far out that it would pass for the scale, as when a decimal point is lost."""
    x = points[:, 0]
    order = x.argsort()
    for stray, rest in ((order[-1], x[order[:-1]]), (order[0], x[order[1:]])):
        if np.abs(rest - x[stray]).min() > np.ptp(rest):
            cause = f"x = {x[stray]:g} is far from the rest ({rest[0]:g} to {rest[-1]:g})"
            raise blame(int(stray), cause)
    if not 1e-100 < np.ptp(x) < 1e100:
        raise blame(0, f"the chord is {np.ptp(x):g}")


def _without_base(x: Array, kept: NDArray[np.intp]) -> NDArray[np.intp]:
    """Drop points that only draw the flat back of a blunt trailing edge."""
    ahead = np.flatnonzero(x[kept] < 1)
    return kept[max(ahead[0] - 1, 0) : ahead[-1] + 2]


def _check_order(points: Array, blame: Blame) -> None:
    x, y = points.T
    for end in (0, -1):
        if x[end] < 0.98:
            cause = (
                f"the outline stops at {x[end]:.0%} of the chord; it must run from the trailing "
                "edge (the largest x) round the nose and back. Are points missing?"
            )
            raise blame(end % len(x), cause)
    if (gap := abs(y[0] - y[-1])) > WIDEST_TRAILING_EDGE:
        cause = f"the trailing edge is open by {gap:.1%} of the chord; the limit is 5%"
        raise blame(len(x) - 1, cause)
    steps = np.diff(x) * np.where(np.arange(len(x) - 1) < x.argmin(), -1, 1)
    if steps.min() < -ROUNDING:
        cause = "x turns back between this point and the one before; is one mistyped?"
        raise blame(int(np.argmax(steps < -ROUNDING)) + 1, cause)
    sides = np.diff(x + 1j * y)
    corners = np.abs(np.angle(sides[1:] * sides[:-1].conj(), deg=True))
    corners *= (x[1:-1] > 0.1) & (x[1:-1] < 0.95)
    if corners.max() > SHARPEST_CORNER:
        cause = f"the surface turns by {corners.max():.0f}° here; is y mistyped?"
        raise blame(int(corners.argmax()) + 1, cause)


def _closed(points: Array, blame: Blame) -> Array:
    """Draw both surfaces toward the middle of the trailing edge, mostly near it."""
    nose, tail = int(points[:, 0].argmin()), (points[0] + points[-1]) / 2
    upper, lower = points[nose::-1], points[nose:]
    x, y = points.T
    depth = np.append(y[:nose], np.interp(x[nose:], *upper.T))
    depth -= np.append(np.interp(x[:nose], *lower.T), y[nose:])
    if depth.min() < -ROUNDING:
        raise blame(int(depth.argmin()), "the upper and lower surfaces cross here")
    if depth.max() < ROUNDING:
        raise blame(nose, f"the airfoil has no thickness; give it at least {ROUNDING:g} chord")
    upper, lower = (
        side + (side[:, :1] / side[-1, 0]) ** 4 * (tail - side[-1]) for side in (upper, lower)
    )
    closed = around(upper, lower) / tail[0]
    closed[0] = closed[-1] = tail / tail[0]
    # Points that differ only by rounding would make the spline through them swing.
    apart = np.hypot(*np.diff(closed, axis=0).T) > 1e-12
    return np.vstack((closed[:-1][apart], closed[-1]))

"""An airfoil's outline: checked, scaled to a chord of 1, and laid out in panels."""

from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError
from metaopt.toolkit import Array
from metaopt_cascade._coordinates import read_coordinates
from metaopt_cascade._outline import around, outline

PANELS = range(20, 2001, 2)
DEFAULT_PANELS = 200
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

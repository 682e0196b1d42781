"""An airfoil's outline: checked, scaled to a chord of 1, and laid out in panels."""

import numbers
from os import PathLike
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError
from metaopt.toolkit import Array
from metaopt_cascade._coordinates import read_coordinates
from metaopt_cascade._curve import Curve
from metaopt_cascade._outline import Outline, around, outline

PANELS = range(20, 2001, 2)
DEFAULT_PANELS = 200
NOSE_CROWDING = 0.6  # with the plain cosine rule, 0, the suction peak has most of the error
FURTHEST_ROUND = 75.0  # degrees; beyond, the edge runs into the surfaces

TrailingEdge: TypeAlias = float | Literal["first-point"]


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

    They may go either way round and be at any scale, and a closed loop may start anywhere.
    `points` has them upper surface first, with the nose at the origin, x running to 1 and the
    trailing edge closed. They are not rotated.

    trailing_edge: where the flow leaves a round edge. By default that is where the camber line
        meets it. Give degrees round the edge from there, toward the upper surface, or
        "first-point" for the first of the points.
    """

    _departure: float | None = None  # the arc at which the flow leaves a round edge

    def __init__(
        self, points: ArrayLike, name: str = "airfoil", *, trailing_edge: TrailingEdge = 0.0
    ) -> None:
        try:
            given = np.array(points, dtype=float)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.ndim != 2 or given.shape[1] != 2:
            raise InputError("points: give a row of x and y for each point")
        shape = outline(given, lambda index, cause: InputError(f"points[{index}]: {cause}"))
        self.name, self.points = name, shape.points
        self._departure = _departure(shape, trailing_edge)
        self._nodes: dict[int, tuple[Array, Array]] = {}

    @classmethod
    def read(cls, path: str | PathLike[str], *, trailing_edge: TrailingEdge = 0.0) -> "Airfoil":
        """Read a coordinate file in the Selig, the Lednicer or the MSES layout."""
        return cls(*read_coordinates(path), trailing_edge=trailing_edge)

    @property
    def has_round_edge(self) -> bool:
        """Whether the trailing edge is round, so that `trailing_edge` decides the circulation."""
        return self._departure is not None

    def selig(self) -> str:
        """The text of a Selig .dat file."""
        title = " ".join(self.name.split())
        return "".join([f"{title}\n", *(f"{x:.10f} {y:13.10f}\n" for x, y in self.points)])

    def repanel(self, panels: int = DEFAULT_PANELS) -> tuple[Array, Array]:
        """The x and y of `panels + 1` nodes in Selig order, crowded toward both edges."""
        if panels not in self._nodes:
            x = stations(panels)
            if self._departure is None:
                nodes = around(x, x), around(*self.surfaces(x))
            else:
                nodes = Curve(self.points, is_round=True).nodes(self._departure, panels)
            self._nodes[panels] = nodes
            nodes[0].flags.writeable = nodes[1].flags.writeable = False
        return self._nodes[panels]

    def surfaces(self, x: ArrayLike) -> tuple[Array, Array]:
        """The y of the upper and the lower surface at fractions of the chord."""
        x = np.asarray(x, dtype=float)
        if not ((x >= 0) & (x <= 1)).all():
            raise InputError("x: fractions of the chord lie between 0 and 1")
        return self._surfaces(x)

    def _surfaces(self, x: Array) -> tuple[Array, Array]:
        return Curve(self.points, self.has_round_edge).surfaces(x)


def _departure(shape: Outline, rule: TrailingEdge) -> float | None:
    is_number = isinstance(rule, numbers.Real) and not isinstance(rule, bool)
    is_angle = is_number and abs(float(rule)) <= FURTHEST_ROUND
    if not (is_angle or (isinstance(rule, str) and rule == "first-point")):
        raise InputError(
            f'trailing_edge: expected degrees within ±{FURTHEST_ROUND:g} or "first-point", '
            f"got {rule!r}"
        )
    if not shape.is_round:
        if is_angle and rule:
            raise InputError("trailing_edge: this edge is not round, so the flow leaves its tip")
        return None
    curve = Curve(shape.points, is_round=True)
    if is_angle:
        return curve.round_edge_point(float(rule))
    first = float(curve.arc[shape.first])
    first -= curve.length * (first > curve.nose)
    if (
        not curve.round_edge_point(FURTHEST_ROUND)
        >= first
        >= curve.round_edge_point(-FURTHEST_ROUND)
    ):
        raise InputError("trailing_edge: the first point is not on the round edge")
    return first

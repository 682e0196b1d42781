"""A smooth curve through an outline's points, and the nodes that a round trailing edge needs.

The flow leaves a round edge where the camber line meets it. That line is found from cuts across
the blade, so it does not depend on where the list of points starts.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metaopt.toolkit import Array, Mask
from metaopt_cascade._outline import around

THINNEST = 1e-7
CUTS = np.linspace(1.5, 6, 10)  # where the camber line is sampled, in radii ahead of the edge
LARGEST_RADIUS = 0.05
EVEN_DENSITY = 4.0  # of nodes along a surface, beside the 1 / distance that each edge adds


class Curve:
    """A cubic spline in arc length, which runs anticlockwise from the trailing edge.

    Its own foremost point is the nose. It is smooth across the trailing edge if that is round.
    """

    def __init__(self, points: Array, is_round: bool) -> None:
        from scipy.interpolate import CubicSpline

        self.arc = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        self.length = float(self.arc[-1])
        ends = "periodic" if is_round else "not-a-knot"
        self._x, self._y = (CubicSpline(self.arc, values, bc_type=ends) for values in points.T)
        turns = np.append(self._x.derivative().roots(extrapolate=False), self.arc)
        self.nose, self.tail = float(turns[np.nanargmin(self._x(turns))]), 0.0
        if is_round:
            self.tail = float(turns[np.nanargmax(self._x(turns))])
            self.tail -= self.length * (self.tail > self.nose)
        self._origin = complex(self._x(self.nose), self._y(self.nose))
        self._chord = float(self._x(self.tail)) - self._origin.real

    def at(self, arc: ArrayLike) -> NDArray[np.complex128]:
        """Return x + iy in chords from the nose."""
        return (self._x(arc) + 1j * self._y(arc) - self._origin) / self._chord

    def surfaces(self, x: Array) -> tuple[Array, Array]:
        """Return the y of the upper and the lower surface at fractions of the chord."""
        sides = []
        for tail in (self.tail, self.tail + self.length):
            found = _bisect(lambda arc: self.at(arc).real < x, np.full_like(x, self.nose), tail)
            sides.append(self.at(np.select([x == 0, x == 1], [self.nose, tail], found)).imag)
        upper, lower = sides
        # Between the points of a cusp, the two splines may touch or cross.
        deficit = np.maximum(THINNEST * x * (1 - x) - (upper - lower), 0) / 2
        return upper + deficit, lower - deficit

    def round_edge_point(self, degrees: float) -> float:
        """Return the arc at an angle round the edge from the camber line, toward the upper side."""
        arc, heading = self._headings(end := self._end_of_camber())
        return float(np.interp(np.radians(degrees), heading, arc)) if degrees else end

    def nodes(self, departure: float, panels: int) -> tuple[Array, Array]:
        """Lay nodes from an arc on a round edge and back, crowded to suit each edge's radius."""
        tail_radius, nose_radius = self._radius(self.tail), max(self._radius(self.nose), 1e-3)
        sides = [
            self.nose + way * _graded(abs(end - self.nose), nose_radius, tail_radius, panels // 2)
            for way, end in ((-1, departure), (1, departure + self.length))
        ]
        nodes = self.at(around(*sides))
        nodes[-1], nodes[panels // 2] = nodes[0], 0
        return nodes.real.clip(0, 1), nodes.imag.copy()

    def _headings(self, start: float) -> tuple[Array, Array]:
        """Return arcs on both sides of one, and how far the tangent has turned at each."""
        offsets = np.geomspace(1e-6, self.length / 4, 2000)
        arc = start + np.concatenate((-offsets[::-1], [0], offsets))
        heading = np.unwrap(np.arctan2(self._y(arc, 1), self._x(arc, 1)))
        behind, ahead = np.split(heading - heading[len(offsets)], [len(offsets)])
        behind = np.minimum.accumulate(behind[::-1])[::-1]
        return arc, np.concatenate((behind, np.maximum.accumulate(ahead)))

    def _radius(self, edge: float) -> float:
        """Measure an edge by the shortest arc that turns through a right angle."""
        arc, heading = self._headings(edge)
        quarters = np.interp(heading + np.pi / 2, heading, arc, right=np.inf) - arc
        return min(float(quarters.min()) / (np.pi / 2), LARGEST_RADIUS)

    def _end_of_camber(self) -> float:
        """Extend the midpoints of cuts across the blade, by a parabola, to where they meet it."""
        radius = self._radius(self.tail)
        arc = self.tail + radius * np.linspace(-12, 12, 2401)
        z = self.at(arc)
        axis = z[len(z) // 2] - (z[0] + z[-1]) / 2
        for _ in range(8):
            turned = z * abs(axis) / axis
            tip = int(turned.real.argmax())
            depth, across = (turned.real[tip] - turned.real) / radius, turned.imag / radius
            middles = sum(
                np.interp(CUTS, depth[side], across[side]) / 2
                for side in (np.s_[tip:], np.s_[tip::-1])
            )
            quadratic, slope, offset = np.polyfit(CUTS, middles, 2)
            axis *= 1 - 1j * (slope + 2 * quadratic * CUTS[0])
        return float(np.interp(offset, across[depth < 1], arc[depth < 1]))


def _graded(length: float, first_radius: float, last_radius: float, panels: int) -> Array:
    """Space nodes along a surface so that the panels grow in proportion away from both ends."""

    def count(distance: Array) -> Array:
        near_ends = np.log1p(distance / first_radius) - np.log1p(-distance / (length + last_radius))
        return near_ends + EVEN_DENSITY * distance

    counts = np.linspace(0, count(np.array(length)), panels + 1)
    return _bisect(lambda distance: count(distance) < counts, np.zeros(panels + 1), length)


def _bisect(is_short: Callable[[Array], Mask], near: Array, end: float) -> Array:
    far = np.full_like(near, end)
    for _ in range(52):
        middle = (near + far) / 2
        short = is_short(middle)
        near, far = np.where(short, middle, near), np.where(short, far, middle)
    return near

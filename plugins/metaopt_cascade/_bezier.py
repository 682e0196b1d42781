"""A family of blades: a Bézier camber line with a Bézier thickness added at right angles to x.

Camber has degree 9, with control points at x = k / 9, so x = u. Thickness has degree 10, with
control points at x = k (k - 1) / 90, so x = u²; its first two lie at x = 0, which rounds the nose.
Both curves are zero at each end, which leaves 8 + 9 ordinates. A Bézier curve with positive
ordinates is positive, so the two surfaces can never cross.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError
from metaopt.toolkit import Array
from metaopt_cascade._airfoil import Airfoil, stations
from metaopt_cascade._outline import around

CAMBERS, THICKNESSES = 8, 9
NAMES = [
    *(f"camber{k + 1}" for k in range(CAMBERS)),
    *(f"thickness{k + 1}" for k in range(THICKNESSES)),
]


def _inner_bernstein(count: int, u: Array) -> Array:
    degree, k = count + 1, np.arange(1, count + 1)
    choices = np.array([math.comb(degree, index) for index in k])
    return choices * u[..., None] ** k * (1 - u[..., None]) ** (degree - k)


def thickness_matrix(x: Array) -> Array:
    """What takes the thickness ordinates to the thickness at each x."""
    return _inner_bernstein(THICKNESSES, np.sqrt(x))


def _surface_matrices(x: Array) -> tuple[Array, Array]:
    camber, half = _inner_bernstein(CAMBERS, x), thickness_matrix(x) / 2
    return np.concatenate((camber, half), axis=-1), np.concatenate((camber, -half), axis=-1)


def node_matrix(panels: int) -> tuple[Array, Array]:
    """The nodes' x in Selig order, and what takes the 17 ordinates to their y."""
    x = stations(panels)
    return around(x, x), around(*_surface_matrices(x))


class _BezierBlade(Airfoil):
    """It is repanelled on its own curves, which a spline would only approximate at a sharp nose."""

    def __init__(self, ordinates: Array, name: str) -> None:
        x, matrix = node_matrix(240)
        super().__init__(np.column_stack((x, matrix @ ordinates)), name)
        self._ordinates = ordinates

    def _surfaces(self, x: Array) -> tuple[Array, Array]:
        upper, lower = _surface_matrices(x)
        return upper @ self._ordinates, lower @ self._ordinates


def bezier_blade(ordinates: ArrayLike, name: str = "Bezier blade") -> Airfoil:
    """Build the blade with these 8 camber and 9 positive thickness ordinates, in chords."""
    values = np.array(ordinates, dtype=float)
    if values.shape != (len(NAMES),) or not (values[CAMBERS:] > 0).all():
        raise InputError("ordinates: give 8 of camber and then 9 of thickness, which are positive")
    return _BezierBlade(values, name)

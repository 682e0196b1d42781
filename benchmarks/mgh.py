"""Fourteen least-squares problems of Moré, Garbow and Hillstrom (1981), in boxes of our own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, sin, sqrt
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.polynomial import polyder, polyval

from metaopt.toolkit import Array


class Fit(NamedTuple):
    """`least` is the published sum of squares. No box is centred on a minimum."""

    residuals: Callable[[Array], Array]
    box: list[tuple[float, float]]
    least: float = 0.0


def rosenbrock(x: Array) -> Array:
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def freudenstein_roth(x: Array) -> Array:
    return x[0] + polyval(x[1], [[-13, -29], [-2, -14], [5, 1], [-1, 1]])


def beale(x: Array) -> Array:
    return [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4))


def jennrich_sampson(x: Array) -> Array:
    i = np.arange(1, 11)
    return 2 + 2 * i - exp(i * x[0]) - exp(i * x[1])


def helical_valley(x: Array) -> Array:
    turns = (np.arctan2(x[1], x[0]) / (2 * np.pi) + 0.25) % 1 - 0.25
    return np.array([10 * (x[2] - 10 * turns), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def box_3d(x: Array) -> Array:
    t = np.arange(1, 11) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def powell_singular(x: Array) -> Array:
    a, b, c, d = x
    return np.array([a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2])


def wood(x: Array) -> Array:
    a, b, c, d = x
    links = sqrt(10) * (b + d - 2), (b - d) / sqrt(10)
    return np.array([10 * (b - a**2), 1 - a, sqrt(90) * (d - c**2), 1 - c, *links])


def brown_dennis(x: Array) -> Array:
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def biggs(x: Array) -> Array:
    t = np.arange(1, 14) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


def watson(x: Array) -> Array:
    t = np.arange(1, 30) / 29
    misses = polyval(t, polyder(x)) - polyval(t, x) ** 2 - 1
    return np.append(misses, [x[0], x[1] - x[0] ** 2 - 1])


def chebyquad(x: Array) -> Array:
    integrals = [0 if degree % 2 else 1 / (1 - degree**2) for degree in range(1, len(x) + 1)]
    return chebvander(2 * x - 1, len(x)).mean(axis=0)[1:] - integrals


def brown_almost_linear(x: Array) -> Array:
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def broyden_tridiagonal(x: Array) -> Array:
    padded = np.pad(x, 1)
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


FITS = {
    fit.residuals.__name__: fit
    for fit in (
        Fit(rosenbrock, [(-3, 2)] * 2),
        Fit(freudenstein_roth, [(-5, 20), (-6, 7)]),
        Fit(beale, [(-2, 4.5), (-3, 2)]),
        Fit(jennrich_sampson, [(-1, 0.6), (-0.5, 0.5)], 124.362),
        Fit(helical_valley, [(-4, 3), (-2, 5), (-6, 3)]),
        Fit(box_3d, [(0, 5), (6, 20), (-2, 20)]),
        Fit(powell_singular, [(-2, 5), (-4, 1), (-1, 4), (-5, 2)]),
        Fit(wood, [(-4, 3)] * 4),
        Fit(brown_dennis, [(-25, 30), (-5, 20), (-8, 3), (-2, 6)], 85822.2),
        Fit(biggs, [(0, 5), (1, 14), (0, 6), (0, 7), (0, 12), (0, 9)]),
        Fit(watson, [(-2, 3)] * 6, 2.28767e-3),
        Fit(chebyquad, [(0, 1)] * 8, 3.51687e-3),
        Fit(brown_almost_linear, [(-1, 2)] * 10),
        Fit(broyden_tridiagonal, [(-2, 0.3)] * 12),
    )
}

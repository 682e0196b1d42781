"""Chooses a batch among candidates by expected improvement (Jones, Schonlau and Welch 1998).

It is weighed by the chance of meeting the constraints. Each choice is taken for evaluated before
the next is made (Ginsbourger, Le Riche and Carraro 2010), so that a batch spreads out.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr

from metaopt.toolkit import Array
from metaopt_solvers.surrogate._descents import Limits
from metaopt_solvers.surrogate._kriging import Forecast, Kriging

SAME_POINT = 1e-12
HOPELESS = -6.0  # deviations, below which the formula for the improvement loses its digits


def promising(
    model: Kriging, limits: Sequence[Limits], offsets: Array, known: Array, goal: float
) -> Iterator[int]:
    """Yield the rows of `offsets` that are not `known`, the most likely to beat `goal` first."""
    forecast, is_open = Forecast(model, offsets), np.ones(len(offsets), bool)
    chance = sum((_log_chance(*each, offsets) for each in limits), np.zeros(len(offsets)))
    mean = forecast.mean[:, 0]
    while is_open.any():
        merit = _log_improvement(goal - mean, forecast.deviation[:, 0]) + chance
        index = int(np.flatnonzero(is_open)[merit[is_open].argmax()])
        is_open[index] = False
        if abs(known - offsets[index]).max(axis=1).min() < SAME_POINT:
            continue
        yield index
        known = np.vstack((known, offsets[index]))
        if chance[index] > math.log(0.1):
            goal = min(goal, mean[index])
        forecast.assume(index)


def _log_improvement(gain: Array, deviation: Array) -> Array:
    score = gain / deviation
    usual = np.maximum(score, HOPELESS)
    expected = usual * ndtr(usual) + np.exp(-(usual**2) / 2) / math.sqrt(2 * math.pi)
    return np.log(deviation * expected) - (np.minimum(score, HOPELESS) ** 2 - HOPELESS**2) / 2


def _log_chance(model: Kriging, inequalities: int, offsets: Array) -> Array:
    forecast = Forecast(model, offsets)
    scores = forecast.mean / forecast.deviation
    below, level = scores[:, :inequalities], scores[:, inequalities:]
    return log_ndtr(-below).sum(axis=1) - (level**2).sum(axis=1) / 2

"""The smaller problem that a fit searches.

Parameters that enter linearly are solved for at every point (Golub and Pereyra 1973). Each of the
others becomes a coordinate from 0 to 1, stretched so that equal lengths are equally likely to hold
the answer.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from metaopt._base.types import Array
from metaopt._evaluation.minima import is_same_cost
from metaopt._fit.misfit import Layout, Misfit
from metaopt._fit.residuals import coordinate_of, value_at
from metaopt._fit.space import Space
from metaopt._problem.variables import ChoiceVariable, Variable, is_discrete


def parameters_at(point: Array, coordinates: dict[str, Any]) -> Array:
    """Return the fit's variables at a point in a journal, with NaN for those solved for."""
    x = np.array(coordinates["fixed"], dtype=float)
    for k, knots, value in zip(coordinates["searched"], coordinates["knots"], point, strict=True):
        x[k] = value if math.isnan(knots[0]) else value_at(np.array(knots), value)
    return x


class Reduced(Misfit):
    """The residuals as functions of the search's coordinates."""

    def __init__(
        self, space: Space, sigma: Sequence[Array] | None = None, as_counts: bool = False
    ) -> None:
        self.space, variables = space, space.task.unknowns.variables
        own = [
            each
            if is_discrete(each)
            else Variable(0, 1, name=each.name, periodic=k in space.periodic)
            for k, each in ((k, variables[k]) for k in space.searched)
        ]
        layout = Layout(own, space.searched, space.knots, space.base, space.linear)
        super().__init__(space.task, sigma, as_counts, layout)

    def expand(self, point: Array) -> Array:
        x = self.space.base.copy()
        for places, part in zip(self.task.unknowns.places, self.parts, strict=True):
            x[places] = part.parameters(point)
        return x

    def locate(self, x: Array) -> Array:
        """Return the coordinates nearest to some variables. One that is NaN takes the middle."""
        point = np.full(len(self.variables), 0.5)
        for k, value in enumerate(x[self.space.searched]):
            each, knots = self.variables[k], self.space.knots[k]
            if isinstance(each, ChoiceVariable):
                point[k] = each.nearest(np.nan_to_num(value))
            elif each.integer:
                point[k] = np.clip(np.nan_to_num(value).round(), each.low, each.high)
            elif not math.isnan(value):
                value = knots[0] + (value - knots[0]) % np.ptp(knots) if each.periodic else value
                point[k] = coordinate_of(knots, value)
        return point

    def canonical(self, point: Array) -> Array:
        """Return the variables at a point, with each wave shifted to its canonical form.

        That is within half a cycle of zero, and on the side that makes its amplitude positive.
        """
        x = self.expand(point)
        for k, variable in enumerate(self.space.searched if self.space.shifts else ()):
            half = self.space.half_period(variable, x)
            if not 0 < half < math.inf or not math.isfinite(x[variable]):
                continue
            trials = np.tile(point, (3, 1))
            values = sorted(x[variable] % half - np.array([0, half]), key=abs)
            trials[:2, k] = [coordinate_of(self.space.knots[k], value) for value in values]
            with np.errstate(all="ignore"):
                costs = np.square(self.residuals(trials)).sum(axis=1)
            equals = trials[[is_same_cost(cost, costs[2], self.floor) for cost in costs]]
            others = np.arange(len(x)) != variable
            point = max(equals, key=lambda u: np.sum(self.expand(u)[others] >= 0), default=point)
            x = self.expand(point)
        return x

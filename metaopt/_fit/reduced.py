"""The smaller problem that a fit searches.

Parameters that enter linearly are solved for at every point (Golub and Pereyra 1973). Each of the
others becomes a coordinate from 0 to 1, stretched so that equal lengths are equally likely to hold
the answer.
"""

import math
from collections.abc import Sequence

import numpy as np

from metaopt._base.types import Array
from metaopt._fit.misfit import Layout, Misfit
from metaopt._fit.residuals import coordinate_of
from metaopt._fit.space import Space
from metaopt._problem.variables import Variable

SAME_COST = 1e-9


class Reduced(Misfit):
    """The residuals as functions of the search's coordinates."""

    def __init__(
        self, space: Space, sigma: Sequence[Array] | None = None, as_counts: bool = False
    ) -> None:
        self.space, variables = space, space.task.unknowns.variables
        own = [
            each if each.integer else Variable(0, 1, name=each.name, periodic=k in space.periodic)
            for k, each in ((k, variables[k]) for k in space.searched)
        ]
        layout = Layout(own, space.searched, space.knots, space.base, space.linear)
        super().__init__(space.task, sigma, as_counts, layout)

    def expand(self, point: Array) -> Array:
        """Return the fit's variables at a point."""
        x = self.space.base.copy()
        for places, part in zip(self.task.unknowns.places, self.parts, strict=True):
            x[places] = part.parameters(point)
        return x

    def locate(self, x: Array) -> Array:
        """Return the coordinates nearest to some variables. One that is NaN takes the middle."""
        point = np.full(len(self.variables), 0.5)
        for k, value in enumerate(x[self.space.searched]):
            each, knots = self.variables[k], self.space.knots[k]
            if each.integer:
                point[k] = np.clip(np.nan_to_num(value).round(), each.low, each.high)
            elif not math.isnan(value):
                value = knots[0] + (value - knots[0]) % np.ptp(knots) if each.periodic else value
                point[k] = coordinate_of(knots, value)
        return point

    def upright(self, point: Array) -> Array:
        """Turn a phase by half its period where that only makes an amplitude positive."""
        for k, variable in enumerate(self.variables):
            if variable.periodic and self.space.linear:
                turned = point.copy()
                turned[k] = (point[k] + 0.5) % 1
                costs = np.square(self.residuals(np.array([point, turned]))).sum(axis=1)
                signs = np.sign(self.expand(turned)) - np.sign(self.expand(point))
                gain = signs.sum() - signs[self.space.searched[k]]
                if gain > 0 and math.isclose(*costs, rel_tol=SAME_COST, abs_tol=self.floor):
                    point = turned
        return point

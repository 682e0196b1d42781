"""The smaller problem that a fit searches.

Parameters that enter linearly are solved for at every point (Golub and Pereyra 1973), and the
derivatives are Kaufman's (1975). Each of the others becomes a coordinate from 0 to 1, stretched so
that equal lengths are equally likely to hold the answer.
"""

import math
from collections.abc import Sequence

import numpy as np

from metaopt._base.types import Array
from metaopt._fit.misfit import Misfit
from metaopt._fit.space import Space
from metaopt._formula.reduction import project_out, solve_linear, stretch
from metaopt._problem.variables import Variable

SAME_COST = 1e-9
BISECTIONS = 55


class Reduced(Misfit):
    """The residuals as functions of the search's coordinates."""

    def __init__(
        self, space: Space, sigma: Sequence[Array] | None = None, as_counts: bool = False
    ) -> None:
        self.space, names = space, space.task.model.parameters
        self.linear = np.array([names.index(key) for key in space.linear], dtype=np.intp)
        super().__init__(space.task, sigma, as_counts, fine=False)
        coordinate = np.full(len(space.base), -1)
        coordinate[space.searched] = np.arange(len(space.searched))
        # Which of the model's parameters each group searches, and by which coordinates.
        self.curved = [np.flatnonzero(coordinate[places] >= 0) for places in self.places]
        self.touched = [coordinate[p[c]] for p, c in zip(self.places, self.curved, strict=True)]
        self.bases = [space.base[None, places] for places in self.places]
        self.knots = [space.knots[each] for each in self.touched]
        limits = np.array([[each.low, each.high] for each in self.variables])
        self.limits = [limits[places[self.linear]].T.copy() for places in self.places]
        self.variables = [
            each if each.integer else Variable(0, 1, name=each.name, periodic=k in space.periodic)
            for k, each in ((k, self.variables[k]) for k in space.searched)
        ]

    def _compile(self, fine: bool) -> None:
        self.values = self.task.evaluator(self.space.linear, fine)
        self.slopes = self.task.evaluator(self.task.model.parameters, fine)

    def block(self, k: int, points: Array, count: int | None = None) -> Array:
        return self._solve(k, points, count)[1]

    def block_slopes(self, k: int, point: Array, count: int | None = None) -> Array:
        if self.linear.size:
            parameters = self._solve(k, point[None], count)[0]
            values, (low, high) = parameters[0, self.linear], self.limits[k]
            free = self.linear[(low < values) & (values < high)]
        else:
            parameters, free = self._parameters(k, point[None]), self.linear
        table = self.table(self.slopes, k, parameters, count)[0, 1:]
        table = table.take(np.concatenate((free, self.curved[k])), axis=0)
        project_out(table, len(free))
        with np.errstate(all="ignore"):
            return table[len(free) :] * stretch(self.knots[k], point[None, self.touched[k]], True).T

    def expand(self, point: Array) -> Array:
        x = self.space.base.copy()
        for k, places in enumerate(self.places):
            solved = self._solve(k, point[None], None)[0] if self.linear.size else None
            x[places] = (self._parameters(k, point[None]) if solved is None else solved)[0]
        return x

    def locate(self, x: Array) -> Array:
        """Return the coordinates nearest to some variables. One that is NaN takes the middle."""
        wanted, knots = x[self.space.searched], self.space.knots
        point = np.full(len(wanted), 0.5)
        for halving in range(2, BISECTIONS):
            point += np.nan_to_num(np.sign(wanted - stretch(knots, point[None])[0])) / 2**halving
        for k, each in enumerate(self.variables):
            if each.integer:
                point[k] = np.clip(np.nan_to_num(wanted[k]).round(), each.low, each.high)
        return point

    def upright(self, point: Array) -> Array:
        """Turn a phase by half its period where that only makes an amplitude positive."""
        for k, variable in enumerate(self.variables):
            if variable.periodic and self.linear.size:
                turned = point.copy()
                turned[k] = (point[k] + 0.5) % 1
                costs = np.square(self.residuals(np.array([point, turned]))).sum(axis=1)
                signs = np.sign(self.expand(turned)) - np.sign(self.expand(point))
                gain = signs.sum() - signs[self.space.searched[k]]
                if gain > 0 and math.isclose(*costs, rel_tol=SAME_COST, abs_tol=self.floor):
                    point = turned
        return point

    def _parameters(self, k: int, points: Array) -> Array:
        """Return the model's parameters for a group, with the linear ones at zero."""
        parameters = self.bases[k].repeat(len(points), axis=0)
        parameters[:, self.curved[k]] = stretch(self.knots[k], points.take(self.touched[k], axis=1))
        return parameters

    def _solve(self, k: int, points: Array, count: int | None) -> tuple[Array, Array]:
        parameters = self._parameters(k, points)
        table = self.table(self.values, k, parameters, count)
        if self.linear.size:
            parameters[:, self.linear] = solve_linear(table, self.limits[k])
        return parameters, table[:, 0]

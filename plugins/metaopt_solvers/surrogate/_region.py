"""The trust region: an ellipsoid round the best point, cut by the box."""

import math
from collections.abc import Sequence

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array
from metaopt_solvers.surrogate._descents import Limits, is_met, newton, sqp
from metaopt_solvers.surrogate._kriging import Kriging

DESCENTS = 3
DECADES = 1.5  # below the radius, over which the distances of random points range


def offsets_from(centre: Array, points: Array, search: Search) -> Array:
    """Return the shortest way to each point."""
    offsets = points - centre
    return offsets - search.periodic * offsets.round() if search.periodic.any() else offsets


def allowed(points: Array, search: Search) -> Array:
    """Return the nearest points that are in the cube, with each integer in its cell's middle."""
    points = np.where(search.periodic, points % 1, points.clip(0, 1))
    if (whole := search.cell > 0).any():
        cell = search.cell[whole]
        points[:, whole] = (np.minimum(points[:, whole], 1 - cell / 2) // cell + 0.5) * cell
    return points


class Region:
    """Offers points within about `radius` of `centre`, as the model's metric measures it."""

    def __init__(self, search: Search, centre: Array, radius: float, model: Kriging) -> None:
        self.search, self.centre, self.radius, self.model = search, centre, radius, model
        self.low = np.where(search.periodic, -0.5, search.cell / 2 - centre)
        self.high = np.where(search.periodic, 0.5, 1 - search.cell / 2 - centre)

    def scatter(self, leads: Array, count: int) -> Array:
        """Return the points at some offsets, then random ones round those and round the centre."""
        search, rng, dim = self.search, self.search.rng, self.search.dim
        sizes = self.radius / math.sqrt(dim) * 10 ** (-DECADES * rng.random((count, 1)) ** 2)
        moves = sizes * rng.standard_normal((count, dim)) @ self.model.inverse
        # Some move only a few variables, which finds more where those act separately.
        few = count // 4
        moves[:few] *= 2 * (
            rng.random((few, dim)).argsort(axis=1) <= rng.integers(2, size=(few, 1))
        )
        if search.cell.any():
            jumps = rng.integers(-1, 2, (count, dim)) * (rng.random((count, dim)) < 1 / dim)
            moves += jumps * search.cell
        moves[1::2] += leads[rng.integers(len(leads), size=count // 2)]
        return allowed(self.centre + np.vstack((leads, moves)), search)

    def lowest(self, limits: Sequence[Limits]) -> Array:
        """Return the offset at which the models expect the lowest feasible cost.

        Integers, and variables that met a bound, are then held while the others descend again.
        """
        search, model = self.search, self.model
        offset, axes = np.zeros(search.dim), self.radius * model.inverse
        held = search.cell > 0
        for _ in range(DESCENTS):
            step = newton(model, offset, axes)
            if not all(is_met(each, offset + step @ axes) for each in limits):
                step = sqp(model, offset, axes, limits, self.low, self.high)
            wanted = offset + step @ axes
            point = allowed((self.centre + wanted)[None], search)[0]
            offset = offsets_from(self.centre, point, search)
            moved = (abs(offset - wanted) > 1e-6 * self.radius) & ~search.periodic
            held = held | moved
            if held.all() or not moved.any():
                break
            axes = np.zeros((np.count_nonzero(~held), search.dim))
            shape = np.linalg.qr(model.metric[~held].T, mode="r")
            axes[:, ~held] = self.radius * np.linalg.inv(shape).T
        return offset

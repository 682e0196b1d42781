"""Evaluations near the best fit, in the variables' own coordinates."""

import numpy as np

from metaopt._base.differences import Differences, differentiate
from metaopt._base.types import Array
from metaopt._estimation.robust import invert_loss
from metaopt._evaluation.search import ManagedSearch
from metaopt._evaluation.view import View


class Probe:
    """The best point, and how its residuals and constraints change when it is moved.

    low, high: the bounds of each coordinate. A periodic one has none.
    sizes: the scale of each coordinate, as far as its value tells.
    """

    def __init__(self, view: View, residuals: Array, constraints: Array) -> None:
        self.view, self.count = view, len(residuals)
        self.cube = cube = view.scales.unscaled.at(view.gate.best_x)
        self.search, self.point = ManagedSearch.at(view, cube), cube.start
        self.centre = np.concatenate((residuals, constraints))
        self.spans = cube.last - cube.first
        self.low = np.where(cube.periodic, -np.inf, cube.first)
        self.high = np.where(cube.periodic, np.inf, cube.last)
        is_plain = (self.point != 0) & cube.scalable
        self.sizes = np.where(is_plain, abs(self.point), np.minimum(self.spans, 1.0))
        self.sizes[cube.periodic] = self.spans[cube.periodic]

    def can_afford(self, evaluations: int) -> bool:
        return evaluations <= self.view.gate.limit - self.view.gate.nfev

    def changes(self, moves: Array) -> Array:
        """Return a row for each move: the changes in the residuals, then in the constraints."""
        if not len(moves):
            return np.zeros((0, len(self.centre)))
        _, _, terms, inequalities, equalities = self.search.examine(self.point + moves)
        residuals = invert_loss(terms, self.view.problem.loss)
        with np.errstate(invalid="ignore"):  # a constraint may be infinite on both sides
            changes = np.hstack((residuals, inequalities, equalities)) - self.centre
        return np.where(np.abs(changes) < 1e100, changes, np.nan)

    def differentiate(self, directions: Array) -> Differences:
        """Take central differences of the residuals, with a step of each row."""

        def changes(moves: Array) -> Array:
            return self.changes(moves)[:, : self.count]

        low, high, origin = self.low - self.point, self.high - self.point, 0 * self.point
        zero = np.zeros(self.count)
        return differentiate(changes, origin, zero, 1.0, low, high, along=directions, central=True)

"""Evaluates the points of a small discrete space that no solver has come to."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from metaopt._base.types import Array
from metaopt._evaluation.context import Context
from metaopt._evaluation.search import ManagedSearch
from metaopt._strategy.meta import tuning
from metaopt._strategy.stepping import recorded_turn

AT_ONCE = 4096


class Sweep:
    """Takes over as the solvers' points turn out more and more often to be known already."""

    def __init__(self, context: Context) -> None:
        self.context, self._owed, self._sweeping = context, 0.0, False
        self._points = self._unvisited()

    @property
    def applies(self) -> bool:
        return self.context.gate.archive.keeps_all and self.context.space <= tuning.MOST_SWEPT

    def after_turn(self, used: int, paid: int) -> None:
        self._owed = max(0.0, self._owed + (used - paid) / tuning.FREE_PER_PAID - paid)
        if self._owed >= 1 and self.applies:
            count, self._owed = int(self._owed), 0.0
            self._evaluate(count)

    def finish(self) -> None:
        """Prove the answer, if that at most doubles the cost of the run."""
        gate = self.context.gate
        if self.applies and self.context.space - len(gate.archive.rows or ()) <= gate.nfev:
            self._evaluate(gate.nfev + 1)

    def _evaluate(self, count: int) -> None:
        context, gate = self.context, self.context.gate
        if self._sweeping or gate.reason is not None:
            return
        self._sweeping, search = True, ManagedSearch(context, context.cube.start)
        try:
            with recorded_turn(context, "meta", {}, search):
                if points := list(islice(self._points, count)):
                    search.evaluate_at(np.array(points))
        finally:
            self._sweeping = False
        if len(points) < count and self.applies:
            gate.stop("exhausted")

    def _unvisited(self) -> Iterator[Array]:
        """Yield them in random order, less those that a linear constraint rules out."""
        context, (low, high) = self.context, self.context.cube.limits
        order = context.rng.permutation(int(context.space))
        for first in range(0, len(order), AT_ONCE):
            places = np.unravel_index(order[first : first + AT_ONCE], (high - low + 1).astype(int))
            points = np.tile(context.gate.best_x, (len(places[0]), 1))
            points[:, context.cube.free] = low + np.transpose(places)
            for axis, levels in context.cube.levels.items():
                points[:, context.cube.free[axis]] = levels[places[axis]]
            for point in points[context.model.constraints.may_hold(points)]:
                if not context.gate.archive.has(point):
                    yield point

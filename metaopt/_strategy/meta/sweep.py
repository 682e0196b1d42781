"""Evaluates the points of a small discrete space that no solver has come to."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._evaluation.search import ManagedSearch
from metaopt._evaluation.view import View
from metaopt._strategy.meta import tuning

AT_ONCE = 4096


class Sweep:
    """Takes over as the solvers' points turn out more and more often to be known already."""

    def __init__(self, view: View) -> None:
        self.view, self._due, self._sweeping = view, 0.0, False
        self._points = self._unvisited()

    @property
    def applies(self) -> bool:
        return self.view.gate.archive.keeps_all and self.view.cube.count <= tuning.MOST_SWEPT

    def after_turn(self, used: int, paid: int) -> None:
        self._due = max(0.0, self._due + (used - paid) / tuning.FREE_PER_PAID - paid)
        if self._due >= 1 and self.applies:
            count, self._due = int(self._due), 0.0
            self._evaluate(count)

    def finish(self) -> None:
        """Prove the answer, if that at most doubles the cost of the run."""
        gate = self.view.gate
        if self.applies and self.view.cube.count - len(gate.archive.rows or ()) <= gate.nfev:
            self._evaluate(gate.nfev + 1)

    def _evaluate(self, count: int) -> None:
        view, gate = self.view, self.view.gate
        if self._sweeping or gate.status is not None:
            return
        self._sweeping, search = True, ManagedSearch(view, view.cube.start)
        try:
            with view.history.turn("meta", search=search):
                if points := list(islice(self._points, count)):
                    search.evaluate_at(np.array(points))
        finally:
            self._sweeping = False
        if len(points) < count and self.applies:
            gate.stop(Status.EXHAUSTED)

    def _unvisited(self) -> Iterator[Array]:
        """Yield them in random order, less those that a linear constraint rules out."""
        view, (low, high) = self.view, self.view.cube.limits
        order = view.rng.permutation(int(view.cube.count))
        for first in range(0, len(order), AT_ONCE):
            places = np.unravel_index(order[first : first + AT_ONCE], (high - low + 1).astype(int))
            points = np.tile(view.gate.best_x, (len(places[0]), 1))
            points[:, view.cube.free] = low + np.transpose(places)
            for axis, levels in view.cube.levels.items():
                points[:, view.cube.free[axis]] = levels[places[axis]]
            for point in points[view.model.constraints.may_hold(points)]:
                if not view.gate.archive.has(point):
                    yield point

"""The points that a model is made from: the archive's, and then the solver's own."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import LibController, ThreadpoolController

from metaopt import Search
from metaopt.toolkit import Array, Indices, Mask

MOST_POINTS, MOST_NUMBERS = 4000, 4_000_000  # beyond either, the half nearest the best is kept
MOST_REFUSED = 30  # for each variable and each valid point
STUCK_OUTSIDE = "nearly all its points were infeasible and had no value"
MET = 1e-3  # of an equality's tolerance

_ONE_AT_A_TIME = threading.Lock()  # the number of BLAS threads belongs to the whole process


class Record:
    """A row of `points` and of `table` for each evaluation.

    table: the cost, the objective, the `inequalities`, the equalities, and the terms if wanted.
    valid: the rows in which all of those are known.
    refused: its own points that `keep_feasible` seems to have spared an evaluation.
    version: it changes when rows are removed or reordered.
    """

    points: Array
    table: Array
    valid: Mask
    _earlier: int

    def __init__(self, search: Search, terms: bool = False) -> None:
        self.search, self._terms, self.version, self.refused = search, terms, 0, 0
        # A start away from the best point is to be independent; old points would lead it back.
        costs = search.archive(terms=False)[1].cost
        self._skipped = len(costs) if (costs < search.best_cost).any() else 0
        self._read()

    @property
    def costs(self) -> Array:
        return self.table[:, 0]

    @property
    def objectives(self) -> Array:
        return self.table[:, 1]

    @property
    def constraints(self) -> Array:
        return self.table[:, 2 : 2 + self.constraint_count]

    @property
    def terms(self) -> Array:
        return self.table[:, 2 + self.constraint_count :]

    @property
    def is_stuck_outside(self) -> bool:
        """Whether it has been refused so often, beside its valid points, that it should give up."""
        return self.refused > MOST_REFUSED * (self.search.dim + 1 + int(self.valid.sum()))

    def evaluate(self, points: Array) -> Array:
        """Evaluate points within the linear constraints, add them, and return their costs."""
        search, points = self.search, self.repaired(points)
        table, inequalities, equalities = search.values(points)
        if "constraints" in search.features:
            is_refused = (table[:, 0] < np.inf) & np.isnan(table[:, :2]).any(axis=1)
            self.refused += int(np.count_nonzero(is_refused))
        if search.earlier != self._earlier:
            self._read()
            return table[:, 0]
        if table.shape[1] > 1:
            self.inequalities, self.constraint_count = inequalities, inequalities + equalities
        table = table if self._terms else table[:, : 2 + self.constraint_count]
        width = max(table.shape[1], self.table.shape[1])
        self._keep(
            np.concatenate((self.points, points)),
            np.concatenate((_widened(self.table, width), _widened(table, width))),
        )
        return table[:, 0]

    def repaired(self, points: Array) -> Array:
        search = self.search
        if "constraints" not in search.features or not len(search.linear.matrix):
            return points
        repairs = (search.linear.repair(point) for point in points)
        return np.array([p if r is None else r for p, r in zip(points, repairs, strict=True)])

    def _read(self) -> None:
        points, outcome = self.search.archive(terms=self._terms)
        if len(points) < self._skipped:  # the archive has been thinned
            self._skipped = 0
        self.inequalities = outcome.inequalities.shape[1]
        self.constraint_count = self.inequalities + outcome.equalities.shape[1]
        table = np.column_stack((*outcome[:2], *outcome[3:], outcome.terms))
        # Points that were given without their terms did not fail, but they tell a model nothing.
        has_terms = np.isfinite(outcome.terms).any(axis=1) | (not self._terms)
        is_kept = has_terms | ~np.isfinite(outcome.objective)
        is_kept[: self._skipped] = False
        self._earlier, self.version = self.search.earlier, self.version + 1
        self._keep(points[is_kept], table[is_kept])

    def _keep(self, points: Array, table: Array) -> None:
        most = max(min(MOST_POINTS, MOST_NUMBERS // table.shape[1]), 8 * self.search.dim)
        if len(points) > most:
            rows = np.sort(nearest(points - points[table[:, 0].argmin()], most // 2))
            points, table, self.version = points[rows], table[rows], self.version + 1
        if self.constraint_count > self.inequalities:
            # What is left of a linear equality is rounding, which a model would take for a slope.
            equalities = table[:, 2 + self.inequalities : 2 + self.constraint_count]
            equalities[abs(equalities) < MET * self.search.equality_tolerance] = 0.0
        self.points, self.table = points, table
        self.valid = np.asarray(np.isfinite(table).all(axis=1))


def _widened(table: Array, width: int) -> Array:
    missing = width - table.shape[1]
    return np.pad(table, ((0, 0), (0, missing)), constant_values=np.nan) if missing else table


def nearest(offsets: Array, count: int) -> Indices:
    """Return the rows of the shortest offsets, the shortest first."""
    return np.einsum("ij,ij->i", offsets, offsets).argsort(kind="stable")[:count]


@cache
def _libraries() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_thread() -> Iterator[None]:
    """Threads only slow such small matrices, and their number would change the rounding."""
    with _ONE_AT_A_TIME:
        counts = [(each, count) for each in _libraries() if (count := each.num_threads) != 1]
        try:
            for library, _ in counts:
                library.set_num_threads(1)
            yield
        finally:
            for library, count in counts:
                library.set_num_threads(count)

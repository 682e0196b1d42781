"""A solver's view of the problem: the unit cube, and the means to evaluate points in it."""

import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.types import Array, Indices, Mask
from metaopt._evaluation.cube import Cube
from metaopt._evaluation.derivatives import derivatives
from metaopt._evaluation.linear import Linear
from metaopt._evaluation.minima import STOPPING_ERROR
from metaopt._evaluation.outcomes import BlockShape, Outcome, Population
from metaopt._evaluation.polytope import Polytope
from metaopt._evaluation.relaxation import Relaxation, needs_relaxing
from metaopt._evaluation.scope import Scope
from metaopt._evaluation.view import View
from metaopt._problem.outputs import INEQUALITIES, Task, split_outputs

WHOLE_BOX = 0.3  # about the standard deviation of a uniform coordinate
CROWDED = 1e-3


class Search(Scope):
    """What a solver is given. Points are rows in the unit cube of `dim` free variables.

    `evaluate(points)` returns a cost for each row; lower is better. A point that could not be
    evaluated costs infinity, and an infeasible one more than any feasible one. Points outside
    the cube are clipped, or wrapped where periodic. Any evaluation may raise to end the solver's
    work; let that pass.

    best, best_cost: the best point so far. Until one has been evaluated, a point to start from,
        with an infinite cost.
    radius: how far from `best` it seems worth looking at first.
    used: the points sent through this search, with those that the run knew already.
    rng: the only source of randomness a solver may use.
    batch: how many points can be evaluated at once.
    features: which of "residuals", "pieces", "jacobian" and "constraints" the problem offers.
    periodic: which coordinates wrap.
    low, high: the range of each coordinate: 0 and 1, unless the solver is `unscaled`.
    cell: for the coordinate of an integer or a choice, the width of one value; otherwise zero.
    unordered: the coordinates of choices, whose cells are in no meaningful order.
    blocks: the structure of the residuals, if the problem gave it.
    sigma_known: the residuals are in standard deviations, so the cost is a χ².
    """

    def __init__(
        self,
        view: View,
        start: Array,
        cost: float = np.inf,
        *,
        radius: float = WHOLE_BOX,
        budget: int | None = None,
        supply: Callable[[int], Population] | None = None,
        axes: Indices | None = None,
        frame: Cube | None = None,
    ) -> None:
        frame = frame or view.cube
        super().__init__(view.gate, frame, start, cost, axes)
        whole, seen = axes is None, slice(None) if axes is None else axes
        self._view, self._seen = view, axes
        self._budget = budget
        self._supply = supply
        self._population: Population | None = None
        self._estimate: Array | None = None
        self.radius = radius
        self.rng: np.random.Generator = view.rng
        self.batch: int = view.batch
        self.features: frozenset[str] = view.model.features if whole else frozenset()
        self.periodic: Mask = frame.periodic[seen]
        self.cell: Array = frame.cell[seen]
        self.unordered: Mask = frame.unordered[seen]
        self.low: Array = frame.first[seen]
        self.high: Array = frame.last[seen]
        self.blocks: tuple[BlockShape, ...] = view.blocks if whole else ()
        self.sigma_known: bool = view.problem.sigma is not None
        self.equality_tolerance: float = view.problem.equality_tolerance

    @property
    def budget(self) -> int:
        """How many evaluations to plan for, all told. It is a guide, for schedules."""
        return self._budget or max(1, self._view.budget.planned - self._view.gate.inherited)

    @property
    def earlier(self) -> int:
        """How many points the run has been given: starts, `known` points, or a journal's."""
        return self._view.gate.earlier

    @property
    def noisy(self) -> bool:
        """Whether a repeated point is known to give another cost. It can change during a run."""
        return self._view.noise.is_present

    @cached_property
    def linear(self) -> Linear:
        """The linear constraints, which have no rows if the problem has none."""
        if self._seen is None:
            return Linear(self._view.polytope, self._cube)
        frame = self._cube.within(self._seen, self._user(self.best))
        return Linear(Polytope(self._view.model, frame, self._view.gate), frame)

    def draw(self) -> Array:
        """Return a random start. An `unscaled` solver's may be of any order of magnitude."""
        scales, point = self._view.scales, self.rng.random(self.dim)
        if self._cube.first is not scales.unscaled.first:
            return point
        return self._cube.to_unit(scales.anywhere(self._view.gate.best_x).to_user(point))

    def report_minimum(self, point: ArrayLike, cost: float) -> None:
        """Make known a local minimum on which the solver has converged, on its way to others."""
        view = self._view
        view.minima.add(self._user(point), cost, view.gate.nfev, independent=False, sure=True)

    def report_estimate(self, point: ArrayLike) -> None:
        """Under noise, say which point is believed best, though it may not have been evaluated.

        The latest of each search competes to be the answer.
        """
        if self._estimate is None:
            self._estimate = self._user(point)
            self._view.noise.estimates.append(self._estimate)
        self._estimate[:] = self._user(point)

    def report_slopes(self, cost: float, in_doubt: bool) -> None:
        """Say whether differences could be trusted where a descent stopped at this cost.

        If that is the best fit and they could not, more of the budget is kept for the error bars.
        """
        best = self._view.gate.best_cost
        if cost <= best + STOPPING_ERROR * abs(best):
            self._view.budget.reserve_for_rough_fit(in_doubt)

    def population(self, size: int) -> Population:
        """Return `size` evaluated points to start from: handed on, or drawn over the cube."""
        if self._supply is not None:
            self._population = self._supply(size)
            leader = int(np.argmin(self._population.costs))
            self._offer(self._population.points[leader], self._population.costs[leader])
            return self._population
        points = self.rng.random((size, self.dim))
        points[0] = self.best
        costs = np.full(size, self.best_cost)
        count = int(self.best_cost < np.inf)
        if count and self.earlier > 1 and self._population is None:
            known, outcome = self.archive(terms=False)
            order = _best_apart(known, outcome.cost, min(size, self.earlier))
            points[: len(order)], costs[: len(order)] = known[order], outcome.cost[order]
            count = max(1, len(order))
        fresh = slice(count, None)
        outcome = self.examine(points[fresh])
        costs[fresh] = outcome.cost
        is_first, self._population = self._population is None, Population(points, costs)
        if is_first and needs_relaxing(outcome):
            self._relaxation = Relaxation(self._population, outcome, fresh, self.budget)
        return self._population

    def examine(self, points: ArrayLike) -> Outcome:
        """Evaluate points, and return their residuals or pieces and their constraints too."""
        costs, outputs = self._examine(points)
        view = self._view
        outcome = Outcome(costs, *split_outputs(outputs, view.gate.template))
        if view.gate.has_values or view.model.kind == "cost" or not (costs < np.inf).any():
            return outcome
        return outcome._replace(terms=np.full((len(costs), 1), np.nan))  # only violations are known

    def archive(self, terms: bool = True) -> tuple[Array, Outcome]:
        """Return the points that the run remembers, oldest first, and what is known of them.

        They come from every solver, and from earlier work. Those outside this search's box are
        left out. A long run keeps its best and its newest points, and `terms` of the newest only;
        the others' are NaN. Each call makes a copy, so ask seldom.
        """
        gate, cube = self._view.gate, self._cube
        xs, costs, objectives, constraints = gate.archive.read()
        (low, high), values = cube.ranges, xs[:, cube.free]
        is_seen = ((low <= values) & (values <= high)).all(axis=1)
        points = cube.to_unit(xs)
        if self._seen is not None:
            held = np.delete(cube.free, self._seen)
            is_seen &= (xs[:, held] == self._user(self.best)[held]).all(axis=1)
            points = points[:, self._seen]
        rows = np.flatnonzero(is_seen)
        middle = 0 if gate.template is None else int(gate.template[INEQUALITIES])
        constraints = constraints[rows, : None if gate.template is not None else 0]
        found = gate.archive.terms(rows) if terms else constraints[:, :0]
        parts = constraints[:, :middle], constraints[:, middle:]
        return points[rows], Outcome(costs[rows], objectives[rows], found, *parts)

    def gradients(self) -> list[tuple[Array, float, Array]]:
        """Return the point, cost and gradient of each iterate that a journal kept, oldest first.

        This call's own are left out, so that keeping a journal does not change a run.
        """
        cube, known = self._cube, self._view.gate.archive.inherited_gradients
        if not known or self._seen is not None:
            return []
        points = cube.to_unit([x for x, _, _ in known])
        return [
            (point, cost, gradient[cube.free] * cube.derivatives(point))
            for point, (_, cost, gradient) in zip(points, known, strict=True)
        ]

    derivatives = derivatives

    def block_residuals(self, points: ArrayLike, block: int, count: int | None = None) -> Array:
        """Return the first `count` weighted residuals of one block, a row for each point.

        Each point is one evaluation. Its cost may stay unknown, so `evaluate` what you find.
        """
        rows = self.blocks[block].rows
        count = rows.stop - rows.start if count is None else count
        if self._view.problem.blocks[block].residuals is not None:
            return self._perform(Task("block", block, count), points, count)
        terms = self.examine(points).terms
        if not terms.size:
            return np.full((len(terms), count), np.nan)
        return terms[:, rows.start : rows.start + count]

    def jacobian(
        self, point: ArrayLike, block: int | None = None, count: int | None = None
    ) -> Array:
        """Return the model's own derivatives of the terms, or of the cost as one row.

        There is a column for each coordinate. It counts as one evaluation. A `differentiable`
        block gives just its first `count` rows, and the columns of its `variables`.
        """
        cube, rates = self._cube, self._cube.derivatives(np.ravel(point))
        if block is None:
            flat = self._perform(Task("jacobian"), point, cube.size)
            return flat.reshape(-1, cube.size)[:, cube.free] * rates
        rows, coordinates = self.blocks[block][:2]
        variables, count = (
            self._view.problem.blocks[block].variables,
            count or rows.stop - rows.start,
        )
        flat = self._perform(Task("block-jacobian", block, count), point, count * len(variables))
        columns = np.searchsorted(variables, cube.free[coordinates])
        return flat.reshape(count, -1)[:, columns] * rates[coordinates]


def _best_apart(points: Array, costs: Array, count: int) -> list[int]:
    """Choose the best rows, passing over those that crowd a chosen one, as a descent's would."""
    left, chosen = np.flatnonzero(costs < np.inf), list[int]()
    left = left[costs[left].argsort(kind="stable")]
    while len(left) and len(chosen) < count:
        chosen.append(int(left[0]))
        left = left[np.abs(points[left] - points[left[0]]).max(axis=1) > CROWDED]
    return chosen


class ManagedSearch(Search):
    """A Search, with what only the code that runs its solver may see and do."""

    @classmethod
    def at(cls, view: View, frame: Cube, cost: float = np.inf, **keywords: Any) -> Self:
        """Start at the point that a frame was made for."""
        return cls(view, frame.start, cost, frame=frame, **keywords)

    @property
    def frame(self) -> Cube:
        return self._cube

    @property
    def best_x(self) -> Array:
        """The best point in the user's variables."""
        return self._user(self.best)

    @property
    def view(self) -> View:
        return self._view

    @property
    def members(self) -> Population | None:
        """The population that the solver keeps, if it has asked for one."""
        return self._population

    @property
    def is_cut_off(self) -> bool:
        return self.used >= self._ceiling

    @property
    def is_stale(self) -> bool:
        """Whether it was cut off for asking only about points that needed no evaluation."""
        return self._is_stale

    @property
    def paid(self) -> int:
        """How many of the points in `used` were evaluated."""
        return self.used - self._free

    @property
    def is_relaxed(self) -> bool:
        return self._relaxation is not None

    def outputs(self, points: Array) -> Array:
        """Evaluate points, and return the gate's own rows for them."""
        return self._examine(points)[1]

    def evaluate_at(self, xs: Array) -> tuple[Array, Array]:
        """Return the costs and the gate's rows of points given in the user's variables."""
        return self._evaluate_at(xs)

    def check_noise(self) -> None:
        """Repeat the best point, at this search's expense."""
        self._view.noise.check(self._repeat, self.dim)

    def set_batch(self, size: int) -> None:
        self.batch = size

    def cut_off_after(self, evaluations: int | None) -> None:
        """End even an unfinished step after so many more evaluations."""
        self._ceiling = sys.maxsize if evaluations is None else self.used + evaluations

    def take_cost_range(self) -> tuple[float, float]:
        """Return the lowest and highest cost seen since the last call."""
        seen, self._lowest, self._highest = (self._lowest, self._highest), np.inf, -np.inf
        return seen

    def tighten(self, fully: bool = False) -> None:
        """Bring relaxed constraints nearer to the true ones."""
        if self._relaxation is not None and (fully or not self._relaxation.tighten(self.used)):
            self._relaxation = None

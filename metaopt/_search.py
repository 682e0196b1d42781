"""A solver's view of the problem: the unit cube, and the gate that evaluates points in it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metaopt._gate import Scope
from metaopt._outputs import Task, split_outputs
from metaopt._relaxation import Relaxation, needs_relaxing
from metaopt._types import Array

if TYPE_CHECKING:
    from metaopt._context import Context

WHOLE_BOX = 0.3  # about the standard deviation of a uniform coordinate


@dataclass
class Population:
    """Evaluated points that a solver keeps up to date, in place or by assigning new arrays.

    A manager reads it to hand the points on, and between steps the gate may raise entries of
    `costs` as it tightens the constraints. So keep no other copy of the costs across steps.
    """

    points: Array
    costs: Array


class Outcome(NamedTuple):
    """All that is known of some points, a row for each. A failed point's rows are NaN.

    cost: what `evaluate` would return, with no constraint relaxed.
    objective: the function's own value, whether or not the point is feasible.
    terms: the weighted residuals, whose squares sum to the objective, or a minimax's pieces.
    inequalities: feasible at or below zero.
    equalities: feasible within `Search.equality_tolerance` of zero.
    """

    cost: Array
    objective: Array
    terms: Array
    inequalities: Array
    equalities: Array


class BlockShape(NamedTuple):
    """Where a block lies among the residuals, the coordinates it depends on, and its times.

    separate: the model can evaluate it without the other blocks, and so more cheaply.
    """

    rows: slice
    variables: NDArray[np.intp]
    times: Array | None
    separate: bool


class Search(Scope):
    """What a solver is given. Points are rows in the unit cube of `dim` free variables.

    `evaluate(points)` returns a cost for each row; lower is better. A point that could not be
    evaluated costs infinity, and an infeasible one more than any feasible one. Points outside
    the cube are clipped, or wrapped where periodic. Any evaluation may raise to end the solver's
    work; let that pass.

    best, best_cost: the best point so far. Until one has been evaluated, a point to start from,
        with an infinite cost.
    radius: how far from `best` it seems worth looking at first.
    used: the evaluations made through this search.
    rng: the only source of randomness a solver may use.
    batch: how many points can be evaluated at once.
    features: which of "residuals", "pieces", "jacobian" and "constraints" the problem offers.
    periodic: which coordinates wrap.
    cell: for an integer's coordinate, the width that one value spans; otherwise zero.
    blocks: the structure of the residuals, if the problem gave it.
    sigma_known: the residuals are in standard deviations, so the cost is a χ².
    """

    def __init__(
        self,
        context: "Context",
        start: Array,
        cost: float = np.inf,
        *,
        radius: float = WHOLE_BOX,
        budget: int | None = None,
        supply: Callable[[int], Population] | None = None,
        axes: NDArray[np.intp] | None = None,
    ) -> None:
        super().__init__(context.gate, start, cost, axes)
        whole, seen = axes is None, slice(None) if axes is None else axes
        self._context = context
        self._budget = budget
        self._supply = supply
        self._population: Population | None = None
        self.radius = radius
        self.rng: np.random.Generator = context.rng
        self.batch: int = context.batch
        self.features: frozenset[str] = context.model.features if whole else frozenset()
        self.periodic: NDArray[np.bool_] = context.cube.periodic[seen]
        self.cell: Array = context.cube.cell[seen]
        self.blocks: tuple[BlockShape, ...] = context.blocks if whole else ()
        self.sigma_known: bool = context.problem.sigma is not None
        self.equality_tolerance: float = context.problem.equality_tolerance

    @property
    def budget(self) -> int:
        """How many evaluations to plan for, all told. It is a guide, for schedules."""
        return self._budget or self._context.planned_budget()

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
        fresh = slice(int(self.best_cost < np.inf), None)
        outcome = self.examine(points[fresh])
        costs[fresh] = outcome.cost
        is_first, self._population = self._population is None, Population(points, costs)
        if is_first and needs_relaxing(outcome):
            self._relaxation = Relaxation(self._population, outcome, fresh, self)
        return self._population

    def examine(self, points: ArrayLike) -> Outcome:
        """Evaluate points, and return their residuals or pieces and their constraints too."""
        costs, outputs = self._examine(points)
        return Outcome(costs, *split_outputs(outputs, self._context.gate.best_output))

    def block_residuals(self, points: ArrayLike, block: int, count: int | None = None) -> Array:
        """Return the first `count` weighted residuals of one block, a row for each point.

        Each point is one evaluation. Its cost may stay unknown, so `evaluate` what you find.
        """
        rows = self.blocks[block].rows
        count = rows.stop - rows.start if count is None else count
        if self._context.problem.blocks[block].residuals is not None:
            return self._perform(Task("block", block, count), points, count)
        terms = self.examine(points).terms
        if not terms.size:
            return np.full((len(terms), count), np.nan)
        return terms[:, rows.start : rows.start + count]

    def jacobian(self, point: ArrayLike) -> Array:
        """Return the model's own derivatives of the terms, or of the cost as one row.

        There is a column for each coordinate. It counts as one evaluation.
        """
        cube = self._context.cube
        flat = self._perform(Task("jacobian"), point, cube.size)
        return flat.reshape(-1, cube.size)[:, cube.free] * cube.slopes(np.ravel(point))

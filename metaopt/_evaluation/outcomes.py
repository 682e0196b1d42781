"""What a solver gets back from its Search."""

from dataclasses import dataclass
from typing import NamedTuple

from metaopt._base.types import Array, Indices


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
    differentiable: it has a Jacobian of its own.
    """

    rows: slice
    variables: Indices
    times: Array | None
    separate: bool
    differentiable: bool

"""The trust region: an ellipsoid round the best point, cut by the box."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metaopt.toolkit import Array
from metaopt_solvers.surrogate._models import Kriging, Model, scatter
from metaopt_solvers.surrogate._record import Record, nearest
from metaopt_solvers.surrogate._space import Space

FAILED = 3.0  # beside -1 for a success, so that the modelled border lies nearer the successes


@dataclass
class Region:
    """The offsets `centre + step @ axes`, for steps at most one long."""

    space: Space
    centre: Array
    axes: Array

    def lowest(self, model: Model, constraints: Sequence[Model], squared: bool = False) -> Array:
        """Return the offset at which the models expect the lowest feasible cost.

        Integers and choices are then rounded, and held while the others descend again.
        """
        space, low, high = self.space, self.space.low, self.space.high
        offset = model.lowest(constraints, self.centre, self.axes, low, high, squared)
        if not space.is_discrete:
            return offset
        offset, held = space.allowed(offset[None])[0], space.cell > 0
        low, high = np.where(held, offset, low), np.where(held, offset, high)
        return model.lowest(constraints, offset, self.axes, low, high, squared)

    def scatter(self, seeds: Array, count: int, decades: float) -> Array:
        """Return some offsets, then random ones round those and round the centre."""
        space = self.space
        region = self.centre, self.axes, space.low, space.high
        offsets = scatter(space.search, seeds, *region, decades, count)
        if space.is_discrete:
            offsets[len(seeds) :] = space.mutated(offsets[len(seeds) :])
            offsets[: len(seeds)] = space.allowed(seeds)
        return offsets


def avoid_failure(
    space: Space, offsets: Array, record: Record, centre: Array, size: int
) -> list[Kriging]:
    """If the function has failed near the centre, return a model of where, as a constraint.

    Many a function fails only on a bound, as a logarithm does at zero. If no point on some bound
    has succeeded, the space stops short of it instead.
    """
    if (valid := record.valid).all():
        return []
    is_unexplained = space.avoid_bounds(offsets, valid, centre)
    if record.constraint_count:  # the constraints' own model keeps away from where they are broken
        is_unexplained &= ~(record.constraints[:, : record.inequalities] > 0).any(axis=1)
    rows = np.flatnonzero(valid | is_unexplained)
    if valid[rows := rows[nearest(offsets[rows] - centre, size)]].all():
        return []
    model = Kriging(len(centre), len(rows))
    model.fit(offsets[rows], np.where(valid[rows], -1.0, FAILED))
    return [model]

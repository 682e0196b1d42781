"""Points with their pieces and constraints, and the slopes of both."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array, difference_moves
from metaopt_solvers._shared.stepper import MAX_FAILED_STARTS

# A constraint whose change is predicted to this fraction is taken to be linear.
LINEARITY = 1e-7


@dataclass(frozen=True)
class Sample:
    """limits: feasible at or below zero. An equality gives two, at the ends of its tolerance."""

    point: Array
    cost: float
    pieces: Array
    limits: Array

    @property
    def sound(self) -> bool:
        return self.cost < np.inf

    @property
    def feasible(self) -> bool:
        return not (self.limits > 0).any()


class Slopes(NamedTuple):
    """A row for each piece and each limit, and a column for each continuous coordinate."""

    pieces: Array
    limits: Array


class Probe:
    """Evaluates and differentiates. Steps are in the continuous coordinates, `axes`.

    room: how far below zero each limit can be kept.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.axes = np.flatnonzero(search.cell == 0)
        self.room = np.empty(0)
        self._known: tuple[Sample, Array] | None = None

    def samples(self, points: Array) -> list[Sample]:
        points = np.atleast_2d(points)
        points = np.where(self.search.periodic, points, points.clip(0, 1))
        outcome, tolerance = self.search.examine(points), self.search.equality_tolerance
        sides = np.hstack((outcome.equalities, -outcome.equalities)) - tolerance
        limits = np.hstack((outcome.inequalities, sides))
        self.room = np.repeat([np.inf, tolerance], [outcome.inequalities.shape[1], sides.shape[1]])
        # Minus infinity marks a piece or a limit that is out of play.
        pieces, limits = (np.clip(part, -1e100, 1e100) for part in (outcome.terms, limits))
        return [Sample(*row) for row in zip(points, outcome.cost, pieces, limits, strict=True)]

    def start(self) -> Sample:
        """Evaluate the search's best point, or if that fails, random ones."""
        sample = self.samples(self.search.best)[0]
        for _ in range(MAX_FAILED_STARTS):
            if sample.sound:
                break
            sample = self.samples(self.search.rng.random(self.search.dim))[0]
        return sample

    def moved(self, sample: Sample, step: Array) -> Sample:
        point = sample.point.copy()
        point[self.axes] += step
        return self.samples(point)[0]

    def bounds(self, sample: Sample, radius: float) -> tuple[Array, Array]:
        """Return the range of steps that stay in the cube and within `radius` on each axis."""
        point, wraps = sample.point[self.axes], self.search.periodic[self.axes]
        low, high = np.where(wraps, -radius, -point), np.where(wraps, radius, 1 - point)
        return low.clip(min=-radius), high.clip(max=radius)

    def slopes(self, sample: Sample) -> Slopes:
        """Differentiate. An axis along which the function cannot be evaluated gets no slope."""
        if "jacobian" not in self.search.features:
            return self._differences(sample)
        pieces = self.search.jacobian(sample.point)[:, self.axes]
        if len(pieces) != len(sample.pieces) or not np.isfinite(pieces).all():
            return self._differences(sample)
        return Slopes(pieces, self._limit_slopes(sample))

    def _limit_slopes(self, sample: Sample) -> Array:
        if not sample.limits.size:
            return np.empty((0, len(self.axes)))
        if self._known is not None:
            origin, slopes = self._known
            step = (sample.point - origin.point)[self.axes]
            miss = np.abs(sample.limits - origin.limits - slopes @ step)
            if (miss <= LINEARITY * (np.abs(slopes) @ np.abs(step))).all():
                return slopes
        self._known = sample, self._differences(sample).limits
        return self._known[1]

    def _differences(self, sample: Sample) -> Slopes:
        slopes = np.zeros((len(self.axes), len(sample.pieces) + len(sample.limits)))
        here = np.append(sample.pieces, sample.limits)
        at = np.where(self.search.periodic, sample.point % 1, sample.point)[self.axes]
        pending = np.arange(len(self.axes))
        for shifts in difference_moves(at):
            points = np.tile(sample.point, (len(pending), 1))
            points[np.arange(len(pending)), self.axes[pending]] += shifts[pending]
            others = self.samples(points)
            for row, other in zip(pending, others, strict=True):
                if other.sound:
                    change = np.append(other.pieces, other.limits) - here
                    slopes[row] = change / shifts[row]
            pending = pending[[not other.sound for other in others]]
            if not len(pending):
                break
        return Slopes(*np.split(slopes.T, [len(sample.pieces)]))

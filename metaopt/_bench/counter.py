"""The counter through which every solver calls a function, and which keeps the score."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.types import Array
from metaopt._bench.noise import Noise

# COCO's 51 distances from the least value, five to a decade.
TARGETS = [10.0 ** (fifths / 5) for fifths in range(10, -41, -1)]


class Finished(BaseException):
    """Ends a trial. It is no Exception, so that a solver's `except Exception` lets it through."""


@dataclass
class Counter:
    """Scores a run. Solvers see the cost as it is, and learn nothing of its least value.

    Each call takes at least one round, and a round is charged `batch` evaluations, filled or not.
    Only the last is shorter, if the budget is no multiple of the batch.
    """

    cost: Callable[[Array], float]
    least: float
    precision: float | None
    limit: int
    batch: int
    spent: int = field(init=False, default=0)
    best: float = field(init=False, default=math.inf)
    refused: bool = field(init=False, default=False)
    hits: list[int] = field(init=False, default_factory=list)

    def evaluate(self, x: Array) -> float:
        self._charge_round()
        return self._observe(x)

    def evaluate_many(self, points: ArrayLike) -> Array:
        values, slots = [], 0
        for x in np.array(points, dtype=float):
            slots = (slots or self._charge_round()) - 1
            values.append(self._observe(x))
        return np.array(values)

    def _charge_round(self) -> int:
        """Return how many points the round can take."""
        slots = min(self.limit - self.spent, self.batch)
        if slots <= 0:
            self.refused = True
            raise Finished
        self.spent += slots
        return slots

    def _observe(self, x: Array) -> float:
        value = self.cost(x)
        if value < self.best:
            self._improve(value)
        return value

    def _improve(self, value: float) -> None:
        self.best, error, hits = value, value - self.least, self.hits
        if self.precision is None:
            return
        while len(hits) < len(TARGETS) and error <= TARGETS[len(hits)]:
            hits.append(self.spent)
        if error <= self.precision:
            self.limit = self.spent


@dataclass
class NoisyCounter(Counter):
    """Shows solvers a noisy cost. Only their answer is scored, not the points on the way."""

    noise: Noise
    rng: np.random.Generator
    lowest_draw: float = field(init=False, default=math.inf)
    cost_at_lowest_draw: float = field(init=False, default=math.inf)

    def _observe(self, x: Array) -> float:
        value = self.cost(x)
        draw = self.noise.disturb(value, self.least, self.rng.standard_normal())
        if draw < self.lowest_draw:
            self.lowest_draw, self.cost_at_lowest_draw = draw, value
        return draw

    def judge(self, answer: Array | None) -> None:
        """Score the true cost of the answer, or for want of one that of the lowest draw's point."""
        value = self.cost_at_lowest_draw if answer is None else self.cost(answer)
        if value < math.inf:
            self._improve(value)

"""One solver's run from one start, and the rules for letting it go on."""

import math

import numpy as np

from metaopt._context import Context
from metaopt._meta.arms import Arm, Start
from metaopt._meta.groups import Axes
from metaopt._meta.knob import K
from metaopt._meta.minima import ROUNDING, Minima
from metaopt._search import Population, Search
from metaopt._stepping import Bank, Runner
from metaopt._types import Array


class Attempt:
    """A solver at work. It can be paused between turns.

    first, lowest: the cost it started from, and the lowest that it has evaluated itself.
    falling: it holds the best point and its last slice lowered that by an amount that matters.
    over: it has converged, has stalled or cannot win.
    """

    def __init__(self, context: Context, arm: Arm, budget: int, axes: Axes | None) -> None:
        self.arm, self.in_group = arm, axes is not None
        self.search = _start(context, arm, budget, axes)
        self.runner = Runner(arm.spec, arm.options, self.search)
        self.first = self.lowest = math.inf
        self.falling = self.over = False
        self._rival = context.gate.best_cost
        self._gained_at = 0
        # Some valleys are long and slow, so every second attempt is judged more leniently, every
        # fourth more still, and so on.
        number = arm.attempts + 1
        self._leniency = (number & -number) ** K("LEN", 2)

    def run_slice(self, bank: Bank, minima: Minima, ceiling: int) -> None:
        """Run for a while, and judge how it is going."""
        search, local = self.search, self.arm.spec.local
        size = max((4 if local else 10) * (search.dim + 1), search.used // 6)
        bank.advance(self.runner, size, ceiling)
        low, high = search._take_range()
        if self.first == math.inf and high > -math.inf:
            self.first = high
        gain = self.lowest - low if low < self.lowest else 0.0
        self.lowest = min(self.lowest, low)
        if gain > K("GN", 10) * ROUNDING * abs(self.lowest):
            self._gained_at = search.used
        if not self.in_group:
            self._rival = minima.gate.best_cost
        gap = self.lowest - self._rival
        self.falling = gap <= 0 and gain > minima.tolerance(low)
        self.over = self.runner.outcome is not None
        # An expert's own test of convergence is better than any made from outside.
        if self.over or (self.arm.expert and search.used < self._grace()):
            return
        # A descent is judged by its pace, and a population by how much its costs still differ.
        reach = K("HL", 30) * gain if local else K("HG", 10) * max(gain, high - low)
        idle = search.used - self._gained_at
        self.over = (
            (gap > self._leniency * reach and search._relaxation is None)
            or (gap > 0 and not self.in_group and minima.is_known(search.best, K("KN", 1) and local and self.arm.start is not Start.POLISH))
            or (
                search.used > max(search.budget, 100 * search.dim)
                and K("ST", 3) * idle > search.used
            )
        )

    def _grace(self) -> int:
        return 300 * (self.search.dim + 1) * max(1, len(self.search.blocks))


def _start(context: Context, arm: Arm, budget: int, axes: Axes | None) -> Search:
    gate, rng, dim = context.gate, context.rng, context.cube.dim
    start = gate.best
    if arm.start is Start.FRESH:
        return Search(context, rng.random(dim), budget=budget)
    if arm.start is Start.POLISH:
        return Search(context, start, gate.best_cost, budget=budget)
    if axes is not None:
        start[axes] = rng.random(len(axes))
        return Search(context, start, budget=budget, axes=axes)
    low, high = (
        (K("NL0", 0.01), K("NL1", 0.3)) if arm.spec.local else (K("NG0", 0.003), K("NG1", 0.3))
    )
    radius = low * (high / low) ** rng.random()
    if arm.spec.local and rng.random() < K("PS", 0.5):
        count = int((dim + 1) ** rng.random())
        some = (
            (rng.integers(dim) + np.arange(count)) % dim
            if rng.random() < K("CON", 0.5)
            else rng.permutation(dim)[:count]
        )
        start[some] = _reflected(rng.normal(start[some], radius * K("PR", 3)))
    elif arm.spec.local:
        start = _reflected(rng.normal(start, radius))

    def cloud(size: int) -> Population:
        points = _reflected(rng.normal(start, radius, (size, dim)))
        return Population(points, search.evaluate(points))

    search = Search(context, start, radius=radius, budget=budget, supply=cloud)
    return search


def _reflected(points: Array) -> Array:
    return 1 - np.abs(1 - np.abs(points) % 2)

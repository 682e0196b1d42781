"""One solver's run from one start, and the rules for letting it go on."""

import math
from dataclasses import dataclass

import numpy as np

from metaopt._context import Context
from metaopt._meta.arms import Arm, Start
from metaopt._meta.groups import Axes
from metaopt._meta.knob import K
from metaopt._meta.minima import Minima
from metaopt._search import Population, Search
from metaopt._solver import make_options
from metaopt._stepping import Bank, Runner


@dataclass
class Attempt:
    """lowest: the lowest cost that the attempt itself has evaluated.

    gained_at: its count of evaluations when that last fell.
    rival: the cost it has to beat.
    """

    arm: Arm
    runner: Runner
    rival: float
    axes: Axes | None = None
    lowest: float = math.inf
    gained_at: int = 0
    slices: int = 0
    over: bool = False
    falling: bool = False

    def run_slice(self, bank: Bank, minima: Minima, ceiling: int) -> None:
        """Run for a while, and end the attempt if it has converged or cannot win."""
        search, local = self.runner.search, self.arm.spec.local
        size = max(
            int((K("SL", 4) if local else 10) * (search.dim + 1)),
            int(search.used // K("SD", 6)),
            search.batch,
        )
        bank.advance(self.runner, size, ceiling)
        low, high = search._take_range()
        gain = self.lowest - low if low < self.lowest else 0.0
        if gain > 0:
            self.lowest, self.gained_at = low, search.used
        self.slices += gain > 0
        if self.axes is None:
            self.rival = minima.gate.best_cost
        gap = self.lowest - self.rival
        self.falling = gap <= 0 and gain > minima.tolerance(low)
        # A descent is judged by its pace, and a population by how much its costs still differ.
        reach = K("HL", 30) * gain if local and gain > 0 else K("HG", 10) * max(gain, high - low)
        if local and gain == 0 and K("LZ", 1):
            reach = 0
        self.over = (
            self.runner.outcome is not None
            or (gap > reach and search._relaxation is None)
            or (gap > 0 and minima.hits >= 2 and self.axes is None and minima.is_near(search.best))
            or (search.used > max(search.budget, 100 * search.dim) and search.used - self.gained_at > search.used / K("ST",3))
        )


def begin(context: Context, arm: Arm, budget: int, axes: Axes | None = None) -> Attempt:
    """Set a solver off in the way that its arm says."""
    gate, rng, dim = context.gate, context.rng, context.cube.dim
    start = gate.best
    if arm.start is Start.FRESH:
        search = Search(context, rng.random(dim), budget=budget)
    elif arm.start is Start.GROUP and axes is not None:
        start[axes] = rng.random(len(axes))
        search = Search(context, start, budget=budget, axes=axes)
    elif arm.start is Start.POLISH:
        search = Search(context, start, gate.best_cost, budget=budget)
    else:
        low, high = (
            (K("NL0", 0.01), K("NL1", 0.3)) if arm.spec.local else (K("NG0", 0.003), K("NG1", 0.3))
        )
        radius = low * (high / low) ** rng.random()
        if arm.spec.local and rng.random() < K("PS", 0.5):
            first = rng.integers(dim)
            some = rng.permutation(dim)[: 1 + rng.integers(max(1, dim // 2))]
            start[some] = rng.random(len(some))
        else:
            start = _fold(rng.normal(start, radius)) if arm.spec.local else start

        def cloud(size: int) -> Population:
            points = _fold(rng.normal(start, radius, (size, dim)))
            return Population(points, search.evaluate(points))

        search = Search(context, start, radius=radius, budget=budget, supply=cloud)
    search.batch = 1
    runner = Runner(arm.spec, make_options(arm.spec, arm.spec.bank_options), search)
    return Attempt(arm, runner, gate.best_cost, axes)


def _fold(points: np.ndarray) -> np.ndarray:
    return 1 - np.abs(1 - np.abs(points) % 2)

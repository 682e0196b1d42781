"""One solver's run from one start, and the rules for letting it go on."""

import math
from typing import Any

import numpy as np

from metaopt._base.types import Array, Indices
from metaopt._evaluation.outcomes import Population
from metaopt._evaluation.search import ManagedSearch
from metaopt._evaluation.view import View
from metaopt._strategy.meta import tuning
from metaopt._strategy.meta.arms import FRESH, GROUP, NEAR, POLISH, Arm
from metaopt._strategy.stepping import Bank, Runner
from metaopt._strategy.stopping.agreement import FEWEST_HITS, Minima
from metaopt._strategy.stopping.patience import COST_ROUNDING


class Attempt:
    """A solver at work. It can be paused between turns.

    first, lowest: the cost it started from, and the lowest that it has evaluated itself.
    level: the lowest, or under noise, where that is luck, the middle of its latest costs.
    falling: it holds the best point and its last slice lowered that by an amount that matters.
    over: it has converged, has stalled or cannot win.
    """

    def __init__(
        self,
        minima: Minima,
        arm: Arm,
        budget: int,
        group: Indices | None,
        given: tuple[Array, float] | None = None,
    ) -> None:
        """given: a start of the user's, with its cost."""
        self.arm, self.follows_a_start, view = arm, given is not None, minima.view
        if given is not None:
            x, cost = given
            frame = view.scales.unscaled.at(x) if arm.spec.unscaled else view.scales.near(x)
            self.search = ManagedSearch.at(view, frame, cost, budget=budget)
        else:
            self.search = _start(view, arm, budget, group, minima.is_on_plateau)
        self.runner = Runner(arm.spec, arm.options, self.search)
        self.first = self.lowest = self.level = math.inf
        self.falling = self.over = False
        self._rival = view.gate.best_cost
        self._gained_at = 0
        self._overlong = tuning.OVERLONG * arm.spent / arm.attempts if arm.attempts else math.inf
        # Some valleys are long and slow, so every second attempt is judged more leniently, every
        # fourth more still, and so on.
        number = arm.attempts + 1
        self._leniency = (number & -number) ** 2

    def run_slice(self, bank: Bank, minima: Minima, quota: int, ceiling: int) -> None:
        """Run for a while, and judge how it is going."""
        search, spec, whole = self.search, self.arm.spec, self.arm.start is not GROUP
        least = tuning.DESCENT_SLICE if spec.local else tuning.POPULATION_SLICE
        size = max(
            least * max(search.dim + 1, min(search.batch, 3 * search.dim)),
            search.used // tuning.SLICES,
        )
        if self.arm.expert and search.used:
            size = max(size, quota // tuning.EXPERT_SLICES)
        bank.advance(self.runner, size, ceiling)
        low, high = search.take_cost_range()
        if self.first == math.inf and low < math.inf:
            self.first = high
        gain = self.lowest - low if low < self.lowest else 0.0
        self.lowest = min(self.lowest, low)
        self.level = low / 2 + high / 2 if search.noisy and low < math.inf else self.lowest
        if gain > 10 * COST_ROUNDING * abs(self.lowest):
            self._gained_at = search.used
        if whole:
            self._rival = minima.gate.best_cost
        gap = self.lowest - self._rival
        self.falling = gap <= 0 and gain > minima.tolerance(low)
        self.over = self.runner.outcome is not None
        if self.over and whole:
            minima.note_convergence(spec.name, search.best_x)
        grace = tuning.EXPERT_GRACE * (search.dim + 1) * max(1, len(search.blocks))
        is_agreed = minima.hits >= max(FEWEST_HITS, minima.attempts / 2)
        self.over |= self.arm.expert and is_agreed and gap > 0 and search.used > self._overlong
        if self.over or (self.arm.expert and search.used < grace):
            return
        margin = tuning.DESCENT_GAINS_BEHIND * gain
        if not spec.local:
            margin = tuning.POPULATION_GAINS_BEHIND * max(gain, high - low)
        hopeless = gap > self._leniency * margin and not search.is_relaxed
        overdue = search.used > max(search.budget, tuning.OVERDUE * search.dim)
        self.over = (
            hopeless
            or (overdue and self._gained_at < tuning.RECENT * search.used)
            or (whole and gap > 0 and minima.is_repeat(spec.name, search.best_x))
        )


def _start(
    view: View, arm: Arm, budget: int, group: Indices | None, on_plateau: bool
) -> ManagedSearch:
    gate, rng, scales, dim = view.gate, view.rng, view.scales, view.cube.dim
    best = gate.best_x
    keywords: dict[str, Any] = {"budget": budget}
    if arm.start is FRESH:
        frame, start = scales.anywhere(best, on_plateau).shuffled(rng), rng.random(dim)
        if view.model.constraints and view.polytope:
            # On a face of the polytope many a function has no value, as x log x has none at zero.
            inside = view.polytope.repair(frame.to_user(start), margin=tuning.INSIDE / dim)
            if inside is not None:
                frame = frame.at(inside)
                start = frame.start
    else:
        frame = scales.near(best).shuffled(rng)
        start = frame.start.copy()
    if group is not None:
        start[group] = rng.random(len(group))
        return ManagedSearch(view, start, budget=budget, axes=group, frame=frame)
    cost = gate.best_cost if arm.start is POLISH else math.inf
    if arm.start is NEAR:
        ratio = tuning.LARGEST_RADIUS / tuning.SMALLEST_RADIUS
        radius = tuning.SMALLEST_RADIUS * ratio ** rng.random()
        if arm.spec.local:
            start = _hop(rng, start, radius)

        def cloud(size: int) -> Population:
            points = _reflected(rng.normal(start, radius, (size, dim)))
            return Population(points, search.evaluate(points))

        keywords |= {"radius": radius, "supply": cloud}
    if arm.spec.unscaled:
        frame = scales.unscaled.at(frame.to_user(start)).shuffled(rng)
        start = frame.start
    search = ManagedSearch(view, start, cost, frame=frame, **keywords)
    return search


def _hop(rng: np.random.Generator, point: Array, radius: float) -> Array:
    """Move all the coordinates a little, or a few of them, neighbours or not, farther."""
    dim, kind = len(point), rng.integers(4)
    if kind < 2:
        return _reflected(rng.normal(point, radius))
    count = int((dim + 1) ** rng.random())
    some = (
        (rng.integers(dim) + np.arange(count)) % dim if kind == 2 else rng.permutation(dim)[:count]
    )
    point[some] = _reflected(rng.normal(point[some], tuning.FEW_MOVE_FARTHER * radius))
    return point


def _reflected(points: Array) -> Array:
    return 1 - np.abs(1 - np.abs(points) % 2)

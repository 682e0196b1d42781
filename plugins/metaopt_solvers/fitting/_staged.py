"""Finds the basin of the global fit from the structure of the residuals.

1. All blocks are fitted together to their earliest residuals, where a wrong frequency or rate has
   had no time to slip a cycle, and the horizon is then moved out in stages. A block that falls far
   behind the others is left out, so that it does not drag the shared coordinates along.
2. Each block whose χ² is implausible gets new starts alone, each with its own growing horizon.
   The blocks that fit well stand in as a Gaussian prior on the shared coordinates, so one block's
   repair costs the same however many there are.

A χ² is plausible if noise of the current level could give it. The level is 1 where sigma is known
and some block bears it out. Otherwise it is the mean square of the best block, once new starts
have failed to better it.
"""

from collections.abc import Generator, Iterable, Iterator
from typing import TypeVar

import numpy as np
from scipy.special import chdtri

from metaopt import Search
from metaopt_solvers.fitting._descent import Descent
from metaopt_solvers.fitting._window import (
    Array,
    Heads,
    Prior,
    block_layout,
    block_sizes,
    sum_of_squares,
)

Value = TypeVar("Value")
Steps = Generator[None, None, Value]

GROWTH = 1.5
STAGE_ITERATIONS = 8
LAST_STAGE_ITERATIONS = 25
STAGE_TOLERANCE = 0.03
LAST_STAGE_TOLERANCE = 1e-3
FALSE_ALARMS = 1e-3
FAR_BEHIND = 10.0
ROUNDS = 3
STARTS = 24
# How often new starts must end at a block's best before its misfit is taken to be real.
CONFIRMATIONS = 2
CONFIRMATIONS_AGAINST_EVIDENCE = 5


class StagedFit:
    """The blocks' costs at one point, and the noise level by which they are judged."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.sizes = block_sizes(search)
        _, self.own, self.shared = block_layout(search, self.sizes)
        self.costs = np.full(len(self.sizes), np.inf)
        self.freedom = np.maximum([n - len(self.own[k]) for k, n in self.sizes.items()], 1)
        self.level = 1.0 if search.sigma_known else 0.0
        self.confirmed: set[int] = set()

    def run(self, start: Array) -> Steps[Array]:
        """Return a point near the best fit that could be found."""
        fit = yield from self._grow(self.sizes, start, None)
        self.point = fit.point
        self._note_costs(fit)
        for _ in range(ROUNDS):
            if not self._suspects():
                break
            before = self.point, self.costs.copy()
            yield from self._repair_suspects()
            fit = Descent(Heads(self.search, self.sizes, None), self.point)
            yield from self._settle(fit, is_last=True)
            self.point = fit.point
            self._note_costs(fit)
            if not fit.cost < 0.99 * before[1].sum():
                return self.point if fit.cost <= before[1].sum() else before[0]
        return self.point

    def _repair_suspects(self) -> Steps[None]:
        suspects, prior = self._suspects(), None
        sound = {k: n for k, n in self.sizes.items() if self._is_plausible(k)}
        if sound and self.shared.size:
            fit = Descent(Heads(self.search, sound, None), self.point)
            yield from self._settle(fit, is_last=True)
            self.point, prior = fit.point, self._prior(fit)
        for block in suspects:
            has_peers = any(map(self._is_plausible, self.sizes))
            fit = yield from self._repair(block, prior, has_peers)
            self.costs[block] = fit.cost
            if not self._is_plausible(block):
                self.confirmed.add(block)
                if not has_peers and fit.cost < np.inf:
                    self.level = max(self.level, 2 * fit.cost / self.freedom[block])
            if self._is_plausible(block):
                if not self.search.sigma_known:
                    self.level = min(self.level, 2 * fit.cost / self.freedom[block])
                self.point, prior = fit.point, self._prior(fit) or prior
            else:
                self.point = self.point.copy()
                self.point[self.own[block]] = fit.point[self.own[block]]

    def _repair(self, block: int, prior: Prior | None, has_peers: bool) -> Steps[Descent]:
        """Fit one block from where it stands, and then from new starts until it is plausible."""
        search, whole = self.search, {block: self.sizes[block]}
        best = Descent(Heads(search, whole, prior), self.point)
        yield from self._settle(best, is_last=True)
        drawn = self.own[block] if prior else search.blocks[block].variables
        needed = CONFIRMATIONS_AGAINST_EVIDENCE if has_peers else CONFIRMATIONS
        confirmations = 0
        for _ in range(STARTS if len(drawn) else 0):
            if best.cost <= self._limit(self.freedom[block]) or confirmations == needed:
                break
            start = self.point.copy()
            start[drawn] = search.rng.random(len(drawn))
            fit = yield from self._grow(whole, start, prior, best.cost)
            if fit.window.counts != whole:
                continue
            if fit.cost < 0.99 * best.cost:
                confirmations = 0
            elif fit.cost < 1.01 * best.cost:
                confirmations += 1
            best = min(best, fit, key=lambda each: each.cost)
        return best

    def _grow(
        self, blocks: Iterable[int], point: Array, prior: Prior | None, rival: float = np.inf
    ) -> Steps[Descent]:
        """Fit blocks over a growing horizon. Give up once the cost of a rival fit is passed."""
        horizons = {k: self._horizons(k) for k in blocks}
        counts = {k: next(stages) for k, stages in horizons.items()}
        while True:
            is_last = all(count == self.sizes[k] for k, count in counts.items())
            fit = Descent(Heads(self.search, counts, prior), point)
            yield from self._settle(fit, is_last)
            point, squares = fit.point, self._block_costs(fit) / list(counts.values())
            finite = squares[squares < np.inf]
            typical = max(np.median(finite), self.level) if finite.size else 0.0
            keeping_up = [
                k for k, s in zip(counts, squares, strict=True) if s <= FAR_BEHIND * typical
            ]
            if fit.cost == np.inf and keeping_up:
                counts = {k: counts[k] for k in keeping_up}
                continue
            if is_last or fit.cost > rival or not keeping_up:
                return fit
            counts = {k: next(horizons[k], counts[k]) for k in keeping_up}

    def _horizons(self, block: int) -> Iterator[int]:
        """Yield growing counts of residuals, each of which ends with a whole time."""
        size, (_, variables, times, *_) = self.sizes[block], self.search.blocks[block]
        count = min(size, max(2, int(len(variables) * self.search.rng.uniform(0.7, 1.5))))
        while times is not None:
            count = int(np.searchsorted(times, times[count - 1], side="right"))
            if count == size:
                break
            yield count
            reach = times[0] + GROWTH * (times[count - 1] - times[0])
            within = int(np.searchsorted(times, reach, side="right"))
            count = min(size, max(within, count + 1, int(1.15 * count)))
        yield size

    def _settle(self, fit: Descent, is_last: bool) -> Steps[None]:
        """Descend as far as is worth while: a stage need only come within the noise."""
        if is_last:
            steps = fit.run(LAST_STAGE_TOLERANCE, LAST_STAGE_ITERATIONS, careful=False)
        else:
            steps = fit.run(STAGE_TOLERANCE, STAGE_ITERATIONS, careful=False)
        for _ in steps:
            yield
            if not is_last and fit.cost <= self.level * len(fit.residuals):
                break

    def _prior(self, fit: Descent) -> Prior | None:
        shared = fit.window.layout.shared
        if not shared.size or fit.arrow is None:
            return None
        return Prior(shared, fit.point[shared], fit.arrow.shared_root())

    def _block_costs(self, fit: Descent) -> Array:
        runs = fit.window.layout.rows[: len(fit.window.counts)]
        return np.array([sum_of_squares(fit.residuals[rows]) for rows in runs])

    def _note_costs(self, fit: Descent) -> None:
        self.costs[:] = np.inf
        for (k, count), cost in zip(fit.window.counts.items(), self._block_costs(fit), strict=True):
            if count == self.sizes[k]:
                self.costs[k] = cost

    def _suspects(self) -> list[int]:
        """Return the blocks that deserve new starts, the best of them first."""
        order = np.argsort(self.costs / self.freedom, kind="stable").tolist()
        return [k for k in order if not (self._is_plausible(k) or k in self.confirmed)]

    def _is_plausible(self, block: int) -> bool:
        return bool(self.costs[block] <= self._limit(self.freedom[block]))

    def _limit(self, freedom: int) -> float:
        return float(self.level * chdtri(freedom, FALSE_ALARMS / len(self.sizes)))

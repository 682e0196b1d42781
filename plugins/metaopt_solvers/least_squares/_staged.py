"""Finds the basin of the global fit from the structure of the residuals.

1. All blocks are fitted together to their earliest residuals, where a wrong frequency or rate has
   had no time to slip a cycle, and the horizon is then moved out in stages. A block that falls far
   behind the others is left out, so that it does not drag the shared coordinates along.
2. Each block gets new starts alone, each with its own growing horizon: a few if its χ²
   is plausible, and many if not. The blocks that fit well stand in as a Gaussian prior on the
   shared coordinates, so one block's repair costs the same however many there are.

A χ² is plausible if noise of the current level could give it. The level is 1 where sigma is known
and some block confirms it. Otherwise it is the most variance that the best block's residuals
allow, once new starts have failed to better them.
"""

from collections.abc import Iterable, Iterator
from itertools import accumulate
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from metaopt.toolkit import Array
from metaopt_solvers._shared.stepper import Steps
from metaopt_solvers.least_squares._descent import Descent
from metaopt_solvers.least_squares._window import PartialWindow, Prior, Window

GROWTH = 1.5
STAGE_ITERATIONS = 8
LAST_STAGE_ITERATIONS = 25
STAGE_TOLERANCE = 0.03
LAST_STAGE_TOLERANCE = 1e-3
FALSE_ALARMS = 1e-3
FAR_BEHIND = 10.0
ROUNDS = 3
NEAR_THE_MINIMUM = 1e-2
NEGLIGIBLE_GAIN = 0.01  # of the cost: a refit that gains less has found nothing new
SAME_POINT = 1e-4


class Effort(NamedTuple):
    """A block gets at most so many new starts, and fewer once so many have ended at its best."""

    starts: int
    repeats: int


WHEN_PLAUSIBLE = Effort(3, 1)
WHEN_IN_DOUBT = Effort(24, 2)
WHEN_WORSE_THAN_PEERS = Effort(24, 5)


class StagedFit:
    """The blocks' costs at one point, and the noise level by which they are judged."""

    def __init__(self, whole: Window) -> None:
        search = self.search = whole.search
        self.whole, self.sizes = whole, dict(whole.counts)
        self.own, self.shared = whole.layout.own, whole.layout.shared
        self.costs = np.full(len(self.sizes), np.inf)
        self.freedom = np.maximum([n - len(self.own[k]) for k, n in self.sizes.items()], 1)
        self._thresholds = chdtri(self.freedom, FALSE_ALARMS / len(self.sizes)).tolist()
        self.level = 1.0 if search.sigma_known else 0.0

    def run(self, start: Array) -> Steps[Array]:
        """Return a point near the best fit that could be found."""
        self.search.evaluate(start)  # so that a run which is cut short has a result
        self._adopt((yield from self._grow(self.sizes, start, None)))
        suspects = list(self.sizes)
        for _ in range(ROUNDS):
            point, cost = self.point, self.costs.sum()
            yield from self._revisit(suspects)
            self._adopt((yield from self._refit(self.sizes, None)))
            if self.costs.sum() > cost:
                return point
            suspects = [k for k in self.sizes if not self._is_plausible(k)]
            if not suspects or not self.costs.sum() < (1 - NEGLIGIBLE_GAIN) * cost:
                break
        return self.point

    def _revisit(self, blocks: list[int]) -> Steps[None]:
        """Give blocks new starts, the best first, so that each has those before it as its prior."""
        plausible, prior = {k: n for k, n in self.sizes.items() if self._is_plausible(k)}, None
        if plausible and self.shared.size:
            fit = yield from self._refit(plausible, None)
            self.point, prior = fit.point, self._prior(fit)
        has_peers = bool(plausible)
        for block in sorted(blocks, key=lambda k: self.costs[k] / self.freedom[k]):
            if self._is_plausible(block) and not self.search.blocks[block].separate:
                continue  # a new start would run the whole model for each block
            fit = yield from self._best_of_starts(block, prior, has_peers)
            self.costs[block] = fit.cost
            if fit.cost < np.inf:
                ceiling = fit.cost / chdtri(self.freedom[block], 1 - FALSE_ALARMS)
                if has_peers or self._is_plausible(block):
                    ceiling = min(ceiling, self.level)
                self.level, has_peers = max(ceiling, self.search.sigma_known), True
            if self._is_plausible(block) and block not in plausible:
                self.point, prior = fit.point, self._prior(fit) or prior
            else:
                self.point = self.point.copy()
                self.point[self.own[block]] = fit.point[self.own[block]]

    def _best_of_starts(self, block: int, prior: Prior | None, has_peers: bool) -> Steps[Descent]:
        """Fit one block from where it stands, then from new starts until they confirm the best."""
        search, whole = self.search, {block: self.sizes[block]}
        best = yield from self._refit(whole, prior)
        drawn = self.own[block] if prior else search.blocks[block].variables
        starts = repeats = 0
        while len(drawn):
            effort = WHEN_WORSE_THAN_PEERS if has_peers else WHEN_IN_DOUBT
            if best.cost <= self._threshold(block):
                effort = WHEN_PLAUSIBLE
            if starts >= effort.starts or repeats >= effort.repeats:
                break
            start, starts = self.point.copy(), starts + 1
            start[drawn] = search.draw()[drawn]
            fit = yield from self._grow(whole, start, prior, best.cost)
            if fit.window.counts != whole or fit.cost == np.inf:
                continue
            is_near = np.allclose(fit.point, best.point, SAME_POINT, 0)
            if is_near or abs(fit.cost - best.cost) < NEGLIGIBLE_GAIN * fit.cost:
                repeats += 1
            elif fit.cost < best.cost:
                repeats = 0
            best = min(best, fit, key=lambda each: each.cost)
        return best

    def _refit(self, counts: dict[int, int], prior: Prior | None) -> Steps[Descent]:
        fit = Descent(PartialWindow(self.whole, counts, prior), self.point, NEAR_THE_MINIMUM)
        yield from self._descend(fit, is_last=True)
        return fit

    def _grow(
        self, blocks: Iterable[int], point: Array, prior: Prior | None, rival: float = np.inf
    ) -> Steps[Descent]:
        """Fit blocks over a growing horizon. Give up once the cost of a rival fit is passed."""
        horizons = {k: self._horizons(k) for k in blocks}
        counts = {k: next(stages) for k, stages in horizons.items()}
        while True:
            is_last = all(count == self.sizes[k] for k, count in counts.items())
            fit = Descent(PartialWindow(self.whole, counts, prior), point)
            yield from self._descend(fit, is_last)
            point, squares = fit.point, self._block_costs(fit) / list(counts.values())
            finite = squares[squares < np.inf]
            typical = max(median(finite.tolist()), self.level) if finite.size else 0.0
            keeping_up = [
                k for k, s in zip(counts, squares, strict=True) if s <= FAR_BEHIND * typical
            ]
            if fit.cost == np.inf and keeping_up:
                counts = {k: counts[k] for k in keeping_up}
                continue
            if is_last or fit.cost > rival or not keeping_up:
                return fit
            if len(horizons) == len(self.sizes):
                self.search.evaluate(point)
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
            horizon = times[0] + GROWTH * (times[count - 1] - times[0])
            within = int(np.searchsorted(times, horizon, side="right"))
            count = min(size, max(within, count + 1, int(1.15 * count)))
        yield size

    def _descend(self, fit: Descent, is_last: bool) -> Steps[None]:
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
        if not shared.size or not fit.is_linearized:
            return None
        return Prior(shared, fit.point[shared], fit.shared_root())

    def _block_costs(self, fit: Descent) -> Array:
        ends = [0, *accumulate(fit.window.counts.values())]
        with np.errstate(over="ignore"):
            costs = np.add.reduceat(fit.residuals[: ends[-1]] ** 2, ends[:-1])
        return np.where(costs < np.inf, costs, np.inf)

    def _adopt(self, fit: Descent) -> None:
        self.point, self.costs[:] = fit.point, np.inf
        for (k, count), cost in zip(fit.window.counts.items(), self._block_costs(fit), strict=True):
            if count == self.sizes[k]:
                self.costs[k] = cost

    def _is_plausible(self, block: int) -> bool:
        return bool(self.costs[block] <= self._threshold(block))

    def _threshold(self, block: int) -> float:
        return self.level * self._thresholds[block]

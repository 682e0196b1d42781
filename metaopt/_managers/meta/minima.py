"""The minima that attempts have ended in, and what they say about progress and stopping."""

import math
import statistics
from collections import deque

import numpy as np
from scipy.special import chdtr

from metaopt._base.types import Array
from metaopt._engine.context import Context
from metaopt._engine.gate import INFEASIBLE
from metaopt._managers.meta import tuning
from metaopt._plugins.driver import STALLED
from metaopt._problem.outputs import split_outputs


class Minima:
    """Judges gains on a scale taken from the costs seen, so no shift or scaling changes it.

    by_cost: an expert in the problem's structure converges so exactly that minima are told apart
        by their cost, which also sees through flat valleys and mirror images. Otherwise by place.
    cost, found_at: the best cost as of its last gain that mattered, and the count then.
    era: how many such gains there have been.
    attempts, hits: independent attempts that have ended, and those that found the best minimum.
    """

    def __init__(self, context: Context, by_cost: bool) -> None:
        self.context, self.gate, self.by_cost = context, context.gate, by_cost
        self.cost, self.place = self.gate.best_cost, self.gate.best
        self.found_at = self.era = self.attempts = self.hits = 0
        self._others: list[float] = []
        self._settled: set[str] = set()
        self._reach = np.maximum(tuning.SAME_PLACE, context.cube.cell / 2)
        self._wrap = np.where(context.cube.periodic, 1 - self._reach, np.inf)
        self._ends: deque[float] = deque(maxlen=15)
        self._typical_end = -math.inf
        self._lowest_start = math.inf

    def tolerance(self, cost: float) -> float:
        """Return the least difference from `cost` that matters."""
        if self.by_cost and cost < INFEASIBLE:
            depth = self._lowest_start - cost if self._lowest_start < INFEASIBLE else abs(cost)
            scale = min(abs(cost), depth) + 1e-14 * depth  # the last term is for exact fits
        else:
            comparable = self._typical_end < INFEASIBLE or cost >= INFEASIBLE
            scale = self._typical_end - cost if comparable else 0.0
        return tuning.NEGLIGIBLE * max(0.0, scale) + tuning.COST_ROUNDING * abs(cost)

    def notice_gain(self) -> bool:
        """Say whether the best cost has fallen by enough to matter since this last said so."""
        best = self.gate.best_cost
        if not best < self.cost - self.tolerance(best):
            return False
        if not self._is_best(self.place, self.cost):
            if self.hits:
                self._others.append(self.cost)
            self.hits = 0
            self._settled.clear()
        self.cost, self.place, self.found_at = best, self.gate.best, self.gate.nfev
        self.era += 1
        return True

    def is_repeat(self, solver: str, point: Array) -> bool:
        """Say whether a solver has come back to where it has already settled, at the best point."""
        return solver in self._settled and self._is_near(point)

    def settle(self, solver: str, point: Array) -> None:
        """Record where a solver ended of its own accord."""
        if not self.by_cost and self._is_near(point):
            self._settled.add(solver)

    def add(self, point: Array, cost: float, start: float) -> bool:
        """Record an independent attempt from the cost `start`. Say if it found the best minimum."""
        if cost == math.inf:
            return False
        descended = start > cost + max(
            tuning.SAME_CHI2 * self._is_chi2(cost), 1e3 * self.tolerance(cost)
        )
        if descended:
            self._lowest_start = min(self._lowest_start, start)
        self._ends.append(cost)
        self._typical_end = statistics.median_low(self._ends)
        self.attempts += 1
        # On a plateau every attempt ends at one cost, and that is no evidence.
        counts = descended or bool(self.context.blocks)
        if counts and self._is_best(point, cost):
            self.hits += 1
            return True
        seen = counts and any(abs(cost - other) <= self.tolerance(cost) for other in self._others)
        if not seen and len(self._others) < tuning.MOST_KINDS:
            self._others.append(cost)
        return False

    def reason_to_stop(self) -> str | None:
        """Say why a run with no budget should end now, if it should."""
        if self.hits >= 2 and self._fits_the_noise():
            return f"{STALLED}: {self.hits} searches found the same minimum, with a plausible χ²"
        # Boender and Rinnooy Kan 1987: the expected share of the box in basins not yet seen.
        kinds, pairs = 1 + len(self._others), self.attempts * (self.attempts - 1)
        unseen = kinds * (kinds + 1) / max(1, pairs) if kinds <= tuning.MOST_KINDS else 1.0
        thorough = self.context.blocks and self.hits >= tuning.HITS_WITH_BLOCKS
        idle, size = self.gate.nfev - self.found_at, self.context.cube.dim + 1
        usual = (
            self.by_cost
            and self.hits >= tuning.HITS_OF_EXPERTS
            and idle > tuning.IDLE_OF_EXPERTS * size
        )
        agreed = thorough or usual or (self.hits >= 3 and unseen < tuning.UNSEEN_SHARE)
        if agreed and self.context.feasible_cost() < math.inf:
            return f"{STALLED}: {self.hits} searches found the same minimum"
        patience = tuning.PATIENCE * size
        if idle > max(patience, self.found_at):
            return STALLED
        if self.gate.nfev > tuning.PATIENCES_AT_MOST * patience:
            return f"{STALLED}: gains still came, but slowly; give max_evals to go on"
        return None

    def _is_best(self, point: Array, cost: float) -> bool:
        best = self.gate.best_cost
        if not self.by_cost:
            return self._is_near(point)
        return cost - best <= max(self.tolerance(best), tuning.SAME_CHI2 * self._is_chi2(best))

    def _is_near(self, point: Array) -> bool:
        apart = abs(point - self.gate.best)
        return bool(((apart <= self._reach) | (apart >= self._wrap)).all())

    def _is_chi2(self, cost: float) -> bool:
        return self.context.problem.sigma is not None and cost > 10 * tuning.SAME_CHI2

    def _fits_the_noise(self) -> bool:
        output, chi2 = self.gate.best_output, self.gate.best_cost
        if self.context.problem.sigma is None or output is None:
            return False
        freedom = split_outputs(output[None], output)[1].size - self.context.cube.dim
        # A χ² far too small means that sigma is too generous to tell minima apart.
        return freedom > 0 and tuning.IMPLAUSIBLE < chdtr(freedom, chi2) < 1 - tuning.IMPLAUSIBLE

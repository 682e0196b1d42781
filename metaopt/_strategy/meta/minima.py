"""The minima that attempts have ended in, and what they say about progress and stopping."""

import math
import statistics
from collections import deque

from metaopt._base.types import Array
from metaopt._evaluation.context import Context
from metaopt._evaluation.gate import INFEASIBLE
from metaopt._strategy.driver import STALLED
from metaopt._strategy.meta import tuning

UNCONFIRMED = "no independent search has confirmed this minimum, so a lower one may exist"


class Minima:
    """Judges gains on a scale taken from the costs seen, so no shift or scaling changes it.

    by_cost: an expert in the problem's structure converges so exactly that minima are told apart
        by their cost, which also sees through flat valleys and mirror images. Otherwise by place.
    cost, found_at: the best cost as of its last gain that mattered, and the count then.
    era: how many such gains there have been.
    withstood: the last era in which an expert tried to better the best point, and could not.
    attempts, hits: independent attempts that have ended, and those that found the best minimum.
    """

    def __init__(self, context: Context, by_cost: bool) -> None:
        self.context, self.gate, self.by_cost = context, context.gate, by_cost
        self.cost, self.place = self.gate.best_cost, self.gate.best_x
        self.found_at, self.era, self.attempts, self.hits = context.inherited, 0, 0, 0
        self.withstood = -1
        self._others: list[float] = []
        self._settled: set[str] = set()
        self._ends: deque[float] = deque(maxlen=15)
        self._typical_end = -math.inf
        self._lowest_start = math.inf
        context.evidence = context.evidence or UNCONFIRMED

    @property
    def is_lost(self) -> bool:
        """Whether several attempts have all found the cost flat."""
        return self.attempts >= tuning.LOST_AFTER and self._lowest_start == math.inf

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
        self.cost, self.place, self.found_at = best, self.gate.best_x, self.gate.nfev
        self.era += 1
        self._state_evidence()
        return True

    def is_repeat(self, solver: str, x: Array) -> bool:
        """Say whether a solver has come back to where it has already settled, at the best point."""
        return solver in self._settled and self._is_near(x)

    def settle(self, solver: str, x: Array) -> None:
        """Record where a solver ended of its own accord."""
        if not self.by_cost and self._is_near(x):
            self._settled.add(solver)

    def add(self, x: Array, cost: float, start: float, suits: bool, sure: bool) -> bool:
        """Record an independent attempt from the cost `start`. Say if it found the best minimum.

        suits: its box could resolve its end, and did not cut it off.
        sure: it converged, by the test of an expert.
        """
        if cost == math.inf:
            return False
        descended = start > cost + max(self._same(cost), 1e3 * self.tolerance(cost))
        if descended:
            self._lowest_start = min(self._lowest_start, start)
        # On a plateau every attempt ends at one cost, and that is no evidence.
        counts = descended or bool(self.context.blocks)
        is_hit = counts and self._is_best(x, cost)
        if not (suits or is_hit or self.is_lost or not descended):
            return False
        if suits:
            self._ends.append(cost)
            self._typical_end = statistics.median_low(self._ends)
        # A descent that holds the integers ends where a step in one of them may still gain.
        if counts and (is_hit or (suits and (sure or not self.context.cube.cell.any()))):
            self.context.found.add(x, cost, self.gate.nfev, independent=True, sure=sure and suits)
        self.attempts, self.hits = self.attempts + 1, self.hits + is_hit
        if not is_hit and len(self._others) < tuning.MOST_KINDS:
            tolerance = self.tolerance(cost)
            if not (counts and any(abs(cost - other) <= tolerance for other in self._others)):
                self._others.append(cost)
        self._state_evidence()
        return is_hit

    def reason_to_stop(self) -> str | None:
        """Say why a run with no budget should end now, if it should."""
        idle, size = self.gate.nfev - self.found_at, self.context.cube.dim + 1
        if self.context.feasible_cost() < math.inf and self._is_agreed():
            return STALLED
        patience = tuning.PATIENCE * size
        if idle > max(patience, self.found_at):
            return STALLED
        if self.gate.nfev > tuning.PATIENCES_AT_MOST * patience:
            return f"{STALLED}; gains still came, but slowly, so give max_evals to go on"
        return None

    def _is_agreed(self) -> bool:
        # Boender and Rinnooy Kan 1987: the expected share of the box in basins not yet seen.
        kinds, pairs = 1 + len(self._others), self.attempts * (self.attempts - 1)
        unseen = kinds * (kinds + 1) / max(1, pairs) if kinds <= tuning.MOST_KINDS else 1.0
        idle = (self.gate.nfev - self.found_at) / (self.context.cube.dim + 1)
        if self.by_cost and self.hits >= tuning.HITS_OF_EXPERTS and idle > tuning.IDLE_OF_EXPERTS:
            return True
        return self.hits >= tuning.FEWEST_HITS and unseen < tuning.UNSEEN_SHARE

    def _state_evidence(self) -> None:
        hits, attempts = self.hits, self.attempts
        if self.gate.reason == "unbounded":
            return
        if hits < tuning.FEWEST_HITS:
            told = f"only {hits}" if hits else "none"
            self.context.evidence = (
                f"{told} of {attempts:,} independent searches found this minimum"
            )
            self.context.evidence += ", so a lower one may exist"
        else:
            told = f"all {hits}" if hits == attempts else f"{hits} of {attempts:,}"
            self.context.evidence = f"{told} independent searches found the same minimum"
        if not attempts:
            self.context.evidence = UNCONFIRMED

    def _same(self, cost: float) -> float:
        """Return the difference in cost within which two ends are one minimum."""
        return 0.0

    def _is_best(self, x: Array, cost: float) -> bool:
        best = self.gate.best_cost
        if not self.by_cost:
            return self._is_near(x)
        return cost - best <= max(self.tolerance(best), self._same(best))

    def _is_near(self, x: Array) -> bool:
        return self.context.found.distance(x, self.gate.best_x) <= 1

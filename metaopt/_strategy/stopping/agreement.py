"""Stops a search once enough independent attempts agree on the best minimum."""

import math
import statistics
from collections import deque

from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._evaluation.gate import INFEASIBLE
from metaopt._evaluation.view import View
from metaopt._strategy.state import SearchState
from metaopt._strategy.stopping.patience import COST_ROUNDING, STALLED, has_stalled

# Lengths are in evaluations for each variable.
NEGLIGIBLE = 1e-6  # of the range of the minima's costs
PLATEAU_AFTER = 3  # attempts that all found the cost flat, after which the box is doubted
FEWEST_HITS = 3  # two searches can agree by chance
UNSEEN_SHARE = 0.005  # of the box, in basins not yet seen
HITS_OF_EXPERTS, IDLE_OF_EXPERTS = 10, 500  # agreement, and time for the others to contest it
MOST_KINDS = 30  # beyond this many minima, counting them says nothing
PATIENCE, PATIENCES_AT_MOST = 5000, 30  # without agreement, effort is the only evidence

UNCONFIRMED = "no independent search has confirmed this minimum, so a lower one may exist"


class Minima:
    """Judges gains on a scale taken from the costs seen, so no shift or scaling changes it.

    by_cost: an expert in the problem's structure converges so exactly that minima are told apart
        by their cost, which also sees through flat valleys and mirror images. Otherwise by place.
    cost, found_at: the best cost as of its last gain that mattered, and the count then.
    improvements: how many such gains there have been.
    last_failed_polish: that count when an expert last tried to better the best point, and failed.
    attempts, hits: independent attempts that have ended, and those that found the best minimum.
    """

    def __init__(self, view: View, state: SearchState, by_cost: bool) -> None:
        self.view, self.gate, self.by_cost, self._state = view, view.gate, by_cost, state
        self.cost, self.place = self.gate.best_cost, self.gate.best_x
        self.found_at, self.improvements, self.attempts, self.hits = view.gate.inherited, 0, 0, 0
        self.last_failed_polish = -1
        self._others: list[float] = []
        self._converged: set[str] = set()
        self._ends: deque[float] = deque(maxlen=15)
        self._typical_end = -math.inf
        self._lowest_start = math.inf
        state.evidence = state.evidence or UNCONFIRMED

    @property
    def is_on_plateau(self) -> bool:
        """Whether several attempts have all found the cost flat."""
        return self.attempts >= PLATEAU_AFTER and self._lowest_start == math.inf

    def tolerance(self, cost: float) -> float:
        """Return the least difference from `cost` that matters."""
        if self.by_cost and cost < INFEASIBLE:
            depth = self._lowest_start - cost if self._lowest_start < INFEASIBLE else abs(cost)
            scale = min(abs(cost), depth) + 1e-14 * depth  # the last term is for exact fits
        else:
            comparable = self._typical_end < INFEASIBLE or cost >= INFEASIBLE
            scale = self._typical_end - cost if comparable else 0.0
        return NEGLIGIBLE * max(0.0, scale) + COST_ROUNDING * abs(cost)

    def notice_gain(self) -> bool:
        """Say whether the best cost has fallen by enough to matter since this last said so."""
        best = self.gate.best_cost
        if not best < self.cost - self.tolerance(best):
            return False
        if not self._is_best(self.place, self.cost):
            if self.hits:
                self._others.append(self.cost)
            self.hits = 0
            self._converged.clear()
        self.cost, self.place, self.found_at = best, self.gate.best_x, self.gate.nfev
        self.improvements += 1
        self._state_evidence()
        return True

    def is_repeat(self, solver: str, x: Array) -> bool:
        """Say whether a solver has come back to the best point, where it converged before."""
        return solver in self._converged and self._is_near(x)

    def note_convergence(self, solver: str, x: Array) -> None:
        """Record where a solver ended of its own accord."""
        if not self.by_cost and self._is_near(x):
            self._converged.add(solver)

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
        counts = descended or bool(self.view.blocks)
        is_hit = counts and self._is_best(x, cost)
        if not (suits or is_hit or self.is_on_plateau or not descended):
            return False
        if suits:
            self._ends.append(cost)
            self._typical_end = statistics.median_low(self._ends)
        # A descent that holds the integers ends where a step in one of them may still gain.
        if counts and (is_hit or (suits and (sure or not self.view.cube.cell.any()))):
            self.view.minima.add(x, cost, self.gate.nfev, independent=True, sure=sure and suits)
        self.attempts, self.hits = self.attempts + 1, self.hits + is_hit
        if not is_hit and len(self._others) < MOST_KINDS:
            tolerance = self.tolerance(cost)
            if not (counts and any(abs(cost - other) <= tolerance for other in self._others)):
                self._others.append(cost)
        self._state_evidence()
        return is_hit

    def reason_to_stop(self) -> str | None:
        """Say why a run with no budget should end now, if it should."""
        if self.view.gate.feasible_cost() < math.inf and self._is_agreed():
            return STALLED
        patience = PATIENCE * (self.view.cube.dim + 1)
        if has_stalled(self.gate.nfev, self.found_at, patience):
            return STALLED
        if self.gate.nfev > PATIENCES_AT_MOST * patience:
            return f"{STALLED}; gains still came, but slowly, so give max_evals to go on"
        return None

    def _is_agreed(self) -> bool:
        # Boender and Rinnooy Kan 1987: the expected share of the box in basins not yet seen.
        kinds, pairs = 1 + len(self._others), self.attempts * (self.attempts - 1)
        unseen = kinds * (kinds + 1) / max(1, pairs) if kinds <= MOST_KINDS else 1.0
        idle = (self.gate.nfev - self.found_at) / (self.view.cube.dim + 1)
        if self.by_cost and self.hits >= HITS_OF_EXPERTS and idle > IDLE_OF_EXPERTS:
            return True
        return self.hits >= FEWEST_HITS and unseen < UNSEEN_SHARE

    def _state_evidence(self) -> None:
        hits, attempts = self.hits, self.attempts
        if self.gate.status is Status.UNBOUNDED:
            return
        if hits < FEWEST_HITS:
            told = f"only {hits}" if hits else "none"
            doubt = "found this minimum, so a lower one may exist"
            evidence = f"{told} of {attempts:,} independent searches {doubt}"
        else:
            told = f"all {hits}" if hits == attempts else f"{hits} of {attempts:,}"
            evidence = f"{told} independent searches found the same minimum"
        self._state.evidence = evidence if attempts else UNCONFIRMED

    def _same(self, cost: float) -> float:
        """Return the difference in cost within which two ends are one minimum."""
        return 0.0

    def _is_best(self, x: Array, cost: float) -> bool:
        best = self.gate.best_cost
        if not self.by_cost:
            return self._is_near(x)
        return cost - best <= max(self.tolerance(best), self._same(best))

    def _is_near(self, x: Array) -> bool:
        return self.view.minima.is_same_place(x, self.gate.best_x)

"""The minima that attempts have ended in, and what they say about progress and stopping."""

import math
import statistics
from collections import deque

import numpy as np
from scipy.special import chdtr

from metaopt._context import Context
from metaopt._gate import INFEASIBLE
from metaopt._outputs import split_outputs
from metaopt._types import Array
from metaopt._meta.knob import K

SAME_PLACE = 1e-3  # of the box, in every coordinate
ROUNDING = 100 * math.ulp(1.0)
NEGLIGIBLE = 1e-6  # of the gap between the best minimum and a typical one
UNSEEN_SHARE = 0.005
IMPLAUSIBLE = 1e-3
PATIENCE_PER_VARIABLE = 5000
PATIENCES_AT_MOST = 30


class Minima:
    """Judges gains on a scale taken from the minima found, so no shift or scaling changes it.

    cost, found_at: the best cost as of its last gain that mattered, and the count then.
    era: how many such gains there have been.
    hits, misses: independent attempts that have ended at the best point, and elsewhere.
    """

    def __init__(self, context: Context) -> None:
        self.context, self.gate = context, context.gate
        self.cost, self.place = self.gate.best_cost, self.gate.best
        self.found_at = self.era = self.hits = self.misses = 0
        self._ends: deque[float] = deque(maxlen=15)
        self._typical = -math.inf

    def tolerance(self, cost: float) -> float:
        """Return the least difference from `cost` that matters."""
        gap = self._typical - cost if self._typical < INFEASIBLE or cost >= INFEASIBLE else 0.0
        return NEGLIGIBLE * max(gap, 0.0) + ROUNDING * abs(cost)

    def notice_gain(self) -> bool:
        """Say whether the best cost has fallen by enough to matter since this last said so."""
        best = self.gate.best_cost
        if not best < self.cost - self.tolerance(best):
            return False
        if not self.is_near(self.place):
            self.misses, self.hits = self.misses + self.hits, 0
        self.cost, self.place, self.found_at = best, self.gate.best, self.gate.nfev
        self.era += 1
        return True

    def is_near(self, point: Array) -> bool:
        """Say whether a point is in the same place as the best one."""
        apart = np.abs(point - self.gate.best)
        cube = self.context.cube
        apart = np.where(cube.periodic, np.minimum(apart, 1 - apart), apart)
        return bool((apart <= np.maximum(SAME_PLACE, cube.cell / 2)).all())

    def add(self, point: Array, cost: float, gained: bool) -> bool:
        """Record where an independent attempt ended. Return whether it is the best minimum."""
        if cost == math.inf:
            return False
        self._ends.append(cost)
        self._typical = statistics.median_low(self._ends)
        best = self.gate.best_cost
        is_best = self.is_near(point) or (gained and cost - best <= self.tolerance(best))
        self.hits += is_best
        self.misses += not is_best
        return is_best

    def reason_to_stop(self) -> str | None:
        """Say why a run with no budget should end now, if it should."""
        if self.hits >= 2 and self._fits_the_noise():
            return "independent searches agree on a minimum whose χ² is plausible"
        # Boender and Rinnooy Kan 1987: the expected share of the box in basins not yet seen.
        attempts, kinds = self.hits + self.misses, 1 + self.misses
        if self.hits and kinds * (kinds + 1) < UNSEEN_SHARE * attempts * (attempts - 1):
            return f"more effort had stopped paying: {self.hits} searches found the same minimum"
        patience = PATIENCE_PER_VARIABLE * (self.context.cube.dim + 1)
        if self.gate.nfev - self.found_at > max(patience, self.found_at):
            return "more effort had stopped paying"
        if self.gate.nfev > PATIENCES_AT_MOST * patience:
            return "the gains had become too slow to wait for; give max_evals to go on"
        return None

    def _fits_the_noise(self) -> bool:
        output, chi2 = self.gate.best_output, self.gate.best_cost
        if self.context.problem.sigma is None or output is None:
            return False
        freedom = split_outputs(output[None], output)[1].size - self.context.cube.dim
        # A χ² far too small means that sigma is too generous to tell minima apart, unless the
        # fit is exact.
        return freedom > 0 and (
            chi2 < NEGLIGIBLE * freedom or IMPLAUSIBLE < chdtr(freedom, chi2) < 1 - IMPLAUSIBLE
        )

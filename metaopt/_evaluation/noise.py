"""Finds out whether a repeated point gives another value, and prepares the search if it does."""

import math
import sys
from collections import deque
from collections.abc import Callable

from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._evaluation.budget import Budget
from metaopt._evaluation.gate import Gate

CHECKS, FIRST_CHECK = 2, 8
SECOND_CHECK_PER_VARIABLE = 100  # noise that was lost in a large cost shows beside a small one
LEAST_BUDGET = 20  # a smaller one has nothing to spare for averaging
ROUNDING_NOISE = 1e-11  # of the cost, as from a sum whose order varies
MOST_ESTIMATES = 200


class Noise:
    """is_averaged: noise would be averaged at the end. A fit measures it with its errors instead.

    due: the count of evaluations at which to check next.
    estimates: under noise, the points that the latest searches believe best.
    """

    def __init__(self, gate: Gate, budget: Budget, is_averaged: bool) -> None:
        self._gate, self._budget, self.is_averaged = gate, budget, is_averaged
        self.is_present, self.due, self._checks_left = False, sys.maxsize, 0
        self.estimates: deque[Array] = deque(maxlen=MOST_ESTIMATES)

    @property
    def awaits_first_check(self) -> bool:
        return self._checks_left == CHECKS

    def declare(self, noisy: bool | None) -> None:
        """Act on the user's word, or without one arrange to check."""
        if noisy:
            self._expect()
        elif noisy is None and (self.is_averaged or self._gate.archive.keeps_all):
            self.due, self._checks_left = self._gate.nfev + FIRST_CHECK, CHECKS

    def check(self, repeat: Callable[[Array], float], dim: int) -> None:
        """Evaluate the run's own best point once more."""
        gate, budget = self._gate, self._budget.planned
        if budget < LEAST_BUDGET or (best := gate.archive.best_own()) is None:
            self.due = gate.nfev + 1 + gate.nfev // LEAST_BUDGET
            return
        x, before = best
        self._checks_left -= 1
        later = gate.nfev + min(SECOND_CHECK_PER_VARIABLE * (dim + 1), (budget - gate.nfev) // 2)
        self.due = later if self._checks_left > 0 else sys.maxsize
        again = repeat(x)
        if math.isfinite(again) and abs(again - before) > ROUNDING_NOISE * abs(before):
            self._expect()

    def _expect(self) -> None:
        if self.is_present:
            return
        self.is_present, self.due, self._checks_left = True, sys.maxsize, 0
        self._gate.archive.forget()
        if self._gate.status is Status.EXHAUSTED:
            self._gate.resume()
        if self.is_averaged:
            self._budget.reserve_for_averaging()

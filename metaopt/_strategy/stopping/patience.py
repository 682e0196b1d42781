"""Stops a search for which effort is the only evidence."""

from metaopt._base.types import ROUNDING

STALLED = "more effort had stopped paying"
COST_ROUNDING = 25 * ROUNDING  # a cost is a long calculation


def has_stalled(nfev: int, improved_at: int, patience: int) -> bool:
    """Say whether the wait for a gain has outlasted both the patience and the way to the last."""
    return nfev - improved_at > max(patience, improved_at)


class Patience:
    """The rule for a solver that runs alone, whose own test of convergence may never be met."""

    PER_VARIABLE, LEAST, MOST_TIMES = 2000, 10_000, 100
    NEGLIGIBLE = 1e-9  # of the cost, or of the last gain

    def __init__(self, dim: int, nfev: int) -> None:
        self._patience = self.PER_VARIABLE * dim + self.LEAST
        self.limit = self.MOST_TIMES * self._patience
        self._cost, self._improved_at, self._gain = float("inf"), nfev, float("inf")

    def has_run_out(self, cost: float, nfev: int) -> bool:
        if (gain := self._cost - cost) > self.NEGLIGIBLE * min(abs(cost), self._gain):
            self._cost, self._improved_at, self._gain = cost, nfev, gain
        return has_stalled(nfev, self._improved_at, self._patience) or nfev > self.limit

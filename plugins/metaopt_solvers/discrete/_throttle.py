"""Keeps the model from being minimized again and again on a problem that is solved."""

import numpy as np

from metaopt import Search


class Throttle:
    """Always allows a call soon after the run has gained, and ever more seldom while it has not.

    The chance is the evaluations since the last request over those since the run's last gain, so
    the number of calls grows with the logarithm of the wait. The clock plays no part. Each start
    is a new solver, which learns from the archive how long the run has already waited.
    """

    def __init__(self, search: Search) -> None:
        self.search, self._asked_at = search, 0
        self._best: float | None = None
        self._gained_at = 0  # by the count of `search.used`, so negative if before this start

    def allows(self, calls: int = 1) -> bool:
        """Say whether to make one more call, of a kind that is `calls` times as cheap."""
        search = self.search
        if self._best is None or search.best_cost < self._best:
            costs = np.append(search.archive(terms=False)[1].cost, search.best_cost)
            leader = int(costs.argmin())
            waited = len(costs) - 2 - max(leader, search.earlier - 1)
            self._best, self._gained_at = costs[leader], search.used - waited
        since, self._asked_at = search.used - self._asked_at, search.used
        waited = search.used - self._gained_at
        return waited <= calls * since or search.rng.random() * waited < calls * since

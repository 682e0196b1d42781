"""The `lm` solver: Levenberg–Marquardt within bounds."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from metaopt import Search
from metaopt_solvers.fitting._descent import Descent
from metaopt_solvers.fitting._staged import StagedFit
from metaopt_solvers.fitting._window import Window

DRAWS_FOR_A_START = 1000


@dataclass(frozen=True)
class Options:
    """tolerance: stop when no step is predicted to gain this share of the cost.
    max_iterations: the most Jacobians in one descent.
    """

    tolerance: float = 1e-11
    max_iterations: int = 500

    def __post_init__(self) -> None:
        if not 0 <= self.tolerance < 1:
            raise ValueError("tolerance must be at least 0 and below 1")
        if self.max_iterations < 1:
            raise ValueError("max_iterations must be 1 or more")


class LevenbergMarquardt:
    """Descends from `search.best`, one iteration to a step."""

    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options = search, options
        self._steps = self._fit()

    def step(self) -> str | None:
        try:
            return next(self._steps)
        except StopIteration as end:
            return str(end.value)

    def _fit(self) -> Generator[None, None, str]:
        search, window = self.search, Window(self.search)
        start = search.best
        if search.blocks and search.best_cost == np.inf:
            start = yield from StagedFit(search).run(start)
        descent = Descent(window, start)
        for _ in range(DRAWS_FOR_A_START):
            if descent.cost < np.inf:
                break
            yield
            descent = Descent(window, search.rng.random(search.dim))
        return (yield from descent.run(self.options.tolerance, self.options.max_iterations))

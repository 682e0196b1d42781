"""SciPy's `dual_annealing` as a metaopt solver: how to wrap a library that owns its loop.

The whole of the library's run is one step. `search.evaluate` raises when the work is to end, and
that unwinds the library's loop, so the wrapper counts nothing itself.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import dual_annealing

from metaopt import Search, SolverSpec, hookimpl, tunable


@dataclass(frozen=True)
class Options:
    """visit: how heavy the tails of the jumps are."""

    visit: float = tunable(2.62, low=2.0, high=2.9)

    def __post_init__(self) -> None:
        if not 1 < self.visit < 3:
            raise ValueError("visit must be between 1 and 3")


class Annealing:
    """Generalized simulated annealing from the best point so far."""

    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options = search, options

    def step(self) -> str:
        search = self.search
        dual_annealing(
            self.energy,
            [(0, 1)] * search.dim,
            x0=search.best.copy(),
            visit=self.options.visit,
            maxfun=search.budget,
            no_local_search=True,  # the bank has local solvers of its own
            seed=search.rng,
        )
        return "it has cooled"

    def energy(self, point: np.ndarray) -> float:
        # A failed point costs infinity and an infeasible one nearly so. SciPy subtracts costs, so
        # it gets them in the same order on a scale that cannot overflow.
        cost = self.search.evaluate(point[None])[0]
        return min(math.asinh(cost), 1000.0)


@hookimpl
def metaopt_solvers() -> list[SolverSpec]:
    return [SolverSpec("annealing", Annealing, Options, summary="SciPy's dual annealing")]

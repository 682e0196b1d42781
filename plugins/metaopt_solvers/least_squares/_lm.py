"""`lm`: Levenberg–Marquardt within bounds, after a staged fit if the residuals have blocks."""

import math
from dataclasses import dataclass

from metaopt import Search
from metaopt.toolkit import check_range
from metaopt_solvers._shared.stepper import MAX_FAILED_STARTS, Stepper, Steps
from metaopt_solvers.least_squares._constrained import constrained_descent
from metaopt_solvers.least_squares._descent import Descent
from metaopt_solvers.least_squares._staged import StagedFit
from metaopt_solvers.least_squares._window import Window


@dataclass(frozen=True)
class Options:
    """tolerance: stop when no step is predicted to gain this share of the cost.

    max_iterations: the most Jacobians in the last descent.
    """

    tolerance: float = 1e-11
    max_iterations: int = 500

    def __post_init__(self) -> None:
        if not 0 <= self.tolerance < 1:
            raise ValueError("tolerance must be at least 0 and below 1")
        check_range(self, 1, math.inf, "max_iterations")


def levenberg_marquardt(search: Search, options: Options) -> Stepper:
    """Build the solver."""

    def steps() -> Steps[str]:
        descent = yield from first_descent(Window(search))
        if "constraints" in search.features and descent.cost < math.inf:
            return (yield from constrained_descent(search, descent.point, options.tolerance))
        seek = not search.blocks and not descent.window.has_jacobian
        return (yield from descent.run(options.tolerance, options.max_iterations, True, seek))

    return Stepper(steps())


def first_descent(window: Window) -> Steps[Descent]:
    """Begin at `search.best` if it has a cost. If not, it is only a place to start looking."""
    search = window.search
    start = search.best
    if search.blocks and search.best_cost == math.inf:
        start = yield from StagedFit(window).run(start)
    descent = Descent(window, start)
    for _ in range(MAX_FAILED_STARTS):
        if descent.cost < math.inf:
            break
        yield
        descent = Descent(window, search.draw())
    return descent

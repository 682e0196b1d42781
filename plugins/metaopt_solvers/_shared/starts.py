"""Where a descent by sequential quadratic programming begins."""

from typing import Any

import numpy as np

from metaopt import Search
from metaopt_solvers._shared.sqp import Sqp
from metaopt_solvers._shared.stepper import MAX_FAILED_STARTS, Steps


def first_sqp(search: Search, **settings: Any) -> Steps[Sqp]:
    """Descend from the search's best point, or if that cannot be evaluated, from a random one.

    A start that has constraint values but no objective is first made feasible.
    """
    descent = yield from Sqp(search, search.best, **settings).run()
    if descent.best_cost == np.inf and search.best_cost < np.inf:
        entry = yield from Sqp(search, search.best, feasibility=True).run()
        return (yield from Sqp(search, entry.best, **settings).run())
    for _ in range(MAX_FAILED_STARTS):
        if descent.best_cost < np.inf:
            break
        descent = yield from Sqp(search, search.draw(), **settings).run()
    return descent

"""Other libraries' optimizers, for `metaopt bench` to compare with.

Their own stopping rules are off where they can be; the bench restarts one that stops early.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import optimize

from metaopt import Peer
from metaopt.toolkit import Array
from metaopt_benchmarks._extra import require

Cost: TypeAlias = Callable[[Array], float]


def dual_annealing(cost: Cost, bounds: Array, budget: int, seed: int) -> None:
    optimize.dual_annealing(cost, bounds, maxfun=budget, maxiter=budget, seed=seed)


def differential_evolution(cost: Cost, bounds: Array, budget: int, seed: int) -> None:
    # The default of 15 members for each variable leaves too few generations in a small budget.
    popsize = int(np.clip(budget / (200 * len(bounds)), 2, 15))
    optimize.differential_evolution(
        cost, bounds, maxiter=budget, popsize=popsize, tol=0, atol=1e-12, seed=seed
    )


def bipop(cost: Cost, bounds: Array, budget: int, seed: int) -> None:
    library = require("modcma.c_maes")
    library.utils.set_seed(seed)
    library.restart.TolX.tolerance = 1e-12  # its default restarts just short of an error of 1e-10
    # Only resampling at the bounds suits its active update, and in many dimensions that crawls.
    resample = len(bounds) <= 40
    low, high = bounds.T.copy()
    settings = library.settings_from_dict(
        len(bounds),
        active=resample,
        restart_strategy="BIPOP",
        center_placement="UNIFORM",
        bound_correction="RESAMPLE" if resample else "SATURATE",
        x0=low + (high - low) * np.random.default_rng(seed).uniform(0.1, 0.9, len(bounds)),
        sigma0=0.2 * np.mean(high - low),
        budget=budget,
        lb=low,
        ub=high,
    )
    library.ModularCMAES(settings).run(cost)


def minion(algorithm: str, cost: Cost, bounds: Array, budget: int, seed: int) -> None:
    getattr(require("minionpy"), algorithm)(
        lambda points: [cost(point) for point in np.array(points)],
        [tuple(pair) for pair in bounds.tolist()],
        maxevals=budget,
        seed=seed,
        options={"x_tol": -1.0, "bound_strategy": "reflect-random"},
    ).optimize()


PEERS = [
    Peer("scipy-dual-annealing", dual_annealing),
    Peer("scipy-de", differential_evolution),
    Peer("modcma-bipop", bipop),
    Peer("minion-lshade", partial(minion, "LSHADE")),
    Peer("minion-arrde", partial(minion, "ARRDE")),
]

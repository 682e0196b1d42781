"""Peers for budgets of thousands of evaluations and more."""

from typing import Any

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from metaopt.toolkit import Array
from metaopt_benchmarks._extra import require
from metaopt_benchmarks._peers.common import Cost, Costs, contained, whole_rounds


def dual_annealing(cost: Cost, bounds: Array, budget: int, seed: int) -> None:
    optimize.dual_annealing(cost, bounds, maxfun=budget, maxiter=budget, seed=seed)


def differential_evolution(
    cost: Costs, bounds: Array, budget: int, seed: int, batch: int, noisy: bool
) -> Array:
    # The default of 15 members for each variable leaves too few generations in a small budget.
    dim, generations = len(bounds), 100 if noisy else 200
    popsize = int(np.clip(budget / (generations * dim), 2, 15))
    options: dict[str, Any] = {
        "popsize": popsize,
        "maxiter": budget,
        "tol": 0,
        "atol": 1e-12,
        "seed": seed,
    }
    size = whole_rounds(max(5, popsize * dim), batch)
    if noisy:
        options |= {"maxiter": max(0, budget // size - 1), "polish": False}
    if batch == 1:
        return optimize.differential_evolution(lambda x: cost(x[None])[0], bounds, **options).x
    members = qmc.scale(qmc.LatinHypercube(dim, rng=seed).random(size), *bounds.T)
    options |= {"init": members, "vectorized": True, "updating": "deferred", "polish": False}
    return optimize.differential_evolution(lambda x: cost(x.T), bounds, **options).x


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


def minion(algorithm: str, cost: Costs, bounds: Array, budget: int, seed: int, batch: int) -> None:
    getattr(require("minionpy"), algorithm)(
        lambda points: cost(points).tolist(),
        [tuple(pair) for pair in bounds.tolist()],
        maxevals=budget,
        seed=seed,
        options={"x_tol": -1.0, "bound_strategy": "reflect-random"},
    ).optimize()


def biteopt(cost: Cost, bounds: Array, budget: int, seed: int) -> None:
    """Vaneev's BiteOpt, with two populations, which in many variables beat one or four."""
    with contained(seed):  # importing it changes how NumPy prints
        result = require("fcmaes.bitecpp").minimize(
            cost,
            optimize.Bounds(*bounds.T),
            max_evaluations=budget,
            M=2,
            rg=np.random.default_rng(seed),
        )
    if not result.success:
        raise RuntimeError("BiteOpt or the function raised an error, which fcmaes does not pass on")

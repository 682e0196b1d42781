"""`meta` on few evaluations or few rounds, beside other libraries' model-based solvers.

python benchmarks/surrogate_peers.py [--dim 6] [--evals 120] [--batch 1] [--instances 1]

The functions are BBOB's rotated ones, less those that served for tuning. It needs
coco-experiment and cma, and pySOT, Py-BOBYQA and pybads for the peers that use them.
"""

import argparse
import contextlib
import time
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import cocoex
import numpy as np
from scipy.stats import rankdata

import metaopt
from metaopt._managers.meta import tuning
from metaopt.toolkit import Array

Cost = Callable[[Array], float]

FUNCTIONS = (7, 9, 11, 12, 14, 16, 18, 19, 22, 23, 24)
FIRST_INSTANCE = 11
PRECISION = 1e-8


class Spent(Exception):
    """The budget is used up."""


def meta(cost: Cost, box: Array, evals: int, batch: int, seed: int) -> None:
    metaopt.minimize(cost, box, max_evals=evals, batch=batch, rng=seed)


def bank(*arguments: Any) -> None:
    """Run `meta` as if evaluations were plentiful."""
    with mock.patch.multiple(tuning, SCARCE=0, FEW_ROUNDS=0):
        meta(*arguments)


def start(box: Array, seed: int | list[int]) -> Array:
    return np.random.default_rng(seed).uniform(*(0.8 * box.T))


def lq_cma(cost: Cost, box: Array, evals: int, batch: int, seed: int) -> None:
    import cma

    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9}
    cma.fmin_lq_surr2(cost, start(box, seed), 2, options, restarts=9)


def cma_es(cost: Cost, box: Array, evals: int, batch: int, seed: int) -> None:
    import cma

    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9, "popsize": batch}
    cma.fmin2(cost, start(box, seed), 2, options)


def bobyqa(cost: Cost, box: Array, evals: int, batch: int, seed: int) -> None:
    import pybobyqa

    for restart in range(evals):
        pybobyqa.solve(cost, start(box, [seed, restart]), bounds=tuple(box.T), rhobeg=2.0)


def bads(cost: Cost, box: Array, evals: int, batch: int, seed: int) -> None:
    from pybads import BADS

    options = {"display": "off", "max_fun_evals": evals, "uncertainty_handling": False}
    for restart in range(evals):
        settings = options | {"random_seed": seed + restart}
        BADS(cost, start(box, [seed, restart]), *box.T, *(0.8 * box.T), options=settings).optimize()


def dycors(cost: Cost, box: Array, evals: int, batch: int, seed: int) -> None:
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    problem, dim = OptimizationProblem(), len(box)
    problem.dim, (problem.lb, problem.ub) = dim, box.T
    problem.int_var, problem.cont_var = np.array([], int), np.arange(dim)
    design = SymmetricLatinHypercube(dim, batch * -(-(2 * dim + 1 + batch) // batch))
    controller = SerialController(cost)
    controller.strategy = DYCORSStrategy(
        evals, problem, design, RBFInterpolant(dim, *box.T), asynchronous=False, batch_size=batch
    )
    controller.run()


SERIAL, PARALLEL = (meta, bank, lq_cma, bobyqa, dycors, bads), (meta, bank, cma_es, dycors)


def trial(
    solver: Callable[..., None], function: int, instance: int, arguments: argparse.Namespace
) -> tuple[float, float]:
    """Return the gap to the minimum, and the milliseconds of CPU for each evaluation."""
    problem, values = cocoex.BareProblem("bbob", function, arguments.dim, instance), []

    def cost(x: Array) -> float:
        if len(values) == arguments.evals:
            raise Spent
        values.append(problem(np.ravel(x)))
        return values[-1]

    box, seed = np.tile([-5.0, 5.0], (arguments.dim, 1)), 100 * instance + function
    np.random.seed(seed)  # noqa: NPY002 (the peers draw from it)
    began = time.process_time()
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        solver(cost, box, arguments.evals, arguments.batch, seed)
    milliseconds = 1000 * (time.process_time() - began) / len(values)
    return max(min(values) - problem.best_value(), PRECISION), milliseconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in ("dim", 6), ("evals", 120), ("batch", 1), ("instances", 1):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--without", nargs="*", default=(), help="solvers to leave out")
    arguments = parser.parse_args()
    solvers = SERIAL if arguments.batch == 1 else PARALLEL
    solvers = [solver for solver in solvers if solver.__name__ not in arguments.without]
    print(f"{'':18}", *(f"{solver.__name__:>9}" for solver in solvers))
    rows = []
    for instance in range(FIRST_INSTANCE, FIRST_INSTANCE + arguments.instances):
        for function in FUNCTIONS:
            rows.append([trial(solver, function, instance, arguments) for solver in solvers])
            print(f"{f'f{function}, {instance}':18}", *(f"{gap:9.3g}" for gap, _ in rows[-1]))
    gaps, times = np.transpose(rows, (2, 0, 1))
    print(f"{'Mean rank':18}", *(f"{rank:9.2f}" for rank in rankdata(gaps, axis=1).mean(axis=0)))
    print(f"{'Median ms of CPU':18}", *(f"{each:9.2f}" for each in np.median(times, axis=0)))

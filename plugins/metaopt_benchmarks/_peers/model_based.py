"""Peers for small budgets, which choose each point from a model of the function."""

import sys
from contextlib import suppress
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np

from metaopt.toolkit import Array
from metaopt_benchmarks._extra import require
from metaopt_benchmarks._peers.common import (
    EDGE,
    INNER,
    STEP,
    Cost,
    Costs,
    contained,
    random_start,
    to_bounds,
    whole_rounds,
)

# Under noise, BADS's first design and final estimate would take most of a shorter run.
LEAST_NOISY_BADS_RUN = 60


def bads(cost: Cost, bounds: Array, budget: int, seed: int, noisy: bool) -> Array:
    """BADS (Acerbi and Ma 2017). Of several starts, it answers with the lowest estimate."""
    rng, ones = np.random.default_rng(seed), np.ones(len(bounds))
    results: list[dict[str, Any]] = []
    box = -EDGE * ones, EDGE * ones, -INNER * ones, INNER * ones
    options = {"display": "off", "show_tips": False, "uncertainty_handling": noisy}
    while not results or (noisy and budget >= LEAST_NOISY_BADS_RUN):
        with contained(seed):
            result = (
                require("pybads")
                .BADS(
                    lambda x: cost(to_bounds(np.ravel(x), bounds)),
                    random_start(len(bounds), rng),
                    *box,
                    options=options | {"max_fun_evals": budget, "random_seed": rng},
                )
                .optimize()
            )
        results.append(result)
        budget -= result["func_count"]
    return to_bounds(np.ravel(min(results, key=lambda result: result["fval"])["x"]), bounds)


def dycors(cost: Costs, bounds: Array, budget: int, seed: int, batch: int) -> None:
    """DYCORS (Regis and Shoemaker 2013) with a cubic model, in synchronous rounds."""
    with contained(seed):
        _import_pysot()
        dim, problem = len(bounds), require("pySOT.optimization_problems").OptimizationProblem()
        problem.dim, problem.lb, problem.ub = dim, np.full(dim, -EDGE), np.full(dim, EDGE)
        problem.int_var, problem.cont_var = np.array([], dtype=int), np.arange(dim)
        size, models = whole_rounds(2 * (dim + 1), batch), require("pySOT.surrogate")
        strategy = require("pySOT.strategy").DYCORSStrategy(
            budget,
            problem,
            require("pySOT.experimental_design").SymmetricLatinHypercube(dim, size),
            models.RBFInterpolant(dim, problem.lb, problem.ub, models.median_capping),
            asynchronous=False,
            batch_size=batch,
            num_cand=max(100 * dim, 10 * batch),
        )
        # Its own controllers either hide the rounds or need a thread for each point.
        while not strategy.terminate:
            records = []
            while (proposal := strategy.propose_action()) and proposal.action == "eval":
                proposal.record = require("poap.strategy").EvalRecord(proposal.args)
                proposal.accept()
                records.append(proposal.record)
            points = np.reshape([record.params[0] for record in records], (-1, dim))
            for record, value in zip(records, cost(to_bounds(points, bounds)), strict=True):
                record.complete(value)


def _import_pysot() -> None:
    """pySOT needs pyDOE2, which imports but never uses a module that Python 3.12 removed."""
    if "pySOT" in sys.modules or find_spec("imp"):
        return
    sys.modules["imp"] = ModuleType("imp")
    try:
        require("pySOT.experimental_design")
    finally:
        del sys.modules["imp"]


def bobyqa(cost: Cost, bounds: Array, budget: int, seed: int) -> None:
    """BOBYQA (Powell 2009). This ranked above Py-BOBYQA, in a hundredth of the time."""
    nlopt = require("nlopt")
    solver = nlopt.opt(nlopt.LN_BOBYQA, len(bounds))
    solver.set_min_objective(lambda x, _: float(cost(to_bounds(x, bounds))))
    solver.set_lower_bounds(-EDGE)
    solver.set_upper_bounds(EDGE)
    solver.set_initial_step(STEP)
    solver.set_xtol_abs(1e-7)
    solver.set_maxeval(budget)
    with suppress(nlopt.RoundoffLimited):
        solver.optimize(random_start(len(bounds), seed))


def tpe(cost: Costs, bounds: Array, budget: int, seed: int, batch: int) -> None:
    """The tree-structured Parzen estimator, with a joint density over the variables."""
    optuna = require("optuna")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {
        f"x{index}": optuna.distributions.FloatDistribution(*pair)
        for index, pair in enumerate(bounds.tolist())
    }
    with contained(seed):
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=batch > 1)
        study = optuna.create_study(sampler=sampler)
        for _ in range(0, budget, batch):
            trials = [study.ask(space) for _ in range(batch)]
            points = np.array([[trial.params[name] for name in space] for trial in trials])
            for trial, value in zip(trials, cost(points), strict=True):
                study.tell(trial, value)

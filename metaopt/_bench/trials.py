"""One run of one solver on one function, through the counter that all solvers share."""

import math
import re
import tomllib
from collections.abc import Callable
from functools import cache, partial
from time import process_time
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from metaopt._api.functions import minimize
from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt._plugins.registry import registry
from metaopt._plugins.specs import Peer, Suite

# COCO's 51 distances from the least value, five to a decade.
TARGETS = [10.0 ** (fifths / 5) for fifths in range(10, -41, -1)]

Offer = TypeVar("Offer", Suite, Peer)


class Trial(NamedTuple):
    suite: str
    solver: str
    function: int
    dim: int
    instance: int
    seed: int
    budget: int


class Score(NamedTuple):
    """`error` is the best cost less the least; `hits` says when each target reached was."""

    nfev: int
    error: float
    seconds: float
    hits: tuple[int, ...]


class Finished(BaseException):
    """Ends a trial. It is no Exception, so that a solver's `except Exception` lets it through."""


class Counter:
    """Scores a run. Solvers see the cost as it is, and learn nothing of its least value."""

    def __init__(
        self, cost: Callable[[Array], float], least: float, precision: float, budget: int
    ) -> None:
        self.cost, self.least, self.precision, self.limit = cost, least, precision, budget
        self.nfev, self.best, self.refused = 0, math.inf, False
        self.hits: list[int] = []

    def evaluate(self, x: Array) -> float:
        if self.nfev >= self.limit:
            self.refused = True
            raise Finished
        self.nfev += 1
        value = self.cost(x)
        if value < self.best:
            self.best, error, hits = value, value - self.least, self.hits
            while len(hits) < len(TARGETS) and error <= TARGETS[len(hits)]:
                hits.append(self.nfev)
            if error <= self.precision:
                self.limit = self.nfev
        return value


def offers(kind: type[Offer]) -> dict[str, Offer]:
    """The plugins' suites or peers by name. The plugin that loaded first keeps a name."""
    answers = registry().manager.hook.metaopt_bench()  # pluggy calls the last loaded first
    return {offer.name: offer for answer in answers for offer in answer if isinstance(offer, kind)}


def contestant(solver: str) -> Callable[[Callable[[Array], float], Array, int, int], object]:
    """Read `name` or `name:option=value,option=value` as a method or a peer."""
    name, _, assignments = solver.partition(":")
    peers = offers(Peer)
    if name in registry().solvers:
        return partial(_run_method, name, _options(assignments))
    if name not in peers:
        raise unknown_name("solver", name, [*registry().solvers, *peers])
    if assignments:
        raise InputError(f"--solver {solver}: a peer takes no options")
    return peers[name].run


def _run_method(
    name: str, options: dict[str, Any], cost: Any, bounds: Array, budget: int, seed: int
) -> None:
    if minimize(cost, bounds, method=name, options=options, max_evals=budget, rng=seed).interrupted:
        raise KeyboardInterrupt  # an interrupted run must not be scored


def _options(assignments: str) -> dict[str, Any]:
    options = {}
    for assignment in re.split(r",\s*(?=\w+\s*=)", assignments) if assignments else []:
        name, equals, text = map(str.strip, assignment.partition("="))
        if not equals:
            raise InputError(f"--solver: expected option=value, got {assignment!r}")
        try:
            options[name] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            options[name] = text
    return options


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def play(trial: Trial) -> Score:
    """Run a trial. A solver that stops early starts again on what is left of the budget."""
    suite, run = offers(Suite)[trial.suite], contestant(trial.solver)
    problem, least = suite.build(trial.function, trial.dim, trial.instance)
    bounds = np.array([(variable.low, variable.high) for variable in problem.variables])
    counter = Counter(problem.cost, least, suite.precision, trial.budget)
    seeds = np.random.default_rng([trial.seed, trial.function, trial.dim, trial.instance, 1])
    began = process_time()
    with _thread_pools().limit(limits=1):
        while (spent := counter.nfev) < counter.limit:
            try:
                run(counter.evaluate, bounds, trial.budget - spent, int(seeds.integers(2**31)))
            except (Finished, Exception):
                if not counter.refused:  # compiled libraries wrap Finished in errors of their own
                    raise
            if counter.nfev == spent:
                raise RuntimeError("it stopped without evaluating anything")
    seconds = process_time() - began
    return Score(counter.nfev, float(counter.best - least), seconds, tuple(counter.hits))

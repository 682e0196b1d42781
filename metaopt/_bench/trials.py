"""One run of one solver on one function, through the counter that all solvers share."""

import math
import re
from functools import cache, partial
from time import process_time
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from metaopt._api.functions import minimize
from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt._bench.counter import Counter, Finished, NoisyCounter
from metaopt._bench.noise import NO_NOISE, Noise
from metaopt._plugins.registry import registry
from metaopt._plugins.solver import read_options
from metaopt._plugins.specs import Peer, Suite

Offer = TypeVar("Offer", Suite, Peer)


class Trial(NamedTuple):
    suite: str
    solver: str
    function: int
    dim: int
    instance: int
    seed: int
    budget: int
    batch: int = 1
    noise: Noise = NO_NOISE


class Score(NamedTuple):
    """`error` is the answer's cost less the least; `hits` says when each target reached was.

    Evaluations are counted as they are charged, in whole rounds.
    """

    nfev: int
    error: float
    seconds: float
    hits: tuple[int, ...]


def offers(kind: type[Offer]) -> dict[str, Offer]:
    """The plugins' suites or peers by name. The plugin that loaded first keeps a name."""
    answers = registry().manager.hook.metaopt_bench()  # pluggy calls the last loaded first
    return {offer.name: offer for answer in answers for offer in answer if isinstance(offer, kind)}


def as_peer(solver: str, batch: int = 1) -> Peer:
    """Read `name` or `name:option=value,option=value` as a method or a peer."""
    name, _, assignments = solver.partition(":")
    peers = offers(Peer)
    if name in registry().solvers:
        each = re.split(r",\s*(?=\w+\s*=)", assignments) if assignments else []
        run = partial(_run_method, name, read_options("--solver", each))
        return Peer(solver, run, batched=batch > 1, noise_aware=True)
    if name not in peers:
        raise unknown_name("solver", name, [*registry().solvers, *peers])
    if assignments:
        raise InputError(f"--solver {solver}: a peer takes no options")
    return peers[name]


def _run_method(
    name: str,
    options: dict[str, Any],
    cost: Any,
    bounds: Array,
    budget: int,
    seed: int,
    noisy: bool,
    batch: int | None = None,
) -> Array:
    """A method is not told of noise, and has to find it as it does by default."""
    result = minimize(
        cost,
        bounds,
        method=name,
        options=options,
        max_evals=budget,
        rng=seed,
        batch=batch,
        vectorized=batch is not None,  # each call then shows what workers would get at once
    )
    if result.interrupted:
        raise KeyboardInterrupt  # an interrupted run must not be scored
    return result.x


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def play(trial: Trial) -> Score:
    """Run a trial. A solver that stops early starts again, unless it has answered under noise."""
    suite, peer = offers(Suite)[trial.suite], as_peer(trial.solver, trial.batch)
    problem, least = suite.build(trial.function, trial.dim, trial.instance)
    bounds = np.array([(variable.low, variable.high) for variable in problem.variables])
    entropy = [trial.seed, trial.function, trial.dim, trial.instance]
    seeds, draws = (np.random.default_rng([*entropy, stream]) for stream in (1, 2))
    terms = problem.cost, least, suite.precision, trial.budget, trial.batch
    counter = NoisyCounter(*terms, trial.noise, draws) if trial.noise.size else Counter(*terms)
    answer, began = None, process_time()
    with _thread_pools().limit(limits=1):
        while answer is None and (spent := counter.spent) < counter.limit:
            try:
                answer = _start(peer, counter, bounds, int(seeds.integers(2**31)))
            except (Finished, Exception):
                if not counter.refused:  # compiled libraries wrap Finished in errors of their own
                    raise
            if counter.spent == spent:
                raise RuntimeError("it stopped without evaluating anything")
    seconds = process_time() - began
    if isinstance(counter, NoisyCounter):
        counter.judge(answer)
    return Score(counter.spent, float(counter.best - least), seconds, tuple(counter.hits))


def _start(peer: Peer, counter: Counter, bounds: Array, seed: int) -> Array | None:
    """Give a solver what is left of the budget. Return its answer, where that is what counts."""
    left, noisy = counter.limit - counter.spent, isinstance(counter, NoisyCounter)
    told = {"noisy": noisy} if peer.noise_aware else {}
    if peer.batched:
        answer = peer.run(counter.evaluate_many, bounds, left, seed, batch=counter.batch, **told)
    else:
        answer = peer.run(counter.evaluate, bounds, math.ceil(left / counter.batch), seed, **told)
    if not (noisy and peer.noise_aware):
        return None
    point, (low, high) = np.array(answer, dtype=float), bounds.T
    if point.shape != low.shape or not np.all((low <= point) & (point <= high)):
        raise RuntimeError(f"its answer is not a point within the bounds: {answer!r}")
    return point

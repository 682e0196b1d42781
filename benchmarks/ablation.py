"""What each part of meta earns, and what a stranger's solver costs or gains in its bank.

    python benchmarks/ablation.py [--instances N] [parts] [strangers]

A score is the share of the 51 targets from 1e2 to 1e-8 that are reached, in 10 dimensions.
"""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

import metaopt
from metaopt._bench.counter import TARGETS
from metaopt._bench.trials import Trial, play
from metaopt._plugins.registry import registry
from metaopt._strategy.meta import manager, tuning

# Suite, functions and budget. Together they are the mixed suite.
COLUMNS = {
    "BBOB 1e4": ("bbob", range(1, 25), 10_000),
    "BBOB 1e5": ("bbob", range(1, 25), 100_000),
    "CEC 9, 11, 17-22": ("cec2014", (9, 11, *range(17, 23)), 100_000),
}


def score(solver: str, suite: str, functions: Iterable[int], budget: int, instances: int) -> float:
    trials = [
        Trial(suite, solver, f, 10, k + 1, 0, budget) for f in functions for k in range(instances)
    ]
    return float(np.mean([len(play(trial).hits) for trial in trials])) / len(TARGETS)


def without_solver(name: str) -> AbstractContextManager[Any]:
    return patch.dict(registry().solvers, {name: replace(registry().solver(name), prior=0)})


@contextmanager
def together(*changes: AbstractContextManager[Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(change)
        yield


def fixed_weights() -> AbstractContextManager[Any]:
    return patch.object(manager, "weigh", lambda bank, *_: [arm.trust for arm in bank])


def no_giving_up() -> AbstractContextManager[Any]:
    return patch.multiple(tuning, DESCENT_GAINS_BEHIND=1e300, POPULATION_GAINS_BEHIND=1e300)


def no_groups() -> AbstractContextManager[Any]:
    return patch.object(tuning, "GROUPS_SOUGHT_AFTER", np.inf)


def parts(instances: int) -> None:
    variants = {
        "meta": nullcontext(),
        "no learning": together(fixed_weights(), no_giving_up(), no_groups()),
        "fixed weights": fixed_weights(),
        "no groups": no_groups(),
        **{
            f"no {name}": without_solver(name)
            for name in ("coordinate", "quasi-newton", "cma-es", "l-shade")
        },
    }
    sizes = [len(functions) for _, functions, _ in COLUMNS.values()]
    print("| |", " | ".join(COLUMNS), "| All |")
    for name, variant in variants.items():
        with variant:
            scores = [score("meta", *column, instances) for column in COLUMNS.values()]
        scores.append(float(np.average(scores, weights=sizes)))
        print(f"| {name} |", " | ".join(f"{value:.3f}" for value in scores), "|", flush=True)


class Blind:
    def __init__(self, search: metaopt.Search, options: object) -> None:
        self.search = search

    def step(self) -> None:
        self.search.evaluate(self.search.rng.random((20, self.search.dim)))


@contextmanager
def installed(spec: metaopt.SolverSpec) -> Iterator[None]:
    name = metaopt.register(spec)
    yield
    metaopt.unregister(name)


def strangers(instances: int) -> None:
    for budget in (1000, 10_000, 100_000):
        alone = score("meta", "bbob", range(1, 25), budget, instances)
        with installed(metaopt.SolverSpec("blind", Blind)):
            joined = score("meta", "bbob", range(1, 25), budget, instances)
        print(f"BBOB {budget}: {alone:.3f}, and {joined:.3f} with random sampling in the bank")
    # CMA-ES plays the stranger, with the default prior, in a bank that lacks both populations.
    suited = ("bbob", (7, 13, 16, 17, 18), 100_000, 2 * instances)
    stranger = replace(registry().solver("cma-es"), name="stranger", prior=1, bank_options=None)
    with without_solver("cma-es"), without_solver("l-shade"):
        before = score("meta", *suited)
        with installed(stranger):
            joined, alone = score("meta", *suited), score("stranger", *suited)
    print(f"Suited solver: bank without it {before:.2f}, with it {joined:.2f}, alone {alone:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=5)
    parser.add_argument("studies", nargs="*", default=["parts", "strangers"])
    arguments = parser.parse_args()
    for study in arguments.studies:
        {"parts": parts, "strangers": strangers}[study](arguments.instances)

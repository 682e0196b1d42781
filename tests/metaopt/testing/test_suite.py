"""The conformance suite passes sound solvers, and names the fault of each unsound one."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import metaopt
from metaopt import SolverSpec, tunable
from metaopt.testing import check_solver


@dataclass(frozen=True)
class Options:
    radius: float = tunable(0.1, low=1e-3, high=0.5)


class HillHop:
    def __init__(self, search, options):
        self.search, self.options = search, options

    def cloud(self):
        return self.search.rng.normal(self.search.best, self.options.radius, (20, self.search.dim))

    def step(self):
        self.search.evaluate(self.cloud())


class GlobalGenerator(HillHop):
    def cloud(self):
        return super().cloud() + 0 * np.random.rand()  # noqa: NPY002


class OwnGenerator(HillHop):
    def cloud(self):
        return np.random.default_rng().random((20, self.search.dim))


class Blind(HillHop):
    def cloud(self):
        return self.search.rng.random((20, self.search.dim))


class Spinner(HillHop):
    def step(self):
        if self.search.used < 40:
            super().step()


class SharedState(HillHop):
    def __init__(self, search, options):
        super().__init__(search, options)
        SharedState.steps = 0

    def cloud(self):
        SharedState.steps += 1
        return super().cloud() + 1e-3 / SharedState.steps


class NeedsTwoVariables(HillHop):
    def cloud(self):
        return super().cloud() + 0 * self.search.best[1]


class DividesBySpread(HillHop):
    def step(self):
        costs = self.search.evaluate(self.cloud())
        self.weights = costs / np.ptp(costs)


class ReturnsCosts(HillHop):
    def step(self):
        return self.search.evaluate(self.cloud()).min()


class StalePopulation(HillHop):
    def __init__(self, search, options):
        super().__init__(search, options)
        self.members = search.population(4)


class MislabelledPopulation(StalePopulation):
    def step(self):
        super().step()
        self.members.points[0] = self.search.best


@pytest.mark.parametrize(
    ("factory", "check", "words"),
    [
        (GlobalGenerator, "seed", "global random generator"),
        (OwnGenerator, "seed", "the runs differ"),
        (Blind, "progress", "better than chance"),
        (Spinner, "flat", "without evaluating"),
        (SharedState, "pause", "keep all state on the solver object"),
        (NeedsTwoVariables, "variables", "one variable: IndexError"),
        (DividesBySpread, "flat", "zero everywhere: RuntimeWarning"),
        (DividesBySpread, "nan", "half of the box: RuntimeWarning"),
        (ReturnsCosts, "pause", "step returned"),
        (StalePopulation, "population", "keep it up to date"),
        (MislabelledPopulation, "population", "not that point's own"),
    ],
)
def test_a_fault_is_named(factory, check, words):
    with pytest.raises(AssertionError, match=f"toy does not conform:\n- {check}: .*{words}"):
        check_solver(SolverSpec("toy", factory, Options), checks=[check])


def test_a_tuning_range_must_hold_the_default():
    @dataclass(frozen=True)
    class Astray:
        radius: float = tunable(0.1, low=0.2, high=0.5)

    with pytest.raises(AssertionError, match="option radius: the default is outside"):
        check_solver(SolverSpec("toy", HillHop, Astray), checks=["options"])


@pytest.mark.parametrize("needs", [(), ("residuals", "jacobian"), ("pieces", "constraints")])
def test_a_sound_solver_passes_and_gets_what_it_needs(needs):
    offered = set()

    def factory(search, options):
        offered.add(search.features - {"constraints"})
        assert search.features >= set(needs)
        if "jacobian" in needs:
            search.jacobian(search.best)
        return HillHop(search, options)

    before = metaopt.list_solvers()
    check_solver(SolverSpec("toy", factory, Options, needs=needs))
    assert offered == {frozenset(needs) - {"constraints"}}
    assert metaopt.list_solvers() == before


def test_what_a_solver_uses_is_tried_too():
    def factory(search, options):
        assert "pieces" not in search.features, "no pieces, please"
        return HillHop(search, options)

    spec = SolverSpec("toy", factory, Options, uses=("residuals", "pieces"))
    with pytest.raises(AssertionError, match=r"conform:\n- flat \(with pieces\): .*please"):
        check_solver(spec, checks=["flat"])


def test_a_misspelt_check_is_refused():
    with pytest.raises(metaopt.InputError, match="did you mean 'budget'"):
        check_solver("meta", checks=["budgt"])


def test_the_suite_does_not_import_pytest():
    code = "import sys, metaopt.testing; sys.exit('pytest' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

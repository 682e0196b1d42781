"""`meta-classic` as a user runs it."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import metaopt
from metaopt import SolverSpec, tunable
from metaopt._strategy.classic.selection import RULES
from metaopt.testing import check_solver

BANK = ("sd", "cg", "bfgs", "pso", "de", "nelder-mead", "iwo", "tabu", "aco")  # Gross 2017

SHIFT = np.array([1.3, -2.6, 3.1])
BOX = [(-5, 5)] * 3


def rastrigin(points):
    return ((points - SHIFT) ** 2 + 10 - 10 * np.cos(2 * np.pi * (points - SHIFT))).sum(axis=1)


def run(cost=rastrigin, *, options=None, **settings):
    settings = {"rng": 0, "vectorized": True, "max_evals": 200_000} | settings
    return metaopt.minimize(cost, BOX, method="meta-classic", options=options, **settings)


def deployed(result):
    return [turn for turn in result.history if turn.probabilities]


@pytest.fixture
def install():
    names = []
    yield lambda *spec: names.append(metaopt.register(SolverSpec(*spec, prior=0)))
    for name in names:
        metaopt.unregister(name)


@pytest.mark.parametrize("selection", RULES)
def test_every_rule_solves_a_multimodal_problem_and_keeps_a_record(selection):
    result = run(options={"selection": selection, "window": 400}, target=1e-10)
    assert result.fun <= 1e-10
    assert sum(turn.nfev for turn in result.history) == result.nfev
    for turn in deployed(result):
        assert tuple(turn.probabilities) == BANK and turn.probabilities[turn.solver] > 0
        assert sum(turn.probabilities.values()) == pytest.approx(1)


@pytest.mark.parametrize("offset", [-1e-3, -500])
def test_costs_may_pass_through_zero(offset):
    result = run(lambda x: rastrigin(x) + offset, options={"window": 400}, target=offset + 1e-8)
    assert result.x == pytest.approx(SHIFT, abs=1e-4)


def test_it_finds_a_minimum_on_a_constraint():
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 3)
    result = run(lambda x: x.sum(axis=1), constraints=ball, target=-2.999, options={"window": 400})
    assert result.success and result.x == pytest.approx([-1, -1, -1], abs=0.05)


def test_it_conforms_when_every_part_comes_into_play():
    check_solver("meta-classic", options={"window": 8, "population": 12, "restart_after": 50})


def test_sequential_selection_follows_the_papers_order():
    result = run(options={"selection": "sequential", "window": 40}, max_evals=3000)
    order = [BANK.index(turn.solver) for turn in deployed(result)]
    assert len(order) > 9 and set(np.diff(order) % 9) == {1}


def test_each_solver_starts_from_the_best_that_any_has_found(install):
    starts = []

    class Single:
        def __init__(self, search, options):
            self.search = search
            starts.append(search.best_cost)

        def step(self):
            self.search.evaluate(self.search.rng.normal(self.search.best, 0.01))
            return "done"

    install("single", Single)
    options = {"solvers": ["single", "de", "iwo"], "window": 40, "selection": "sequential"}
    result = run(options=options, max_evals=3000)
    assert starts == [turn.before for turn in result.history if turn.solver == "single"]
    assert len(set(starts)) > 3


@pytest.mark.parametrize("selection", ["continuous", "discrete", "reward-penalty"])
def test_a_useless_solver_is_stopped_at_its_first_check_and_loses_favour(install, selection):
    class Idler:
        def __init__(self, search, options):
            self.search = search

        def step(self):
            self.search.evaluate(self.search.best)

    install("idler", Idler)
    options = {"solvers": ["idler", "de"], "window": 400, "selection": selection}
    turns = deployed(run(options=options, max_evals=8000))
    first = [turn.solver for turn in turns].index("idler")
    assert turns[first].nfev == 500
    assert turns[first + 1].probabilities["idler"] < turns[first].probabilities["idler"]


def test_tuning_runs_two_trials_of_1000_before_the_deployment(install):
    @dataclass(frozen=True)
    class Options:
        radius: float = tunable(0.1, low=0.01, high=0.5)

    runs = []

    class Cloud:
        def __init__(self, search, options):
            self.search, self.radius = search, options.radius
            runs.append(self)

        def step(self):
            self.search.evaluate(self.search.rng.normal(self.search.best, self.radius, (50, 3)))

    install("cloud", Cloud, Options)
    run(options={"solvers": ["cloud"], "tuning_rate": 1}, max_evals=3000, noisy=False)
    old, new, deployment = runs
    assert (old.search.used, new.search.used) == (1000, 1000)
    assert old.radius == 0.1 != new.radius
    winner = new if new.search.best_cost < old.search.best_cost else old
    assert deployment.radius == winner.radius


def test_restarts_end_the_run_only_when_there_is_no_budget():
    options = {"window": 100, "restart_after": 500, "max_restarts": 2, "population": 30}
    alone = run(options=options, max_evals=None)
    assert alone.success and "after 2 restarts" in alone.message
    assert [turn.nfev for turn in alone.history if turn.solver == "restart"] == [30, 30]
    assert run(options=options, max_evals=alone.nfev + 999).nfev == alone.nfev + 999


def test_a_broken_solver_is_dropped(install):
    install("broken", lambda search, options: 1 / 0)
    options = {"solvers": ["broken", "pso"], "selection": "sequential", "window": 40}
    with pytest.warns(metaopt.PluginWarning, match="broken was dropped"):
        assert run(options=options, max_evals=2000).nfev == 2000


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"selection": "sequental"}, "did you mean 'sequential'"),
        ({"reference_reduction": 8}, "reference_reduction must be"),
        ({"solvers": "de"}, "list of names"),
        ({"solvers": []}, "list of names"),
        ({"solvers": ["pos"]}, "did you mean 'pso'"),
        ({"solvers": ["de", "meta-classic"]}, "cannot be one of them"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(metaopt.InputError, match=words):
        run(options=options)

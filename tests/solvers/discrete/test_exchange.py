"""The discrete solver, on the benchmark's problems and on awkward ones."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metaopt
from metaopt import Choice, Variable
from metaopt._evaluation.linear import Linear

_spec = importlib.util.spec_from_file_location(
    "discrete_benchmark", Path(__file__).parents[3] / "benchmarks" / "discrete.py"
)
problems = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(problems)

SWITCH = Variable(0, 1, integer=True)
SMALL = {
    "assets": (problems.assets, 10, 3, 2000),
    "knapsack": (problems.knapsack, 60, 300),
    "hidden knapsack": (problems.knapsack, 25, 3000, True),
    "assignment": (problems.assignment, 7, 300),
    "covering": (problems.covering, 30, 300),
    "packing": (problems.packing, 8, 300),
    "quadratic knapsack": (problems.quadratic_knapsack, 14, 1000),
    "quadratic assignment": (problems.quadratic_assignment, 7, 2000),
    "subset": (problems.subset, 16, 4, 800),
    "choices": (problems.choices, 6, 4, 1500),
    "catalogue": (problems.catalogue, 5, 500),
    "mixed choices": (problems.mixed_choices, 4, 4000),
    "generators": (problems.generators, 7, 4000),
    "vessel": (problems.vessel, 5000),
}


@pytest.mark.kernel
@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("seed", range(2))
def test_meta_finds_the_exact_answer(name, seed):
    make, *arguments = SMALL[name]
    case = make(np.random.default_rng(seed), *arguments)
    gap = 1e-5 * abs(case.least)
    result = metaopt.minimize(
        case.cost,
        case.bounds,
        constraints=case.constraints,
        max_evals=case.budget,
        target=case.least + gap,
        rng=seed,
    )
    assert result.success and result.fun == pytest.approx(case.least, abs=gap)


def solves(case, seed, **settings):
    target = case.least + case.tolerance * abs(case.least)
    settings = {"constraints": case.constraints, "max_evals": case.budget} | settings
    result = metaopt.minimize(case.cost, case.bounds, target=target, rng=seed, **settings)
    return result.success and result.fun <= target


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("make", "size", "bend"),
    [
        (problems.knapsack, 50, np.positive),
        (problems.knapsack, 50, lambda sums: np.sign(sums) * sums**2),
        (problems.assignment, 6, np.positive),
        (problems.packing, 8, np.positive),
    ],
)
def test_rules_that_are_given_as_functions_are_learned(make, size, bend):
    case = make(np.random.default_rng(1), size, 600)
    rule = case.constraints
    hidden = NonlinearConstraint(lambda x: bend(rule.A @ x), bend(rule.lb), bend(rule.ub))
    assert solves(case, 0, constraints=hidden)


@pytest.mark.parametrize("batch", [1, 4])
def test_every_choice_may_have_to_change_along_with_the_continuous_variables(batch):
    """All "a" is a false minimum, and even a few of them hold the place where "b" is dear."""

    def cost(x):
        is_b, place = x[:14], x[14]
        return np.sum((1 - is_b) * 300 * (place - 0.3) ** 2 + is_b * ((place - 0.9) ** 2 - 0.01))

    case = problems.Instance(cost, [Choice(["a", "b"])] * 14 + [(-1, 1.2)], (), -0.14, 1500)
    assert all(solves(case, seed, batch=batch) for seed in range(2))


def test_a_solved_problem_is_seldom_given_to_branch_and_bound_again(monkeypatch):
    calls, cheapest = [], Linear.cheapest
    monkeypatch.setattr(Linear, "cheapest", lambda *given: calls.append(1) or cheapest(*given))
    case = problems.covering(np.random.default_rng(0), 20, 2000)
    result = metaopt.minimize(
        case.cost, case.bounds, constraints=case.constraints, max_evals=case.budget, rng=0
    )
    starts = sum(turn.solver == "exchange" for turn in result.history)
    assert result.fun == pytest.approx(case.least) and 1 <= len(calls) <= starts / 3


@pytest.mark.kernel
@pytest.mark.parametrize("batch", [1, 5])
@pytest.mark.parametrize("seed", range(6))
def test_every_point_meets_the_linear_constraints(seed, batch):
    rng, seen = np.random.default_rng(seed), []
    bounds = [SWITCH] * 6 + [Variable(-4, 30, integer=True)] * 3 + [Choice([0.5, 2, 3, 11])] * 2
    inside = np.r_[rng.integers(0, 2, 6), rng.integers(-4, 31, 3), 2, 3]
    matrix, waves = rng.integers(-2, 4, (3, 11)), rng.normal(size=11)
    low, high = matrix @ inside - [0, 3, np.inf], matrix @ inside + [0, 4, 2]
    metaopt.minimize(
        lambda x: seen.append(x) or np.sin(waves * x).sum() ** 3,
        bounds,
        constraints=LinearConstraint(matrix, low, high),
        method="exchange",
        max_evals=300,
        batch=batch,
        rng=seed,
    )
    sums = np.array(seen) @ matrix.T
    assert len(seen) > 30 and ((low <= sums) & (sums <= high)).all()


@pytest.mark.kernel
def test_more_switches_than_the_model_correlates():
    prices = np.random.default_rng(0).normal(size=450)
    least = prices.clip(max=0).sum()
    result = metaopt.minimize(
        prices.dot, [SWITCH] * 450, method="exchange", max_evals=6000, target=least + 1e-9, rng=0
    )
    assert result.fun == pytest.approx(least)


@pytest.mark.kernel
def test_whole_numbers_need_no_bounds():
    centre = np.array([31_415, -9, 2_000_000])
    bounds = [Variable(None, None, integer=True)] * 3
    result = metaopt.minimize(lambda x: np.sum((x - centre) ** 2), bounds, max_evals=2000, rng=0)
    assert result.x.tolist() == centre.tolist()


def test_a_switch_can_pin_a_weight_to_zero_inside_its_range():
    """Short sales: no point of a unit cube need map to exactly zero."""
    eye, wanted = np.eye(4), np.array([0.6, -0.25, 0.1, 0.2])
    rules = [
        LinearConstraint(np.c_[eye, -eye], ub=0),
        LinearConstraint(np.c_[eye, 0.3 * eye], lb=0),
        LinearConstraint([0] * 4 + [1] * 4, ub=2),
    ]
    bounds = [(-0.3, 1)] * 4 + [SWITCH] * 4
    result = metaopt.minimize(
        lambda x: np.sum((x[:4] - wanted) ** 2), bounds, constraints=rules, max_evals=1000, rng=0
    )
    assert result.success and result.x[:4] == pytest.approx([0.6, -0.25, 0, 0], abs=1e-5)


@pytest.mark.parametrize("other", [SWITCH, (0, 0.1)])
@pytest.mark.parametrize("method", ["meta", "exchange"])
def test_constraints_that_nothing_meets_are_no_success(other, method):
    rule = LinearConstraint([2, 2, 2], 1, 1)
    bounds = [SWITCH, SWITCH, other]
    result = metaopt.minimize(np.sum, bounds, constraints=rule, method=method, max_evals=200, rng=0)
    assert not result.success and "o feasible point" in result.message


def test_failed_and_refused_settings_are_passed_over():
    prices = np.arange(1.0, 21)
    rule = NonlinearConstraint(lambda x: x.sum() ** 2, 25, np.inf, keep_feasible=True)
    result = metaopt.minimize(
        lambda x: np.nan if x[0] and x[1] else prices @ x,
        [SWITCH] * 20,
        constraints=rule,
        max_evals=1500,
        rng=0,
    )
    assert result.fun == 1 + 3 + 4 + 5 + 6


def test_it_takes_no_part_in_a_continuous_problem():
    rule = LinearConstraint([1, 1], lb=1)
    result = metaopt.minimize(np.prod, [(0.1, 1)] * 2, constraints=rule, max_evals=500, rng=0)
    assert all("exchange" not in turn.probabilities for turn in result.history)


def test_a_valley_among_whole_numbers_of_wide_range_is_left_to_the_others():
    draw = np.random.default_rng(0)
    axes = np.linalg.qr(draw.normal(size=(10, 10)))[0] * np.logspace(0, 1.5, 10)
    least = draw.integers(-500, 500, 10)
    result = metaopt.minimize(
        lambda x: np.sum(((x - least) @ axes) ** 2),
        [(-1000, 1000)] * 10,
        integrality=[True] * 10,
        max_evals=10_000,
        target=0,
        rng=0,
    )
    assert np.array_equal(result.x, least)
    assert all(turn.solver != "exchange" for turn in result.history)

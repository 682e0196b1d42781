import threading
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp, rosen

import metaopt
from metaopt import PluginWarning, Problem, SolverSpec
from metaopt._evaluation.history import MAX_TURNS
from metaopt._evaluation.search import Search
from metaopt._evaluation.view import View
from metaopt._problem.model import Model
from metaopt._strategy.meta.groups import find_groups

SHIFT = np.random.default_rng(3).uniform(-3, 3, 12)


def rastrigin(z):
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def rugged(x):
    z = x - SHIFT[: len(x)]
    return rastrigin(z + 0.4 * z.sum())


def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * np.sin(np.sqrt(abs(a / 2 + b))) - a * np.sin(np.sqrt(abs(a - b)))


def easom(x):
    return -np.cos(x).prod() * np.exp(-np.sum((x - np.pi) ** 2))


def spent_by(result):
    spent = Counter()
    for turn in result.history:
        spent[turn.solver] += turn.nfev
    return spent


def solver(name, step):
    class Toy:
        def __init__(self, search, options):
            self.search = search

        def step(self):
            return step(self.search)

    return SolverSpec(name, Toy)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("cost", "bounds", "least"),
    [
        (eggholder, [(-512, 512)] * 2, -959.6406627),
        (easom, [(-60, 100)] * 2, -1),
        (rugged, [(-5, 5)] * 3, 0),
        (rosen, [(-5, 10)] * 5, 0),
    ],
)
def test_with_no_budget_it_finds_the_published_minimum_and_stops(cost, bounds, least, seed):
    result = metaopt.minimize(cost, bounds, rng=seed)
    assert result.fun == pytest.approx(least, abs=1e-6)
    assert "stopped paying" in result.message


def test_a_single_basin_is_recognised_early():
    result = metaopt.minimize(lambda x: np.sum((x - SHIFT[:4]) ** 2), [(-5, 5)] * 4, rng=0)
    assert "found the same minimum" in result.message
    assert result.nfev < 5000 * (4 + 1)  # the patience that it would otherwise have


@pytest.mark.parametrize("batch", [1, 7])
@pytest.mark.parametrize("budget", [1, 37, 4000])
def test_the_record_accounts_for_the_whole_budget(budget, batch):
    result = metaopt.minimize(rugged, [(-5, 5)] * 4, max_evals=budget, batch=batch, rng=0)
    assert result.nfev == spent_by(result).total() == budget
    assert result.history[-1].after == result.fun
    for turn in result.history:
        if turn.solver != "meta":
            assert sum(turn.probabilities.values()) == pytest.approx(1)


def test_scaling_the_cost_by_a_power_of_two_changes_no_choice():
    plain, scaled = (
        metaopt.minimize(
            lambda x, factor: factor * rugged(x), [(-5, 5)] * 4, args=factor, max_evals=8000, rng=0
        )
        for factor in (1, 2.0**-100)
    )
    assert spent_by(plain) == spent_by(scaled)
    assert plain.x.tolist() == scaled.x.tolist()


def test_a_useless_solver_gets_a_trial_and_little_more(plug_in):
    plug_in(solver("blind", lambda s: s.evaluate(s.rng.random((20, s.dim))) is None))
    result = metaopt.minimize(rugged, [(-5, 5)] * 6, max_evals=30_000, rng=0)
    assert 0 < spent_by(result)["blind"] < 0.1 * result.nfev


def test_a_solver_that_suits_the_problem_gets_most_of_the_budget(plug_in):
    def needles(x):  # only points on the diagonal tell anything
        return (
            (x[0] - 0.3) ** 2 * (1.5 + np.sin(1e9 * x[0]))
            if np.ptp(x) == 0
            else 2 + np.sin(1e9 * x).mean()
        )

    plug_in(solver("diagonal", lambda s: s.evaluate(s.rng.random((5, 1)).repeat(s.dim, 1)) is None))
    result = metaopt.minimize(needles, [(0, 1)] * 6, max_evals=30_000, rng=0)
    assert result.fun < 1e-7
    assert spent_by(result).most_common(1)[0][0] == "diagonal"


@pytest.mark.parametrize(
    ("step", "cause"),
    [(lambda s: 1 / 0, "ZeroDivisionError"), (lambda s: None, "without evaluating")],
)
def test_a_faulty_solver_is_dropped_with_one_warning(plug_in, step, cause):
    plug_in(solver("faulty", step))
    with pytest.warns(PluginWarning, match=f"faulty was dropped.*{cause}") as caught:
        result = metaopt.minimize(rosen, [(-2, 2)] * 2, max_evals=3000, rng=0)
    assert len(caught) == 1
    assert (result.nfev, result.fun < 1e-10) == (3000, True)


def test_a_solver_that_owns_its_loop_is_cut_off(plug_in):
    def endless(search):
        while True:
            try:
                search.evaluate(search.rng.random(search.dim))
            except Exception:
                continue

    plug_in(solver("endless", endless))
    result = metaopt.minimize(rugged, [(-5, 5)] * 3, max_evals=20_000, rng=0)
    assert 0 < spent_by(result)["endless"] < 0.3 * result.nfev


def test_groups_of_interacting_variables_are_found():
    groups = [[0, 4, 7], [1, 2], [3], [5, 6, 8, 9]]
    problem = Problem([(-2, 2)] * 10, cost=lambda x: sum(rosen([*x[group], 1]) for group in groups))
    view = View.of(Model(problem), seed=0)
    search = Search(view, view.cube.to_unit(view.gate.best_x))
    search.evaluate(search.best)
    assert [group.tolist() for group in find_groups(search)] == groups


def test_groups_are_searched_apart():
    def grouped(x):
        z = (x - SHIFT).reshape(6, 2)
        return rastrigin(z @ [[1, 0.7], [-0.4, 1]])

    assert (
        metaopt.minimize(grouped, [(-5, 5)] * 12, max_evals=60_000, target=1e-8, rng=0).fun <= 1e-8
    )


def test_lanes_fill_every_batch_and_leave_no_thread():
    threads, sizes = threading.active_count(), []
    with metaopt.AskTell([(-5, 5)] * 3, batch=16, max_evals=1600, rng=0) as optimizer:
        while len(points := optimizer.ask()):
            sizes.append(len(points))
            optimizer.tell(points, [rugged(x) for x in points])
    assert sizes == [16] * 100
    assert threading.active_count() == threads


def test_an_exception_unwinds_every_lane():
    threads, error, calls = threading.active_count(), KeyError("model"), iter(range(200))

    def failing(x):
        if next(calls, None) is None:
            raise error
        return rugged(x)

    with pytest.raises(KeyError) as caught:
        metaopt.minimize(failing, [(-5, 5)] * 3, batch=8, rng=0)
    assert caught.value is error
    assert threading.active_count() == threads


def test_a_long_record_is_thinned_and_keeps_its_totals():
    view = View.of(Model(Problem([(0, 1)], cost=sum)), seed=0)
    for k in range(5 * MAX_TURNS):
        view.history.add(metaopt.Turn("ab"[k % 2], 10 * k, 10, -k, -k - 1, {}))
    assert len(view.history.turns) <= MAX_TURNS
    assert sum(turn.nfev for turn in view.history.turns) == 50 * MAX_TURNS
    assert sum(turn.gain for turn in view.history.turns) == 5 * MAX_TURNS


def test_a_knapsack_is_not_left_to_a_gradient_method():
    rng = np.random.default_rng(2)
    weights, values = rng.integers(5, 50, 16), rng.integers(5, 80, 16)
    limit = LinearConstraint(weights, ub=170)
    result = metaopt.minimize(
        lambda x: -values @ x,
        [(0, 1)] * 16,
        integrality=True,
        constraints=limit,
        max_evals=1500,
        rng=0,
    )
    exact = milp(-values, constraints=limit, integrality=1, bounds=(0, 1)).fun
    assert result.fun == pytest.approx(exact, rel=0.05)
    assert spent_by(result)["slsqp"] < 0.2 * result.nfev


def test_a_constrained_fit_uses_both_its_residuals_and_its_constraints():
    wanted = np.array([2.0, 1.0])
    result = metaopt.least_squares(
        lambda x: x - wanted, [(-5, 5)] * 2, constraints=LinearConstraint([1, 1], ub=1), rng=0
    )
    assert result.x == pytest.approx([1, 0], abs=1e-5)  # the projection on to the line
    assert {"lm", "slsqp"} <= set(spent_by(result))


def test_agreeing_on_an_infeasible_point_does_not_end_the_search():
    def margin(x):  # every slope leads to a near miss, away from the small feasible patch
        return 1.0 if (abs(x - [0.9, 0.15]) < 0.02).all() else -1 - np.sum((x - 0.3) ** 2)

    result = metaopt.minimize(
        np.sum, [(0, 1)] * 2, constraints={"type": "ineq", "fun": margin}, rng=0
    )
    assert result.success or result.nfev > 15_000


def test_once_groups_are_found_few_evaluations_go_to_populations_in_all_the_variables():
    def rugged(pair):
        return np.sum(pair**2) + 9 * (2 - np.cos(7 * pair.sum()) - np.cos(9 * np.diff(pair)[0]))

    points = []

    def cost(x):
        points.append(x)
        return rugged(x[:2] - 1) + rugged(x[2:4] + 2) + rugged(x[4:] - 3)

    result = metaopt.minimize(cost, [(-5, 5)] * 6, max_evals=12_000, rng=0)
    moved = np.diff(points[6000:], axis=0).reshape(-1, 3, 2).any(axis=2).sum(axis=1)
    assert np.mean(moved == 1) > 0.7
    assert result.fun < 0.5

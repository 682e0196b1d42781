from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metaopt


def valley(dim, seed, condition=100):
    """Return a rotated quadratic whose minimum is zero, and where that lies."""
    rng = np.random.default_rng(seed)
    turn, bottom = np.linalg.qr(rng.normal(size=(dim, dim)))[0], rng.uniform(-3, 3, dim)
    weights = np.geomspace(1, condition, dim)
    return lambda x: float(weights @ (turn @ (x - bottom)) ** 2), bottom


@pytest.fixture(params=["surrogate", "quadratic"])
def solve(request):
    return partial(metaopt.minimize, method=request.param, rng=0)


@pytest.mark.parametrize("seed", range(3))
def test_known_points_lead_meta_straight_to_the_minimum(seed):
    cost, _ = valley(6, seed, 1000)
    points = np.random.default_rng([seed, 1]).uniform(-5, 5, (60, 6))
    known = points, [cost(x) for x in points]
    assert metaopt.minimize(cost, [(-5, 5)] * 6, known=known, max_evals=15, rng=seed).fun < 1e-3


@pytest.mark.kernel
def test_it_follows_constraints_to_the_published_minimum(solve):
    """Problem 71 of Hock and Schittkowski (1981)."""
    limits = [
        NonlinearConstraint(np.prod, 25, np.inf),
        NonlinearConstraint(lambda x: x @ x, 40, 40),
    ]
    result = solve(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2], [(1, 5)] * 4, constraints=limits, max_evals=50
    )
    assert result.success
    assert result.fun == pytest.approx(17.0140173, abs=1e-3)


def test_it_keeps_away_from_where_the_function_fails(solve):
    def cost(x):
        return (x[0] - 0.8) ** 2 + x[1] ** 2 if x[0] < 1 else np.nan

    result = solve(cost, [(-4, 9)] * 2, max_evals=30)
    assert result.fun < 1e-6
    assert result.failures["nan"] < 13  # random points would fail 18 times


def test_it_reaches_a_minimum_on_the_edge_of_failure(solve):
    result = solve(lambda x: -x[0] + x[1] ** 2 if x[0] < 1 else np.nan, [(-4, 9)] * 2, max_evals=50)
    assert result.fun < -0.97


def test_it_finds_whole_numbers_and_repeats_no_point():
    (cost, bottom), seen = valley(4, 1), []
    bottom[:2] = bottom[:2].round()
    result = metaopt.minimize(
        lambda x: seen.append(tuple(x)) or cost(x),
        [(-5, 5)] * 4,
        method="surrogate",
        rng=0,
        integrality=[1, 1, 0, 0],
        max_evals=45,
        noisy=False,
    )
    assert result.x == pytest.approx(bottom, abs=1e-3)
    assert len(set(seen)) == len(seen)


def test_it_crosses_the_seam_of_a_periodic_variable(solve):
    bounds = [metaopt.Variable(0, 2 * np.pi, periodic=True), (-1, 3)]
    result = solve(lambda x: x[1] ** 2 - np.cos(x[0] + 0.01), bounds, max_evals=40)
    assert result.fun == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize(("batch", "rounds"), [(8, 8), (200, 2)])
def test_every_round_is_full(batch, rounds):
    (cost, _), sizes, settings = valley(3, 2), [], {"batch": batch, "max_evals": batch * rounds}
    method = "meta" if batch == 8 else "surrogate"
    with metaopt.AskTell(
        [(-5, 5)] * 3, method=method, rng=0, noisy=None if batch == 8 else False, **settings
    ) as optimizer:
        while not optimizer.done:
            sizes.append(len(points := optimizer.ask()))
            optimizer.tell(points, [cost(x) for x in points])
    assert sizes == [batch] * rounds
    assert optimizer.result.fun < 1e-4


@pytest.mark.parametrize("settings", [{}, {"x0": [0.9] * 4}, {"batch": 5}])
@pytest.mark.parametrize("keep_feasible", [False, True])
def test_it_stays_off_a_bound_on_which_the_function_fails(solve, keep_feasible, settings):
    """The mixture of least free energy follows Boltzmann's law."""
    energies = np.array([0.0, 1, 3, 6])

    def free_energy(x):
        return x @ (energies + np.log(x)) if x.all() else np.nan

    whole = LinearConstraint(np.ones(4), 1, 1, keep_feasible)
    result = solve(free_energy, [(0, 1)] * 4, constraints=whole, max_evals=120, **settings)
    assert result.fun == pytest.approx(-np.log(np.exp(-energies).sum()), abs=2e-3)


def test_it_chooses_among_values_that_have_no_order(solve):
    prices = {"a": 3, "b": 2, "c": 4, "d": 0, "e": 5, "f": 1}
    sizes = {"a": 0, "b": 1, "c": -1, "d": 0.5, "e": 0, "f": -0.5}
    result = solve(
        lambda kind, x, y: prices[kind] + (x - sizes[kind]) ** 2 + (x + y) ** 2,
        {"kind": metaopt.Choice(list(prices)), "x": (-3, 4), "y": (-3, 4)},
        by_name=True,
        max_evals=100,
    )
    assert (result.choices["kind"], result.fun) == ("d", pytest.approx(0, abs=1e-4))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_size_of_the_cost_does_not_matter(solve, scale):
    cost, bottom = valley(3, 4)
    result = solve(lambda x: scale * cost(x), [(-5, 5)] * 3, max_evals=60)
    assert result.x == pytest.approx(bottom, abs=1e-2)


@pytest.mark.parametrize("rows", [1, 40])
def test_a_fit_needs_fewer_evaluations_than_differences_would(rows):
    """Broyden's tridiagonal system; with many rows they are compressed."""

    def residuals(x):
        padded = np.pad(x, 1)
        return np.tile((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1, rows)

    def evaluations(method):
        settings = {"x0": -np.ones(10), "target": 1e-12, "method": method, "rng": 0}
        fit = metaopt.least_squares(residuals, [(-2, 0.5)] * 10, **settings)
        assert fit.fun <= 1e-12
        return fit.trace[-1, 0]

    assert evaluations("quadratic") < evaluations("lm")


def test_under_noise_the_answer_is_far_better_than_one_value_can_tell():
    (cost, _), noise = valley(3, 5, 10), np.random.default_rng(0)
    errors = [
        cost(metaopt.minimize(lambda x: cost(x) + noise.normal(), box, max_evals=400, rng=k).x)
        for k, box in enumerate([[(-5, 5)] * 3] * 3)
    ]
    assert np.median(errors) < 0.05


def test_points_that_are_told_during_a_run_are_used():
    cost, _ = valley(5, 6)
    extra = np.random.default_rng(1).uniform(-5, 5, (60, 5))
    with metaopt.AskTell([(-5, 5)] * 5, max_evals=30, noisy=False, rng=0) as optimizer:
        points = np.vstack((optimizer.ask(), extra))
        optimizer.tell(points, list(map(cost, points)))
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell(points, list(map(cost, points)))
    assert optimizer.result.fun < 1e-3

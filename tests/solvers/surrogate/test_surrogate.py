import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, approx_fprime

import metaopt
from metaopt_solvers.surrogate._kriging import Forecast, Kriging


def valley(dim, seed, condition=100):
    """Return a rotated quadratic whose minimum is zero, and where that lies."""
    rng = np.random.default_rng(seed)
    turn, bottom = np.linalg.qr(rng.normal(size=(dim, dim)))[0], rng.uniform(-3, 3, dim)
    weights = np.geomspace(1, condition, dim)
    return lambda x: float(weights @ (turn @ (x - bottom)) ** 2), bottom


def solve(cost, bounds, **settings):
    return metaopt.minimize(cost, bounds, method="surrogate", rng=0, **settings)


def test_the_models_derivatives_are_those_of_its_predictions():
    rng, model = np.random.default_rng(0), Kriging(3)
    points, at = rng.normal(size=(30, 3)), rng.normal(size=3)
    for _ in range(3):
        model.fit(points, np.sin(points @ [[1.0], [0.5], [0.1]]))
        model.learn()

    def mean(x):
        return Forecast(model, x[None]).mean[0, 0]

    value, slope, bend = model.expansion(at, np.eye(3))
    assert [value, model.tangent(at)[0][0]] == pytest.approx([mean(at)] * 2)
    assert slope == pytest.approx(approx_fprime(at, mean, 1e-6), abs=1e-4)
    assert slope == pytest.approx(model.tangent(at)[1][0])
    assert bend == pytest.approx(
        approx_fprime(at, lambda x: model.tangent(x)[1][0], 1e-6), abs=1e-4
    )


@pytest.mark.parametrize("seed", range(3))
def test_known_points_lead_meta_straight_to_the_minimum(seed):
    cost, _ = valley(6, seed, 1000)
    points = np.random.default_rng([seed, 1]).uniform(-5, 5, (60, 6))
    known = points, [cost(x) for x in points]
    assert metaopt.minimize(cost, [(-5, 5)] * 6, known=known, max_evals=15, rng=seed).fun < 1e-3


def test_it_follows_constraints_to_the_published_minimum():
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


def test_it_keeps_away_from_where_the_function_fails():
    def cost(x):
        return (x[0] - 0.8) ** 2 + x[1] ** 2 if x[0] < 1 else np.nan

    result = solve(cost, [(-4, 9)] * 2, max_evals=30)
    assert result.fun < 1e-6
    assert result.failures["nan"] < 10  # random points would fail 18 times


def test_it_reaches_a_minimum_on_the_edge_of_failure():
    result = solve(lambda x: -x[0] + x[1] ** 2 if x[0] < 1 else np.nan, [(-4, 9)] * 2, max_evals=50)
    assert result.fun < -0.97


def test_it_finds_whole_numbers_and_repeats_no_point():
    (cost, bottom), seen = valley(4, 1), []
    bottom[:2] = bottom[:2].round()
    result = solve(
        lambda x: seen.append(tuple(x)) or cost(x),
        [(-5, 5)] * 4,
        integrality=[1, 1, 0, 0],
        max_evals=45,
        noisy=False,
    )
    assert result.x == pytest.approx(bottom, abs=1e-3)
    assert len(set(seen)) == len(seen)


def test_it_crosses_the_seam_of_a_periodic_variable():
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

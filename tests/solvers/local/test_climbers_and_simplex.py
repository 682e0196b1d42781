import numpy as np
import pytest
from scipy import optimize

import metaopt
from metaopt_solvers.local import _climbers, _nelder_mead
from metaopt_solvers.local._probes import LocalModel

pytestmark = pytest.mark.kernel


def wavy(x):
    return float(np.sin(3 * x).sum())


@pytest.mark.parametrize("dim", [3, 130])
def test_differences_match_the_closed_form_inside_and_on_the_bounds(searching, dim):
    search, _ = searching(lambda x: -wavy(x + 0.1) - 4 * x[-1] * (1 - x[-1]), dim)
    x, model = np.linspace(0, 1, dim), LocalModel(search)
    model.differentiate(x, search.evaluate(x)[0], 1e-13)
    expected = -3 * np.cos(3 * (x + 0.1)) + 4 * (x == 1)
    np.testing.assert_allclose(model.gradient, expected, atol=1e-6)


def test_a_slope_is_zero_where_the_way_down_is_barred(searching):
    search, _ = searching(lambda x: np.nan if max(x[1:]) > 0.5 else x[0] - x[1] + 2 * x[2], 3)
    x, model = np.array([0, 0.5, 0.5]), LocalModel(search)
    model.differentiate(x, 0.5, 1e-16)
    assert model.gradient == pytest.approx([0, 0, 2])


@pytest.mark.parametrize("noise", [1e-16, 1e-12, 1e-8])
def test_steps_move_until_the_condition_error_is_in_its_band(searching, noise):
    curvatures = np.array([2.0, 2e4])
    search, _ = searching(lambda x: 0.5 * curvatures @ (x - 0.3) ** 2, 2)
    model = LocalModel(search)
    model.differentiate(np.full(2, 0.3), 0.0, noise)
    error = 4 * noise / (model.steps**2 * curvatures)
    assert ((error > 0.00099) & (error < 0.101)).all()
    assert model.curvatures == pytest.approx(curvatures, rel=1e-4)


def test_the_difference_table_finds_the_noise():
    x, rng = np.arange(20) * 1e-3, np.random.default_rng(0)
    assert 0.7e-8 < _climbers.table_noise(np.exp(x) + rng.normal(0, 1e-8, 20)) < 4e-8


def test_backtracking_takes_the_first_step_that_meets_the_armijo_condition(searching, bowl):
    search, batches = searching(bowl, 1)
    x, model = np.array([0.4]), LocalModel(search)
    model.differentiate(x, bowl(x), 1e-16)
    batches.clear()
    # The step to 0.21 is downhill, but gains less than 0.1 of what the slope promises.
    model.backtrack(x, bowl(x), np.array([-0.38]), 0.1, 0.5)
    assert np.ravel(batches) == pytest.approx([0.02, 0.21, 0.305])
    assert x == pytest.approx([0.305])


def test_scaling_lets_steepest_descent_solve_the_elliptic_function_at_once():
    weights, shift = np.geomspace(1, 1e6, 30), np.linspace(-7, 4, 30)
    result = metaopt.minimize(
        lambda x: weights @ (x - shift) ** 2, [(-10, 10)] * 30, method="sd", target=1e-10, rng=0
    )
    assert result.fun <= 1e-10 and result.nfev < 830  # Gross 2017, Table 5.5


def test_cg_and_bfgs_outrun_steepest_descent_in_a_slanted_valley():
    def evaluations(method):
        return metaopt.minimize(
            lambda x: 100 * (x.sum() - 1) ** 2 + np.sum((x - 0.25) ** 2),
            [(-3, 2)] * 4,
            method=method,
            target=1e-8,
            rng=0,
        ).nfev

    assert evaluations("bfgs") < evaluations("cg") < evaluations("sd") / 2


def test_the_bfgs_direction_is_that_of_the_product_form(searching, bowl):
    search, _ = searching(bowl, 3)
    solver = _climbers.Bfgs(search, _climbers.Options())
    scales, g, s, y = search.rng.uniform(0.1, 0.2, (4, 3))
    solver.direction(g, scales)
    solver.x += s
    left = np.eye(3) - np.outer(s, y) / (y @ s)
    inverse = left @ np.diag(scales) @ left.T + np.outer(s, s) / (y @ s)
    np.testing.assert_allclose(solver.direction(g + y, scales), -inverse @ (g + y))


def test_the_simplex_visits_the_same_points_as_scipys(searching):
    def rough(x):
        return float(np.sqrt(abs(x - 0.5)).sum() + 0.1 * np.sin(300 * x).sum())

    search, batches = searching(rough, 3, x0=[0.45, 0.55, 0.52])
    search.radius = 0.05
    solver = _nelder_mead.NelderMead(search, _nelder_mead.Options())
    simplex, theirs = solver.vertices.points.copy(), []
    batches.clear()
    for _ in range(4):
        solver.step()
    optimize.minimize(
        lambda x: theirs.append(x) or rough(x),
        simplex[0],
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 0, "fatol": 0},
    )
    ours = np.vstack(batches)
    assert any(len(batch) == 3 for batch in batches), "no shrink was compared"
    np.testing.assert_allclose(np.sort(ours, 0), np.sort(theirs[4 : 4 + len(ours)], 0), atol=1e-9)

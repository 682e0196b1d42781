from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import metaopt
from metaopt import Variable

pytestmark = pytest.mark.kernel

BOX = [(-2, 3)] * 3
BALL = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
LOWEST_IN_BALL = -np.ones(3) / np.sqrt(3)


def solve(fun, bounds, constraints, rng=0, **settings):
    return metaopt.minimize(
        fun, bounds, constraints=constraints, method="slsqp", rng=rng, **settings
    )


@pytest.mark.parametrize("seed", range(3))
def test_hock_schittkowski_71(seed):
    result = solve(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [(1, 5)] * 4,
        [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)],
        x0=[1, 5, 5, 1 + seed / 10],
    )
    assert result.success
    assert result.fun == pytest.approx(17.0140173, abs=1e-6)
    assert result.nfev < 200


@pytest.mark.parametrize("cost_scale", [1e-300, 1e-30, 1, 1e30, 1e300])
@pytest.mark.parametrize("limit_scale", [1e-20, 1, 1e20, 1e200])
def test_scale_does_not_matter(cost_scale, limit_scale):
    ball = NonlinearConstraint(lambda x: limit_scale * (x @ x - 1), -np.inf, 0)
    result = solve(lambda x: cost_scale * x.sum(), BOX, ball)
    assert result.x @ result.x <= 1
    assert result.x == pytest.approx(LOWEST_IN_BALL, abs=1e-5)


def test_a_large_constant_does_not_hide_the_slope():
    result = solve(lambda x: 1e10 + x.sum(), BOX, BALL)
    assert result.x.sum() == pytest.approx(-np.sqrt(3), abs=1e-4)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-14])
def test_the_tolerance_of_an_equality_is_used(tolerance):
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = solve(np.sum, BOX, sphere, equality_tolerance=tolerance)
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(3 * (1 + tolerance)), abs=1e-9)


@pytest.mark.parametrize("width", [1e-4, 1e-10])
def test_a_narrow_band(width):
    result = solve(np.sum, BOX, NonlinearConstraint(lambda x: x @ x - 1, -width, width))
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(3 * (1 + width)), abs=1e-9)


@pytest.mark.parametrize("copies", [2, 5])
def test_redundant_equalities(copies):
    factors = np.arange(1, copies + 1)
    result = solve(
        lambda x: x @ x, BOX, LinearConstraint(np.outer(factors, [1] * 3), factors, factors)
    )
    assert result.success
    assert result.x == pytest.approx([1 / 3] * 3, abs=1e-5)


def test_contradictory_constraints_end_in_a_report():
    result = solve(np.sum, BOX, LinearConstraint([[1, 0, 0]] * 2, [0, 1], [0, 1]))
    assert not result.success
    assert result.nfev < 2000


@pytest.mark.parametrize("seed", range(4))
def test_most_of_the_box_has_no_value(seed):
    result = solve(lambda x: x.sum() if x @ x < 2 else np.nan, BOX, BALL, rng=seed)
    assert result.fun == pytest.approx(-np.sqrt(3), abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_integers_move_with_the_continuous_variables_following(seed):
    result = solve(
        lambda x: (x[0] - 37.3) ** 2 + x[1] ** 2,
        [Variable(0, 100, integer=True), (-200, 200)],
        LinearConstraint([[1, -1]], 10, 10),
        rng=seed,
    )
    assert result.x == pytest.approx([24, 14], abs=1e-5)


def test_only_integers():
    limit = LinearConstraint([[1, 0]], ub=4.5)
    result = solve(lambda x: np.sum((x - 7) ** 2), [(0, 20)] * 2, limit, integrality=True)
    assert list(result.x) == [4, 7]


def test_a_periodic_variable_crosses_its_seam():
    result = solve(
        lambda x: x[1] - np.cos(x[0] + 0.3),
        [Variable(0, 2 * np.pi, periodic=True), (0, 1)],
        LinearConstraint([[0, 1]], lb=0.5),
        x0=[0.4, 0.7],
    )
    assert result.x == pytest.approx([2 * np.pi - 0.3, 0.5], abs=1e-5)


def test_a_long_run_is_cut_into_steps_that_repeat_no_evaluation():
    seen = []

    def cost(x):
        seen.append(x.tobytes())
        return rosen(x)

    limit = LinearConstraint(np.ones(8), ub=20)
    result = solve(cost, [(-2, 3)] * 8, limit, x0=np.zeros(8), noisy=False)
    assert result.fun < 1e-10
    assert len(set(seen[1:501])) == 500
    assert max(turn.nfev for turn in result.history) < 500


def test_an_inequality_of_minus_infinity_holds():
    absent = NonlinearConstraint(lambda x: -np.inf if x[0] > -0.2 else -1 - x[0] ** 2, -np.inf, 0)
    result = solve(np.sum, BOX, [absent, BALL], x0=[2, 1, 1])
    assert result.x == pytest.approx(LOWEST_IN_BALL, abs=1e-5)


def test_a_cusp_is_not_circled_for_long():
    # Hock and Schittkowski's problem 13, whose minimum at (1, 0) has no multipliers.
    cusp = NonlinearConstraint(lambda x: (1 - x[0]) ** 3 - x[1], 0, np.inf)
    result = solve(lambda x: (x[0] - 2) ** 2 + x[1] ** 2, [(0, 3)] * 2, cusp)
    assert result.x == pytest.approx([1, 0], abs=1e-5)
    assert result.nfev < 1000


@pytest.mark.parametrize("seed", range(6))
def test_a_constraint_with_kinks(seed):
    cube = NonlinearConstraint(lambda x: np.abs(x).max(), -np.inf, 1)
    assert solve(np.sum, BOX, cube, rng=seed).fun == pytest.approx(-3, abs=1e-6)


def test_differences_go_out_as_one_batch():
    sizes = []

    def cost(points):
        sizes.append(len(points))
        return points.sum(axis=1)

    solve(cost, BOX, BALL, vectorized=True)
    assert set(sizes) == {1, 3, 6}


def test_a_run_of_one_iteration_is_started_again():
    result = solve(np.sum, BOX, LinearConstraint(np.eye(3), lb=1), options={"iterations": 1})
    assert result.x == pytest.approx([1, 1, 1])


WEIGHTS = np.arange(1.0, 11)
FORMS = {
    "cost": (lambda x: np.sum((WEIGHTS * x) ** 2), lambda x: 2 * WEIGHTS**2 * x),
    "residuals": (lambda x: WEIGHTS * x, lambda _: np.diag(WEIGHTS)),
    "pieces": (
        lambda x: np.array([-1, np.sum((WEIGHTS * x) ** 2)]),
        lambda x: np.array([0 * x, 2 * WEIGHTS**2 * x]),
    ),
}


def on_a_plane(form, jacobian):
    problem = metaopt.Problem(
        [(-2, 3)] * 10,
        constraints=LinearConstraint(np.ones(10), lb=1),
        jacobian=jacobian,
        **{form: FORMS[form][0]},
    )
    result = metaopt.solve(problem, method="slsqp", rng=0)
    assert result.fun == pytest.approx(1 / np.sum(WEIGHTS**-2), rel=1e-9)
    return sum(turn.nfev for turn in result.history)


@pytest.mark.parametrize("form", FORMS)
def test_a_jacobian_saves_evaluations_under_linear_constraints(form):
    assert on_a_plane(form, FORMS[form][1]) < 0.6 * on_a_plane(form, None)


@pytest.mark.parametrize("wrong", [lambda x: -x, np.zeros_like, lambda x: x * np.nan])
def test_a_wrong_jacobian_does_not_change_the_answer(wrong):
    on_a_plane("cost", wrong)


def test_threads_and_nested_runs_do_not_disturb_each_other():
    def alone(seed):
        return solve(np.sum, BOX, BALL, rng=seed).x.tolist()

    def nested(x):
        solve(np.sum, BOX, BALL, max_evals=10)
        return x.sum()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(alone, range(8))) == [alone(seed) for seed in range(8)]
    assert solve(nested, BOX, BALL).x.tolist() == alone(0)

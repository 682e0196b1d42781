"""Constraints that are checked before the function is called, and NaN outside a constraint."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metaopt

pytestmark = pytest.mark.kernel

BOX = [(-2, 2)] * 3
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)


def inside(function, calls):
    def checked(x):
        assert x @ x <= 1
        calls.append(x)
        return function(x)

    return checked


@pytest.mark.parametrize("method", ["meta", "l-shade", "cma-es", "slsqp", "surrogate"])
@pytest.mark.parametrize("batch", [1, 4])
def test_the_function_is_called_only_inside_and_refusals_are_free(method, batch):
    calls = []
    cost = inside(np.sum, calls)
    keywords = {"method": method, "batch": batch, "max_evals": 1500, "rng": 0}
    result = metaopt.minimize(cost, BOX, constraints=DISC, target=0.01 - 3**0.5, **keywords)
    assert result.nfev == len(calls) == sum(turn.nfev for turn in result.history)
    assert result.fun < 0.01 - 3**0.5
    assert result.failures["nan"] == 0


@pytest.mark.parametrize("seed", range(8))
def test_a_descent_follows_a_curved_limit_that_it_may_not_cross(seed):
    start = np.random.default_rng(seed).uniform(-0.5, 0.5, 3)
    settings = {"method": "slsqp", "x0": start, "max_evals": 150, "rng": 0}
    assert metaopt.minimize(np.sum, BOX, constraints=DISC, **settings).fun < 1e-4 - 3**0.5


def test_other_constraints_are_spared_too_and_only_the_kept_rows_refuse():
    calls = []
    rows = LinearConstraint(np.eye(3)[:2], 0.1, keep_feasible=[True, False])
    floor = NonlinearConstraint(inside(lambda x: x[2], []), 0.2, np.inf)
    with ThreadPoolExecutor(2) as pool:
        result = metaopt.minimize(
            inside(lambda x: np.sum((x - 0.3) ** 2), calls),
            BOX,
            constraints=[DISC, rows, floor],
            workers=pool,
            max_evals=400,
            rng=0,
        )
    assert result.x == pytest.approx([0.3] * 3, abs=1e-2)
    assert np.min(calls, axis=0)[0] >= 0.1 > np.min(calls, axis=0)[1]


def test_a_fit_keeps_inside_for_its_error_bars_as_well():
    residuals = inside(lambda x: np.r_[x - [2, 0, 0], x[0] - 2], [])
    fit = metaopt.least_squares(residuals, BOX, constraints=DISC, max_evals=1500, rng=0)
    assert fit.x == pytest.approx([1, 0, 0], abs=0.02)


def test_a_constraint_that_nothing_meets_ends_the_run_without_a_call():
    never = NonlinearConstraint(lambda x: x @ x, -np.inf, -1, keep_feasible=True)
    other = {"type": "ineq", "fun": None.__eq__}
    result = metaopt.minimize(None.__eq__, BOX, constraints=[never, other], method="cma-es", rng=0)
    assert (result.nfev, result.success, math.isnan(result.fun)) == (0, False, True)
    assert result.maxcv == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("kind", ["cost", "residuals"])
def test_nan_outside_a_small_region_does_not_hide_the_way_in(kind):
    def function(x):
        return np.nan if x @ x > 0.01 else x - 0.02 if kind == "residuals" else x.sum()

    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 0.01)
    problem = metaopt.Problem([(-1, 3)] * 6, constraints=ball, **{kind: function})
    result = metaopt.solve(problem, max_evals=4000, rng=0)
    assert result.success
    assert result.failures["nan"]
    assert result.fun == pytest.approx(0 if kind == "residuals" else -0.1 * 6**0.5, abs=5e-3)

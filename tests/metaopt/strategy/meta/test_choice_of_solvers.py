import numpy as np
import pytest
from scipy.optimize import rosen

import metaopt

BOX = [(-5, 5)] * 2


def bowl(x):
    return float((x[0] - 1) ** 2 + 3 * (x[0] + x[1]) ** 2)


def solvers(result):
    return {turn.solver for turn in result.history}


@pytest.mark.parametrize(
    "settings", [{"max_evals": 30}, {"max_evals": 128, "batch": 16}, {"max_evals": 1}]
)
def test_a_frugal_solver_gets_a_scarce_budget(settings):
    result = metaopt.minimize(bowl, BOX, rng=0, **settings)
    assert (solvers(result) - {"meta"}, result.nfev) == ({"surrogate"}, settings["max_evals"])


@pytest.mark.parametrize(
    "settings",
    [
        {"target": 1e-6},
        {"max_evals": 1300},
        {"max_evals": 6000, "batch": 16},
        {"max_evals": 30, "integrality": True},
        {"max_evals": 30, "options": {"solvers": ["cma-es"]}},
        {"max_evals": 30, "options": {"exclude": ["surrogate"]}},
    ],
)
def test_otherwise_it_is_left_out(settings):
    assert "surrogate" not in solvers(metaopt.minimize(bowl, BOX, rng=0, **settings))


@pytest.mark.parametrize("pair", [None, (0, 1), (0, 4), (1, 3)])
def test_a_cost_is_searched_by_axis_only_if_no_variables_interact(pair):
    def cost(x):
        return np.abs(x - 1).sum() + (0.01 * x[pair[0]] * x[pair[1]] if pair else 0)

    result = metaopt.minimize(cost, [(-5, 5)] * 5, max_evals=100, target=2, rng=0, noisy=False)
    assert ("surrogate" in solvers(result)) == bool(pair)


@pytest.mark.parametrize(("budget", "most"), [(250, 70), (1000, 12)])
def test_it_only_opens_a_larger_budget(budget, most):
    history = metaopt.minimize(bowl, BOX, max_evals=budget, rng=0).history
    assert 0 < sum(turn.nfev for turn in history if turn.solver == "surrogate") <= most


def test_a_scarce_run_does_not_claim_the_global_minimum():
    assert "a lower one may exist" in metaopt.minimize(bowl, BOX, max_evals=30, rng=0).message


def test_a_descent_fills_its_rounds():
    sizes, settings = [], {"method": "quasi-newton", "target": 1e-8, "x0": np.zeros(6), "rng": 0}

    def costs(points):
        sizes.append(len(points))
        return rosen(points.T)

    alone = metaopt.minimize(rosen, [(-2, 3)] * 6, **settings)
    shared = metaopt.minimize(costs, [(-2, 3)] * 6, batch=32, vectorized=True, **settings)
    assert max(alone.fun, shared.fun) <= 1e-8
    assert max(sizes) <= 32
    assert len(sizes) < alone.nfev / 5


def test_a_scarce_fit_gets_the_solver_that_models_residuals():
    fit = metaopt.least_squares(lambda x: np.append(x - 1, x.sum()), BOX, max_evals=60, rng=0)
    assert "quadratic" in solvers(fit) and "surrogate" not in solvers(fit)
    assert fit.x == pytest.approx([1 / 3, 1 / 3]) and np.isfinite(fit.stderr).all()


@pytest.mark.filterwarnings("error::metaopt.JournalWarning")
@pytest.mark.parametrize("batch", [1, 4])
def test_a_scarce_run_is_replayed_and_then_extended(batch, tmp_path):
    calls = []
    for budget in 22, 22, 35, 300:
        result = metaopt.minimize(
            lambda x: calls.append(x) or bowl(x),
            BOX,
            max_evals=budget,
            batch=batch,
            rng=0,
            journal=tmp_path / "run.db",
        )
        assert result.nfev == len(calls) == budget
    assert solvers(result) > {"surrogate"}


def test_under_noise_no_descent_is_started():
    draw = np.random.default_rng(0)
    result = metaopt.minimize(lambda x: bowl(x) + draw.normal(), BOX, max_evals=2000, rng=0)
    assert not {turn.solver for turn in result.history[1:]} & {"coordinate", "quasi-newton"}
    assert bowl(result.x) < 0.3


def test_exclude_leaves_the_others():
    options = {"exclude": ["coordinate", "lm"]}
    used = solvers(metaopt.minimize(bowl, BOX, max_evals=2000, options=options, rng=0))
    assert "coordinate" not in used
    assert {"quasi-newton", "cma-es"} <= used


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exclude": "de"}, "list of names"),
        ({"exclude": ["cmaes"]}, "cma-es"),
        ({"exclude": ["de"], "solvers": ["de"]}, "no solver"),
    ],
)
def test_a_bad_exclusion_is_refused(options, words):
    with pytest.raises(metaopt.InputError, match=words):
        metaopt.minimize(bowl, BOX, options=options)

import math

import numpy as np
import pytest

import metaopt
from metaopt.testing import check_solver
from metaopt_solvers import SPECS

BOX = [(-5, 5)] * 3
CENTRE = np.array([1.3, -2.1, 3.7])
AT_LEAST_TWO = {"type": "ineq", "fun": lambda x: x[0] - 2}
PAPERS_SWARM = {
    "population": 200,
    "inertia": 0.9,
    "final_inertia": 0.4,
    "cognitive": 2,
    "social": 2,
}
DRAWDOWNS = ["constant", "linear", "quadratic", "exponential", "deviation", "variance"]


def bowl(x):
    return math.dist(x, CENTRE) ** 2


def ripples(x):
    radius = math.hypot(*x)
    return -(1 - math.sin(radius) ** 2) / (1 + 0.001 * radius**2)


def eggcrate(x):
    return x[0] ** 2 + x[1] ** 2 + 25 * (math.sin(x[0]) ** 2 + math.sin(x[1]) ** 2)


# Yadollahi and Moavenian's three problems.
PAPER = {
    "f1": (lambda x: x[0] ** 2, [(-10, 10)], AT_LEAST_TWO, 4),
    "f2": (ripples, [(-10, 10)] * 2, (), -1),
    "f3": (
        eggcrate,
        [(-6, 6)] * 2,
        {"type": "ineq", "fun": lambda x: x[0] ** 2 + x[1] - 2},
        9.488197,
    ),
}


@pytest.mark.parametrize("problem", PAPER)
@pytest.mark.parametrize("method", ["gmga", "mga", "pso"])
def test_the_papers_optima(method, problem):
    fun, bounds, limit, best = PAPER[problem]
    # A swarm of the default size settles on f2's first ring about half of the time.
    options = PAPERS_SWARM if method == "pso" else {}
    result = metaopt.minimize(
        fun,
        bounds,
        constraints=limit,
        method=method,
        options=options,
        rng=0,
        max_evals=60_000,
        target=best + 1e-6,
    )
    assert result.fun == pytest.approx(best, abs=1e-6)


@pytest.mark.kernel
@pytest.mark.parametrize("batch", [1, 7])
@pytest.mark.parametrize(
    "method",
    [
        spec.name
        for spec in SPECS
        if spec.name.startswith(("crs", "geo", "es", "ga", "mga", "gmga"))
    ],
)
def test_a_tiny_cost_is_minimized(method, batch):
    result = metaopt.minimize(
        lambda x: 1e-40 * bowl(x),
        BOX,
        method=method,
        rng=1,
        batch=batch,
        max_evals=20_000,
        target=1e-45,
    )
    assert result.x == pytest.approx(CENTRE, abs=4e-3)


@pytest.mark.parametrize("method", ["crs2", "crs4", "crs6", "crs-vbr", "es", "mga", "gmga"])
def test_a_converged_population_stops_the_run(method):
    result = metaopt.minimize(lambda x: 1 + bowl(x), BOX, method=method, rng=0, max_evals=10**5)
    assert "converged" in result.message
    assert result.x == pytest.approx(CENTRE, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("crs1", {"population": 3}),
        ("crs2", {"mutation": False}),
        ("geo-var", {"gray": False}),
        ("geo4", {"per_variable": True}),
        ("es", {"selection": "plus", "parents": 1, "children": 1, "recombination": "none"}),
        ("es", {"recombination": "intermediate"}),
        ("ga", {"penalty": "quadratic", "drawdown": "variance"}),
        ("gmga", {"penalty": 10.0, "population": 3}),
    ],
)
def test_other_options_conform(method, options):
    check_solver(method, options=options, checks=["nan", "variables", "flat", "constraints"])


@pytest.mark.parametrize("drawdown", DRAWDOWNS)
@pytest.mark.parametrize("penalty", ["quadratic", "linear", "step-linear"])
def test_every_penalty_does_as_well_as_the_papers_worst(penalty, drawdown):
    fun, bounds, limit, _ = PAPER["f3"]
    options = {"penalty": penalty, "drawdown": drawdown}
    result = metaopt.minimize(
        fun,
        bounds,
        constraints=limit,
        method="ga",
        options=options,
        rng=0,
        max_evals=3000,
        target=10.0915,
    )
    assert result.success
    assert result.fun <= 10.0915


@pytest.mark.parametrize(
    ("method", "options", "balance"),
    [
        ("ga", {"penalty": "quadratic", "drawdown": "constant"}, 4 / 3),
        ("ga", {"penalty": "linear", "drawdown": "constant"}, 1),
        ("mga", {"penalty": 1.0}, 0.5),
    ],
)
def test_a_weak_penalty_draws_the_population_outside(method, options, balance):
    seen = []
    result = metaopt.minimize(
        lambda x: seen.append(x[0]) or x[0] ** 2,
        [(-10, 10)],
        constraints=AT_LEAST_TWO,
        method=method,
        options=options,
        rng=0,
        max_evals=4000,
    )
    assert np.median(seen[-200:]) == pytest.approx(balance, abs=0.01)
    assert result.x[0] >= 2


def test_stopping_options():
    def spent(method, **options):
        return metaopt.minimize(bowl, BOX, method=method, options=options, noisy=False, rng=0).nfev

    assert spent("mga", population=20, children=6, generations=25) == 20 + 6 * 25
    assert spent("gmga", accuracy=0.1, window=100) < spent("gmga", accuracy=1e-4, window=100)
    assert spent("crs2", tolerance=1e-2) < spent("crs2", tolerance=1e-8) < spent("crs2")


@pytest.mark.parametrize(
    ("method", "options", "word"),
    [
        ("crs2", {"population": 2}, "population"),
        ("crs6", {"local_spread": 0.0}, "local_spread"),
        ("geo", {"bits": 64}, "bits"),
        ("geo4", {"base": 1.0}, "base"),
        ("geo-es", {"min_base": 5.0, "max_base": 2.0}, "max_base"),
        ("geo-es", {"learning_rate": math.inf}, "learning_rate"),
        ("es", {"parents": 10, "children": 10}, "more children"),
        ("ga", {"drawdown": "variance"}, "needs a penalty"),
        ("ga", {"penalty": "quadratc"}, "quadratic"),
        ("mga", {"directions": 5, "population": 6}, "population"),
    ],
)
def test_bad_options_are_named(method, options, word):
    with pytest.raises(metaopt.InputError, match=word):
        metaopt.minimize(bowl, BOX, method=method, options=options)

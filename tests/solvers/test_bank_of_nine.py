"""The nine solvers, as a user runs them."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metaopt
from metaopt_solvers import SPECS

BANK = ("sd", "cg", "bfgs", "pso", "de", "nelder-mead", "iwo", "tabu", "aco")  # Gross 2017

pytestmark = pytest.mark.kernel
each_solver = pytest.mark.parametrize("method", BANK)


def run(method, cost, bounds, **settings):
    return metaopt.minimize(cost, bounds, method=method, **{"rng": 1, "max_evals": 3000} | settings)


@each_solver
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1e200, 0), (1, -1000)])
def test_finds_a_minimum_on_a_face_of_the_box_at_any_scale(method, scale, offset):
    def cost(x):
        return scale * ((x[0] - 3) ** 2 + (x[1] + 0.5 * x[0]) ** 2) + offset

    assert run(method, cost, [(-2, 2), (-3, 4)]).x == pytest.approx([2, -1], abs=0.01)


@each_solver
def test_crosses_a_periodic_seam(method):
    bounds = [metaopt.Variable(0, 360, periodic=True)] * 2
    result = run(method, lambda x: -np.cos(np.radians(x - [358, 3])).sum(), bounds, x0=[20, 340])
    assert result.x == pytest.approx([358, 3], abs=0.1)


@each_solver
def test_finds_whole_numbers(method):
    result = run(
        method, lambda x: np.sum((x - [13.2, 0.7]) ** 2), [(-20, 20)] * 2, integrality=[1, 0]
    )
    assert result.x == pytest.approx([13, 0.7], abs=0.01)


@each_solver
def test_gets_from_an_infeasible_start_to_the_minimum(method):
    disc = NonlinearConstraint(lambda x: np.sum((x - 2) ** 2), -np.inf, 1)
    result = run(
        method,
        lambda x: np.sum((x - 2.2) ** 2),
        [(-5, 5)] * 2,
        constraints=disc,
        x0=[-4, -3],
        target=1e-4,
    )
    assert result.success and result.fun <= 1e-4


@each_solver
def test_gets_out_of_a_region_that_cannot_be_evaluated(method):
    def cost(x):
        return np.nan if x[0] < 0.6 else np.sum((x - 0.8) ** 2)

    assert run(method, cost, [(0, 1)] * 2, x0=[0.01, 0.5], target=1e-5).fun <= 1e-5


def test_de_follows_an_equality_to_its_minimum():
    line = LinearConstraint([1, 2], 1, 1)
    result = run("de", lambda x: x @ x, [(-3, 2)] * 2, constraints=line, max_evals=6000)
    assert result.success and result.x == pytest.approx([0.2, 0.4], abs=1e-3)


@pytest.mark.parametrize("spec", [s for s in SPECS if s.name in BANK], ids=lambda spec: spec.name)
def test_an_option_out_of_range_is_refused_by_name(spec):
    for field in dataclasses.fields(spec.options):
        with pytest.raises(metaopt.InputError, match=field.name):
            run(spec.name, sum, [(0, 1)], options={field.name: -1})

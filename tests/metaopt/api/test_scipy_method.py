import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, OptimizeWarning, minimize, rosen

import metaopt

BOX = [(-4, 5)] * 2


def bowl(x, centre=1.0):
    return np.sum((x - centre) ** 2)


def run(fun=bowl, x0=(3, 3), bounds=BOX, options=None, **keywords):
    options = {"rng": 0, "max_evals": 3000} if options is None else options
    return minimize(
        fun, x0, method=metaopt.scipy_method, bounds=bounds, options=options, **keywords
    )


def test_it_leaves_the_basin_that_scipy_stays_in():
    def wells(x):
        return (x[0] ** 2 - 4) ** 2 + x[0]

    assert minimize(wells, [2], bounds=BOX[:1]).x[0] > 0
    result = run(wells, [2], BOX[:1])
    assert result.x == pytest.approx(min(np.roots([4, 0, -16, 1])), abs=1e-4)
    assert (result.success, result.status) == (True, 0)


def test_args_scalar_bounds_and_a_start_outside_them():
    assert run(x0=[9, 9], args=(2.0,), bounds=Bounds(-4, 5)).x == pytest.approx([2, 2], abs=1e-4)


def test_a_function_that_returns_its_gradient():
    assert run(lambda x: (bowl(x), 2 * (x - 1)), jac=True).x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize(
    "constraints",
    [LinearConstraint([1, 1], ub=1), {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}],
)
def test_constraints(constraints):
    assert run(constraints=constraints).x == pytest.approx([0.5, 0.5], abs=1e-2)


def test_both_of_scipys_callbacks():
    points = []
    run(callback=lambda xk: points.append(xk) or True)
    assert len(points) > 1
    assert points[0].tolist() == [3, 3]

    def stop(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    result = run(callback=stop)
    assert (result.success, result.status) == (False, 99)
    assert result.fun < 1


def test_options_under_either_name(capsys):
    result = run(options={"maxfev": 40, "seed": 3, "method": "l-shade", "disp": True})
    assert (result.nfev, result.seed, result.method) == (40, 3, "l-shade")
    assert "evaluation 1 of 40" in capsys.readouterr().err
    assert run(args=(1.3,), options={"integrality": [1, 0], "maxfun": 500, "rng": 0}).x[0] == 1
    with pytest.warns(OptimizeWarning, match="did you mean 'max_time'") as caught:
        run(options={"max_evals": 5, "maxtime": 1})
    assert caught[0].filename == __file__
    with pytest.raises(metaopt.InputError, match="twice"):
        run(options={"max_evals": 5, "maxfev": 1})


@pytest.mark.parametrize("bounds", [None, [(0, None)] * 2])
def test_bounds_are_not_required(bounds):
    result = minimize(
        rosen,
        [3, 3],
        method=metaopt.scipy_method,
        bounds=bounds,
        options={"seed": 0},
    )
    assert result.x == pytest.approx([1, 1], abs=1e-4)

import gc
import pickle

import numpy as np
import pytest
from scipy.optimize import rosen

import metaopt
from metaopt.cases import Case
from metaopt_benchmarks import ShiftedFunction

pytestmark = pytest.mark.kernel


def griewank(x):
    return x @ x / 4000 - np.cos(x / np.sqrt(np.arange(1, len(x) + 1))).prod() + 1


def levy(x):
    w = 1 + (x - 1) / 4
    middle = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + middle + last


def ackley(x):
    funnel = -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return funnel - np.exp(np.cos(2 * np.pi * x).mean()) + 20 + np.e


def schaffer(x):
    radius = np.hypot(x, np.roll(x, -1))
    return np.sum(0.5 + (np.sin(radius) ** 2 - 0.5) / (1 + 0.001 * radius**2) ** 2)


PRINTED = {
    "rosenbrock": rosen,
    "rastrigin": lambda x: 10 * len(x) + np.sum(x**2 - 10 * np.cos(2 * np.pi * x)),
    "griewank": griewank,
    "levy": levy,
    "ackley": ackley,
    "schaffer": schaffer,
    "griewank-rosenbrock": lambda x: sum(
        griewank(np.array([rosen(pair)])) for pair in np.column_stack([x, np.roll(x, -1)])
    ),
    "elliptic": lambda x: np.logspace(0, 6, len(x)) @ x**2,
}


@pytest.mark.parametrize("dim", [2, 7, 100])
@pytest.mark.parametrize("name", PRINTED)
def test_each_is_the_printed_equation_moved(name, dim):
    printed, moved = ShiftedFunction(name, dim, 0), ShiftedFunction(name, dim, 3)
    assert moved(moved.optimum) == 0
    for scale in (0.01, 1, 10):
        x = printed.optimum + np.random.default_rng(dim).uniform(-scale, scale, dim)
        assert printed(x) == pytest.approx(PRINTED[name](x), rel=1e-8)
        assert moved(x - printed.optimum + moved.optimum) == pytest.approx(printed(x), rel=1e-8)


def test_instances_spread_over_the_box():
    optima = np.array([ShiftedFunction("levy", instance=k).optimum for k in range(1, 21)])
    assert optima.shape == (20, 30)
    assert np.abs(optima).max() < 8
    assert optima.std(axis=0).mean() == pytest.approx(8 / np.sqrt(3), rel=0.1)


def test_the_compiled_form_outlives_its_function_and_agrees_with_it():
    function = pickle.loads(pickle.dumps(ShiftedFunction("ackley", 4)))
    compiled = ShiftedFunction("ackley", 4).compiled
    gc.collect()
    assert compiled.signature == "double (int, double *, void *)"
    result = metaopt.minimize(compiled, function.bounds, method="l-shade", max_evals=200, rng=0)
    assert result.fun == function(result.x)
    assert not metaopt.minimize(compiled, [(0, 1)] * 9, method="l-shade", max_evals=9).success


@pytest.mark.parametrize(
    "arguments", [("sphere",), ("levy", 1), ("levy", 2.5), ("levy", 10**9), ("levy", 2, -1)]
)
def test_bad_arguments(arguments):
    with pytest.raises(metaopt.InputError):
        ShiftedFunction(*arguments)


def test_a_point_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="expected 30"):
        ShiftedFunction("levy")([1, 2])


def test_a_case_file_finds_the_moved_minimum(tmp_path):
    (path := tmp_path / "case.toml").write_text('problem = "elliptic"\ndim = 3\ninstance = 4')
    study = Case.read(path).study()
    result = metaopt.solve(study.problem, method="cma-es", target=1e-12, rng=0)
    np.testing.assert_allclose(result.x, ShiftedFunction("elliptic", 3, 4).optimum, atol=1e-5)
    assert study.findings(result).values["distance"] < 1e-5

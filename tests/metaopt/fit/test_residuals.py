"""The reduced problem against SciPy's least squares and differences."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.stats import poisson

from metaopt._fit.reduced import Reduced
from metaopt._fit.space import Space
from metaopt._fit.task import Task
from metaopt._formula.magnitudes import Magnitudes
from metaopt._formula.system import Formula

pytestmark = pytest.mark.kernel

T = np.linspace(0, 4, 9)


def reduced(formula, data, as_counts=False, **keywords):
    task = Task(formula, data, **keywords)
    return Reduced(Space(task, task.unknowns.starts(None), not as_counts), None, as_counts)


def differences(problem, point):
    moves = 1e-7 * np.eye(len(point))
    return (problem.residuals(point + moves) - problem.residuals(point - moves)).T / 2e-7


@pytest.mark.parametrize("seed", range(20))
def test_linear_parameters_within_bounds_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 7)
    basis = rng.normal(size=(size, 15)) + rng.normal(size=15)
    y = rng.normal(size=size) @ basis + rng.normal(size=15)
    limits = np.array([rng.choice([-np.inf, -0.5, 0], size), rng.choice([0.3, np.inf], size)])
    problem = reduced(
        "y = " + " + ".join(f"c{k} * x{k}" for k in range(size)),
        {f"x{k}": column for k, column in enumerate(basis)} | {"y": y},
        bounds={f"c{k}": pair for k, pair in enumerate(limits.T)},
    )
    values = problem.expand(np.empty(0))
    np.testing.assert_allclose(values, lsq_linear(basis.T, y, limits, "bvls").x, atol=1e-9)
    np.testing.assert_allclose(
        problem.residuals(np.empty((2, 0))), [values @ basis - y] * 2, 0, 1e-9
    )


def test_a_term_that_adds_nothing_is_left_at_zero_and_a_bad_one_fails():
    data = {"t": T, "y": 3 * T}
    values = reduced("y = a * t + b * 2 * t + c * (t > 9)", data).expand(np.empty(0))
    assert values == pytest.approx([3, 0, 0])
    assert np.isnan(reduced("y = a + b / t", data).residuals(np.empty(0))).all()


@pytest.mark.parametrize("formula", ["y = a * exp(-k*t) + c / (m + t)", "x' = -k*x^m; y = x + c"])
def test_the_gradient_is_exact_though_linear_parameters_follow(formula):
    problem = reduced(formula, {"t": T, "y": np.cos(T)}, bounds={"c": (0.5, 9)})
    point = problem.locate(np.linspace(0.8, 1.4, 4))
    residuals = problem.residuals(point)
    expected = residuals @ differences(problem, point)
    assert residuals @ problem.jacobian(point) == pytest.approx(expected, rel=1e-4)


def test_deviances_and_their_derivatives():
    counts = np.array([9, 2, 3, 0, 1, 0, 0, 2, 0])
    problem = reduced("n = a * exp(-k * t)", {"t": T, "n": counts}, as_counts=True)
    point = problem.locate(np.array([9.001, 0.7]))
    gaps = poisson.logpmf(counts, counts) - poisson.logpmf(counts, 9.001 * np.exp(-0.7 * T))
    np.testing.assert_allclose(problem.residuals(point) ** 2, 2 * gaps, rtol=1e-6)
    np.testing.assert_allclose(problem.jacobian(point), differences(problem, point), 1e-5, 1e-6)


@pytest.mark.parametrize("bounds", [(-3, 1e4), (1e12, np.inf), (-np.inf, -1e-9), (0, 1e-20)])
def test_a_coordinate_rises_from_one_bound_to_the_other(bounds):
    problem = reduced("y = exp(k * t)", {"t": T, "y": T}, bounds={"k": bounds})
    points = np.linspace(0, 1, 501)[:, None]
    values = np.array([problem.expand(point) for point in points])
    assert (np.diff(values.ravel()) > 0).all()
    for end, bound in zip(values[[0, -1], 0], bounds, strict=True):
        assert end == bound or np.isinf(bound)
    np.testing.assert_allclose([problem.locate(x) for x in values], points, atol=1e-7)


def test_sizes_follow_the_units_of_the_data():
    formula = Formula("y = a * exp(-k * t) + h / (1 + ((t - m) / w)^2)", ["t", "y"])
    ranges = Magnitudes(formula, {"t": np.arange(101) * 1e-9}, {"y": 1e6}).ranges
    expected = {"a": (1e6, 1e6), "k": (1e7, 1e9), "h": (1e6, 1e6), "w": (1e-9, 1e-7)}
    for key, limits in expected.items():
        assert ranges[key] == pytest.approx(limits, rel=0.01)

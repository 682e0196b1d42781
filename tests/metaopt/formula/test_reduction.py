"""Linear parameters against SciPy's least squares, and the stretched coordinates."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from metaopt._formula.guesses import Guess
from metaopt._formula.magnitudes import Magnitudes
from metaopt._formula.reduction import project_out, solve_linear, stretch
from metaopt._formula.system import Formula

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("seed", range(20))
def test_linear_parameters_within_bounds_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 7)
    basis = rng.normal(size=(size, 15)) + rng.normal(size=15)
    target = rng.normal(size=size) @ basis + rng.normal(size=15)
    bounds = np.array([rng.choice([-np.inf, -0.5, 0], size), rng.choice([0.3, np.inf], size)])
    table = np.vstack((-target, basis))[None]
    values = solve_linear(table, bounds)[0]
    np.testing.assert_allclose(values, lsq_linear(basis.T, target, bounds, "bvls").x, atol=1e-9)
    np.testing.assert_allclose(table[0, 0], values @ basis - target, atol=1e-9)


def test_a_column_that_adds_nothing_is_left_at_zero_and_a_bad_one_fails():
    x, free = np.arange(5.0), np.tile([[-np.inf], [np.inf]], 3)
    table = np.array([[-3 * x, x, 2 * x, 0 * x], [x, x, x + np.inf, x]])
    np.testing.assert_allclose(solve_linear(table, free), [[3, 0, 0], [np.nan] * 3], atol=1e-14)


def test_projection_leaves_what_least_squares_cannot_explain():
    table = np.random.default_rng(0).normal(size=(5, 11))
    expected = table[3:] - np.linalg.lstsq(table[:3].T, table[3:].T)[0].T @ table[:3]
    project_out(table, 3)
    np.testing.assert_allclose(table[3:], expected, atol=1e-13)


@pytest.mark.parametrize("bounds", [(-3, 1e4), (1e12, np.inf), (-np.inf, -1e-9), (0, 1e-20)])
def test_a_stretched_coordinate_rises_smoothly_within_its_bounds(bounds):
    knots = Guess().sized(1, 0.1, 10, 0.7).between(1, 4, 4.1).within(*bounds)[None]
    u = np.linspace(0, 1, 2002)[:, None]
    values = stretch(knots, u)
    assert (np.diff(values.ravel()) > 0).all()
    for end, bound in zip(values[[0, -1], 0], bounds, strict=True):
        assert end == bound or np.isinf(bound)
    differences = (stretch(knots, u + 1e-9) - stretch(knots, u - 1e-9)) / 2e-9
    np.testing.assert_allclose(stretch(knots, u, True)[1:-1], differences[1:-1], rtol=1e-2)


def test_sizes_follow_the_units_of_the_data():
    formula = Formula("y = a * exp(-k * t) + h / (1 + ((t - m) / w)^2)", ["t", "y"])
    ranges = Magnitudes(formula, {"t": np.arange(101) * 1e-9}, {"y": 1e6}).ranges
    expected = {"a": (1e6, 1e6), "k": (1e7, 1e9), "h": (1e6, 1e6), "w": (1e-9, 1e-7)}
    for key, limits in expected.items():
        assert ranges[key] == pytest.approx(limits, rel=0.01)

"""Answers that do not depend on the box."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import metaopt
from metaopt import Variable

T = np.linspace(0, 6, 40)
CENTRE = np.array([1.3, 2.7, -0.4])


def rosenbrock(x):
    x = x.tolist()
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pair", [(-1e10, 1e10), (None, None), (0, np.inf), (-1.7e308, 1.7e308)])
def test_rosenbrock(pair, seed):
    result = metaopt.minimize(rosenbrock, [pair] * 4, rng=seed)
    assert result.success and result.x == pytest.approx([1] * 4, abs=1e-4)


@pytest.mark.parametrize("method", ["meta", "quasi-newton", "nelder-mead"])
def test_a_bowl_in_a_vast_box(method):
    result = metaopt.minimize(
        lambda x: np.sum((x - CENTRE) ** 2), [(-1e20, 1e20)] * 3, x0=[1, 2, 1], method=method, rng=0
    )
    assert result.x == pytest.approx(CENTRE, abs=1e-5)


def test_a_well_far_smaller_than_an_ordinary_box():
    result = metaopt.minimize(
        lambda x: -np.exp(-np.sum((1e7 * x - CENTRE) ** 2) / 4), [(-1, 1)] * 3, rng=0
    )
    assert 1e7 * result.x == pytest.approx(CENTRE, abs=1e-4)


def test_a_narrow_well_at_a_date_is_found_from_a_start_on_its_side():
    result = metaopt.minimize(
        lambda x: -np.exp(-(((x[0] - 1.66e9) / 10) ** 2)), [None], x0=[1.66e9 + 8], rng=0
    )
    assert result.x[0] == pytest.approx(1.66e9, abs=1e-3)


def test_whole_numbers_and_logarithms_need_no_bound():
    bounds = [Variable(None, None, integer=True), Variable(1e-3, None, log=True)]
    result = metaopt.minimize(lambda x: (x[0] + 37) ** 2 + np.log(x[1] / 5e3) ** 2, bounds, rng=0)
    assert result.x == pytest.approx([-37, 5e3], rel=1e-5)


@pytest.mark.parametrize(
    ("cost", "pair"), [(lambda x: x[0] ** 3 - x[0], None), (lambda x: -np.log(x[0]), (1, None))]
)
def test_a_cost_that_falls_without_limit_is_no_success(cost, pair):
    result = metaopt.minimize(cost, {"depth": pair}, rng=0)
    assert not result.success and "keeps falling as depth grows" in result.message


def test_a_cost_that_levels_off_far_away_gets_a_warning():
    result = metaopt.minimize(lambda x: np.exp(-x[0]), [(0, None)], rng=0)
    assert result.warnings == ["The cost does not rise as x[0] grows without limit."]


def test_a_method_that_cannot_follow_the_point_says_so():
    result = metaopt.minimize(
        lambda x: (x[0] - 1) ** 2, [(-1e12, 1e12)], method="meta-classic", max_evals=3000, rng=0
    )
    assert "so wide" in result.warnings[0]


@pytest.mark.parametrize("scale", [1e79, 1e120, 1e300])
def test_huge_costs_keep_their_order_under_constraints(scale):
    result = metaopt.minimize(
        lambda x: scale * (1 + x @ x),
        [(-3, 4)] * 2,
        constraints=LinearConstraint([1, 1], 2),
        max_evals=3000,
        rng=0,
    )
    assert result.x == pytest.approx([1, 1], abs=1e-3)
    assert [result.fun, result.trace[-1, 1]] == pytest.approx([3 * scale] * 2, rel=1e-5)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.lists(st.integers(-9, 9), min_size=3, max_size=3))
def test_neither_the_box_nor_the_units_change_a_fit(seed, decades):
    rng, units = np.random.default_rng(seed), 10.0 ** np.array(decades)
    y = rng.uniform(2, 8) * np.exp(-rng.uniform(0.4, 2) * T) + 1 + rng.normal(0, 0.05, len(T))
    box = np.array([(0, 20), (0, 10), (-5, 5)])

    def fit(units, widening):
        def residuals(p):
            a, k, c = p / units
            return a * np.exp(-k * T) + c - y

        result = metaopt.least_squares(residuals, box * units[:, None] * widening, rng=seed)
        return result.x / units, result.stderr / units

    x, stderr = fit(np.ones(3), 1)
    for other, errors in (fit(np.ones(3), 1e6), fit(units, 1), fit(units, 1e6)):
        assert abs(other - x) / stderr == pytest.approx([0] * 3, abs=1e-2)
        assert errors == pytest.approx(stderr, rel=2e-3)


@pytest.mark.parametrize("bounds", [[(-1e10, 1e10), (-5, 5)], [(-1e16, 1e16)] * 2, [None] * 2])
def test_a_line_through_unix_times(bounds):
    offsets = np.linspace(0, 60, 50)
    y = 20 + offsets / 30 + np.random.default_rng(0).normal(0, 0.1, 50)
    (slope, _), cov = np.polyfit(offsets, y, 1, cov=True)
    fit = metaopt.least_squares(lambda p: p[0] + p[1] * (1.66e9 + offsets) - y, bounds, rng=0)
    assert fit.x[1] == pytest.approx(slope, rel=1e-4) and fit.warnings == []
    assert fit.stderr == pytest.approx(np.sqrt(cov[0, 0]) * np.array([1.66e9, 1]), rel=0.01)

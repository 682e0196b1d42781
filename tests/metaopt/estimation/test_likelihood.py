"""`minimize(..., likelihood=True)`, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, brentq

import metaopt
from metaopt import InputError, Result, Variable
from metaopt.cases import Case

SAMPLE = np.random.default_rng(1).normal(5, 2, 12)
MEAN, SPREAD = SAMPLE.mean(), SAMPLE.std()
ERRORS = [SPREAD / math.sqrt(12), SPREAD / math.sqrt(24)]


def normal(p):
    return np.sum(np.log(p[1]) + (SAMPLE - p[0]) ** 2 / (2 * p[1] ** 2))


def at(cost, bounds, x0, **keywords):
    """Describe a known minimum, which spares the search."""
    return metaopt.minimize(cost, bounds, x0=x0, likelihood=True, target=1e300, **keywords)


@pytest.mark.parametrize(
    "bounds",
    [
        [(-20, 20), (0.1, 20)],
        [(None, None), Variable(1e-3, 1e3, log=True)],
        [(-1e9, 1e9), (1e-3, 1e9)],
    ],
)
def test_the_errors_of_a_normal_sample_whatever_the_box(bounds):
    fit = metaopt.minimize(normal, bounds, likelihood=True, max_evals=1500, rng=0)
    assert fit.x == pytest.approx([MEAN, SPREAD], rel=1e-4)
    assert fit.stderr == pytest.approx(ERRORS, rel=1e-3)
    assert abs(fit.corr[0, 1]) < 1e-3
    assert (fit.warnings, fit.aic) == ([], pytest.approx(2 * fit.fun + 4))
    assert fit.nfev <= 1500
    assert fit.derive("x[1]^2").stderr == pytest.approx(SPREAD**2 * math.sqrt(2 / 12), rel=1e-3)
    assert repr(Result.from_json(fit.to_json())) == repr(fit)


def test_profiles_end_where_the_likelihood_ratio_says():
    fit = at(normal, [(-20, 20), (0.1, 20)], [MEAN, SPREAD])
    mean, spread = metaopt.profile_intervals(fit).values()
    half = SPREAD * math.sqrt(math.expm1(3.841459 / 12))
    assert mean == pytest.approx((MEAN - half, MEAN + half), rel=1e-3)

    def rise(s):
        return normal([MEAN, s]) - fit.fun - 3.841459 / 2

    assert spread == pytest.approx((brentq(rise, 0.1, SPREAD), brentq(rise, SPREAD, 20)), rel=1e-3)
    with pytest.raises(InputError, match="no residuals"):
        metaopt.bootstrap(fit)


def test_a_single_count_has_a_lopsided_interval():
    fit = at(lambda p: p[0] - 2 * math.log(p[0]), [(1e-9, None)], [2])
    assert fit.stderr[0] == pytest.approx(math.sqrt(2), rel=1e-3)
    assert metaopt.profile_intervals(fit)["x[0]"] == pytest.approx((0.3325, 6.176), rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_any_gaussian_gives_its_covariance_back(seed):
    rng = np.random.default_rng(seed)
    size = 2 + seed % 5
    units, turn = 10 ** rng.uniform(-8, 8, size), np.linalg.qr(rng.normal(size=(size, size)))[0]
    root = units[:, None] * turn * 10 ** rng.uniform(-4, 0, size)
    centre, inverse = units * rng.normal(size=size) * (seed % 2), np.linalg.inv(root)

    def cost(p):
        return np.sum((inverse @ (p - centre)) ** 2) / 2 - 1e4

    fit = at(cost, [(None, None)] * size, centre)
    np.testing.assert_allclose(fit.cov, root @ root.T, rtol=1e-4)


def test_a_curved_valley_has_the_errors_of_its_tangent():
    fit = at(lambda p: 1e4 * (p[1] - p[0] ** 2) ** 2 + (1 - p[0]) ** 2, [(-9, 9)] * 2, [1, 1])
    assert fit.stderr == pytest.approx(np.sqrt([0.5, 2.00005]), rel=1e-2)


@pytest.mark.parametrize("limit", [50, None])
@pytest.mark.parametrize(("join", "start"), [(np.add, MEAN - 2), (np.multiply, MEAN / 2)])
def test_parameters_that_act_only_together_are_undetermined(join, start, limit):
    bounds = {"a": (0, limit), "b": (0, limit), "s": (0.1, 20), "idle": (0, limit)}
    fit = at(lambda p: normal([join(p[0], p[1]), p[2]]), bounds, [start, 2, SPREAD, 1])
    assert fit.stderr == pytest.approx([math.inf, math.inf, ERRORS[1], math.inf], rel=1e-3)
    assert sorted(map(sorted, fit.undetermined)) == [["a", "b"], ["idle"]]
    assert fit.derive(lambda p: join(p[0], p[1])).stderr == pytest.approx(ERRORS[0], rel=1e-3)
    assert fit.derive("a").stderr == math.inf


def test_a_bound_an_integer_and_a_fixed_value_are_held():
    bounds = {"m": (MEAN + 1, 20), "s": (0.1, 20), "n": Variable(0, 9, integer=True), "c": (1, 1)}
    spread = math.hypot(SPREAD, 1)
    fit = at(lambda p: normal(p) + (p[2] - 4) ** 2, bounds, [MEAN + 1, spread, 4, 1])
    np.testing.assert_allclose(fit.stderr, [math.inf, spread / math.sqrt(24), math.nan, 0], 1e-3)
    assert fit.at_bound == ["m"]
    assert len(fit.warnings) == 2


def test_the_edge_of_the_support_is_a_bound():
    fit = at(lambda p: 12 * math.log(p[0]) if p[0] >= 7 else math.inf, {"top": (1, 20)}, [7])
    assert (fit.stderr[0], fit.at_bound) == (math.inf, ["top"])


@pytest.mark.parametrize("power", [1, 2])
def test_shares_that_sum_to_one_have_the_multinomial_errors(power):
    counts = np.array([20, 30, 50])
    shares = counts / 100
    whole = NonlinearConstraint(lambda p: np.sum(p**power), 1, 1)
    fit = at(
        lambda p: -counts @ np.log(p**power),
        [(0.01, 1)] * 3,
        shares ** (1 / power),
        constraints=whole,
    )
    errors = fit.derive(lambda p: p**power).stderr
    assert errors == pytest.approx(np.sqrt(shares * (1 - shares) / 100), rel=1e-3)
    assert fit.warnings == []


def test_kinks_and_noise_are_stepped_over_with_a_warning():
    readings = np.random.default_rng(0).laplace(size=2001)
    kinked = at(lambda p: np.abs(readings - p[0]).sum(), [(-9, 9)], [np.median(readings)])
    assert kinked.stderr[0] == pytest.approx(1 / math.sqrt(2001), rel=0.2)
    noisy = at(lambda p: p @ p / 2 + 0.01 * math.sin(1e9 * p @ [1, 2] + 1), [(-9, 9)] * 2, [0, 0])
    assert noisy.stderr == pytest.approx([1, 1], rel=0.1)
    assert all("rough" in fit.warnings[0] for fit in (kinked, noisy))


@pytest.mark.parametrize(
    ("start", "keywords", "warning"),
    [
        ([MEAN, SPREAD], {"max_evals": 6}, "max_evals leaves too few"),
        ([MEAN + 0.3, SPREAD], {}, "not converged"),
        ([MEAN + 0.3, SPREAD], {"constraints": LinearConstraint([1, 0], MEAN + 0.3)}, "inequality"),
    ],
)
def test_doubts_are_told(start, keywords, warning):
    (told,) = at(normal, [(-20, 20), (0.1, 20)], start, **keywords).warnings
    assert warning in told


def test_a_mirror_image_is_a_rival():
    fit = metaopt.minimize(
        lambda p: normal([p[0] ** 2, SPREAD]) - 99,
        [(-9, 8)],
        likelihood=True,
        max_evals=2500,
        rng=0,
    )
    assert [each.x[0] for each in fit.minima if each.rival] == pytest.approx(-fit.x, rel=1e-3)


def test_a_case_file_may_ask_for_it(tmp_path):
    (tmp_path / "model.py").write_text("def f(x): return (x[0] - 1) ** 2 / 8")
    keys = 'problem = "python"\nfunction = "model:f"\nlikelihood = true\nparameters.a = {}'
    (tmp_path / "case.toml").write_text(keys)
    fit = metaopt.solve(Case.read(tmp_path / "case.toml").study().problem, max_evals=200, rng=0)
    assert fit.parameters["a"].stderr == pytest.approx(2)
    (tmp_path / "case.toml").write_text(keys + '\nreturns = "residuals"')
    with pytest.raises(InputError, match="likelihood needs a cost"):
        Case.read(tmp_path / "case.toml").study()

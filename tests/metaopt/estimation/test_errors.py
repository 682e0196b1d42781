import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import metaopt
from metaopt import Variable
from metaopt._estimation.robust import invert_loss
from metaopt._problem.losses import LOSSES, apply_loss

X = np.linspace(0, 2, 60)
NOISE = 0.1 * np.random.default_rng(3).normal(size=60)
Y = 1 + 2 * X + NOISE
DESIGN = np.c_[np.ones(60), X]
INVERSE = np.linalg.inv(DESIGN.T @ DESIGN)
BOX = {"a": (-5, 7), "b": (-5, 7)}


def line(p):
    return p[0] + p[1] * X - Y


def fit_of(residuals=line, bounds=BOX, method="lm", **keywords):
    return metaopt.least_squares(residuals, bounds, method=method, **{"rng": 0, **keywords})


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


def test_known_sigma_gives_the_closed_form():
    fit = fit_of(sigma=0.1)
    assert fit.cov == pytest.approx(0.01 * INVERSE, rel=1e-7)
    assert fit.corr[0, 1] == pytest.approx(INVERSE[0, 1] / np.sqrt(INVERSE[0, 0] * INVERSE[1, 1]))
    assert fit.residuals == pytest.approx(line(fit.x) / 0.1)
    assert (fit.dof, fit.reduced_chi2) == (58, pytest.approx(fit.chi2 / 58))
    assert fit.warnings == fit.outliers == fit.at_bound == fit.undetermined == []


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_unknown_sigma_scales_by_the_residual_variance_in_any_units(seed, size):
    rng = np.random.default_rng(seed)
    units, matrix, data = (
        10 ** rng.uniform(-9, 9, size),
        rng.normal(size=(20, size)),
        rng.normal(size=20),
    )
    fit = fit_of(lambda p: matrix @ (p / units) - data, np.outer(units, [-30, 50]))
    expected = np.sqrt(np.diag(np.linalg.inv(matrix.T @ matrix)) * fit.chi2 / (20 - size))
    assert fit.stderr / units == pytest.approx(expected, rel=1e-6)


def test_intervals_of_a_nonlinear_model_cover_the_truth():
    rng, truth, covered = np.random.default_rng(0), np.array([2.0, 1.5]), []
    for _ in range(200):
        data = truth[0] * np.exp(-truth[1] * X) + rng.normal(0, 0.05, 60)
        fit = fit_of(
            lambda p, y: p[0] * np.exp(-p[1] * X) - y, BOX, args=(data,), sigma=0.05, x0=truth
        )
        covered.append(np.abs(fit.x - truth) < 1.96 * fit.stderr)
    assert 0.93 <= np.mean(covered) <= 0.97


def test_scales_and_seams_do_not_change_the_errors():
    expected = fit_of()
    a = expected.x[0]
    bounds = [Variable(a - 1e-9, a + 6, periodic=True), Variable(1e-3, 1e3, log=True)]
    fit = fit_of(lambda p: line([(p[0] + 2) % (6 + 1e-9) - 2, p[1]]), bounds, x0=expected.x)
    assert fit.stderr == pytest.approx(expected.stderr, rel=1e-5)


def test_single_precision_does_not_change_the_errors():
    expected = fit_of()
    fit = fit_of(lambda p: line(p.astype(np.float32)), x0=expected.x)
    assert fit.stderr == pytest.approx(expected.stderr, rel=1e-2)


@pytest.mark.parametrize("noise", [1, 0])
@pytest.mark.parametrize(
    "slope", [lambda b, c: b + 3 * c, lambda b, c: b * c, lambda b, c: np.exp(b) / c**2]
)
def test_redundant_parameters_have_infinite_errors_and_the_rest_keep_theirs(slope, noise):
    def residuals(p):
        return p[0] + slope(p[1], p[2]) * X - (1 + 2 * X + noise * NOISE)

    fit = fit_of(residuals, {**BOX, "c": (0.1, 4)}, sigma=0.1, x0=[0, 0.5, 1])
    assert fit.stderr == pytest.approx([0.1 * np.sqrt(INVERSE[0, 0]), np.inf, np.inf], rel=1e-4)
    assert [sorted(direction) for direction in fit.undetermined] == [["b", "c"]]
    assert fit.dof == 58
    assert says(fit, "(b, c)")


def test_the_undetermined_direction_is_in_the_users_units():
    fit = fit_of(lambda p: line([p[0], p[1] + 1000 * p[2]]), {**BOX, "c": (-0.01, 0.001)})
    (direction,) = fit.undetermined
    assert direction["b"] / direction["c"] == pytest.approx(-1000)


def test_an_unused_parameter():
    fit = fit_of(bounds={**BOX, "idle": (0, 1)})
    assert fit.undetermined == [{"idle": 1.0}]
    assert fit.stderr == pytest.approx([*fit_of().stderr, np.inf])


def test_an_ill_conditioned_fit_is_not_called_undetermined():
    powers = np.vander(X, 8)
    best = np.linalg.lstsq(powers, Y)[0]
    fit = fit_of(lambda p: powers @ p - Y, [(-1e3, 2e3)] * 8, sigma=0.1, x0=best)
    assert fit.stderr == pytest.approx(
        0.1 * np.linalg.norm(np.linalg.pinv(powers), axis=1), rel=1e-3
    )


@pytest.mark.parametrize(("count", "sigma"), [(2, None), (1, 0.1)])
def test_too_few_residuals(count, sigma):
    assert np.isinf(fit_of(lambda p: line(p)[-count:], sigma=sigma).stderr).all()


def test_a_parameter_on_its_bound_has_no_finite_error():
    fit = fit_of(bounds={"a": (-5, 7), "b": (0, 1.9)}, sigma=0.1)
    assert fit.at_bound == ["b"]
    assert fit.stderr == pytest.approx([0.1 * np.sqrt(INVERSE[0, 0]), np.inf])
    assert says(fit, "On a bound")


def test_fixed_parameters_are_exact_and_integers_are_held():
    alone = 0.1 / np.sqrt(60)
    fixed = fit_of(bounds={"a": (-5, 7), "b": (2, 2)}, sigma=0.1)
    assert (fixed.stderr, fixed.dof) == (pytest.approx([alone, 0]), 59)
    whole = fit_of(integrality=[0, 1], sigma=0.1)
    assert whole.stderr == pytest.approx([alone, np.nan], nan_ok=True)
    assert says(whole, "integers")
    assert fit_of(bounds=[(1, 1), (2, 2)]).stderr.tolist() == [0, 0]


def test_an_equality_confines_the_errors():
    fit = fit_of(method="slsqp", sigma=0.1, constraints=LinearConstraint([1, 1], 3, 3))
    assert fit.stderr == pytest.approx([0.1 / np.linalg.norm(1 - X)] * 2, rel=1e-5)
    assert (fit.corr[0, 1], fit.dof) == (pytest.approx(-1), 59)


@pytest.mark.parametrize(("limit", "is_active"), [(2.9, True), (4, False)])
def test_an_active_inequality_is_reported(limit, is_active):
    fit = fit_of(method="slsqp", sigma=0.1, constraints=LinearConstraint([1, 1], ub=limit))
    assert says(fit, "inequality") == is_active
    assert fit.cov == pytest.approx(0.01 * INVERSE, rel=1e-5)


@pytest.mark.parametrize(("sigma", "words"), [(0.03, "too high"), (0.5, "too low")])
def test_a_wrong_sigma_is_noticed(sigma, words):
    assert says(fit_of(sigma=sigma), words)


def test_channels_show_where_the_misfit_is():
    fit = fit_of(sigma=[0.1, 0.04] * 30, channels=["even", "odd"] * 30)
    assert fit.channels["odd"]["count"] == 30
    assert fit.channels["odd"]["chi2"] == pytest.approx(np.sum((line(fit.x)[1::2] / 0.04) ** 2))
    assert says(fit, "channels: odd")


@pytest.mark.parametrize("loss", LOSSES)
def test_every_loss_can_be_undone(loss):
    residuals = np.array([-300, -1.5, -1e-9, 0, 0.3, 1, 40])
    assert invert_loss(apply_loss(residuals, loss), loss) == pytest.approx(residuals, rel=1e-9)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_robust_loss_flags_outliers_and_keeps_honest_errors(loss):
    spikes = np.zeros(60)
    spikes[[7, 30, 44]] = 5, -8, 3
    fit, clean = fit_of(lambda p: line(p) + spikes, sigma=0.1, loss=loss, x0=[1, 2]), fit_of()
    assert fit.outliers == [7, 30, 44]
    assert fit.chi2 == pytest.approx(np.sum(((line(fit.x) + spikes) / 0.1) ** 2))
    assert (np.abs(fit.x - clean.x) < 2 * clean.stderr).all()
    assert (0.7 * clean.stderr < fit.stderr).all()
    assert (fit.stderr < 2 * clean.stderr).all()
    assert not says(fit, "too high")


@pytest.mark.parametrize("budget", [1, 5, 11, 12, 13, 200])
def test_the_budget_covers_the_errors_and_is_used_in_full(budget):
    calls = []
    fit = fit_of(lambda p: calls.append(p) or line(p), method="meta", max_evals=budget)
    assert len(calls) == fit.nfev == budget
    assert np.isnan(fit.stderr).all() == says(fit, "no standard errors") == (budget < 12)


def test_a_fit_that_was_stopped_early_says_so():
    assert says(fit_of(x0=[1.5, 2], target=1e9, sigma=0.1), "not converged")


def test_a_result_pickles_and_converts_to_json():
    fit = fit_of(lambda p: line(p), {**BOX, "idle": (0, 1)}, channels=["y"] * 60)
    assert pickle.loads(pickle.dumps(fit)).channels == fit.channels
    assert json.loads(fit.to_json())["undetermined"] == [{"idle": 1.0}]

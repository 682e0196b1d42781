"""Bands, derived values and kinds of noise against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares, minimize

import metaopt

X = np.linspace(1, 9, 12)
NOISE = np.random.default_rng(0).normal(size=(2, 12))


@pytest.mark.parametrize("origin", [0, 1.7e9])
@pytest.mark.parametrize("sigma", [None, 0.3])
def test_a_lines_bands_are_the_textbooks(sigma, origin):
    y, new = 2 + 0.5 * X + 0.3 * NOISE[0], np.array([0.0, 5, 20])
    x = X + origin
    fit = metaopt.fit("y = a + b * x", {"x": x, "y": y}, sigma=sigma)
    x = x - origin
    line = stats.linregress(x, y)
    scatter = sigma or np.sqrt(np.sum((y - line.intercept - line.slope * x) ** 2) / 10)
    leverage = 1 / 12 + (new - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    multiple = stats.norm.ppf(0.95) if sigma else stats.t.ppf(0.95, 10)
    middle, sides = line.intercept + line.slope * new, np.array([[-1], [1]]) * multiple * scatter
    curve = fit.predict(x=new + origin)["y"]
    assert curve.stderr == pytest.approx(scatter * np.sqrt(leverage), rel=1e-6)
    np.testing.assert_allclose(curve.confidence_band(0.9), middle + sides * leverage**0.5, 1e-5)
    np.testing.assert_allclose(
        curve.prediction_band(0.9), middle + sides * (1 + leverage) ** 0.5, 1e-5
    )
    if not origin:
        assert fit.derive("a + 20 * b").stderr == pytest.approx(curve.stderr[2])


def test_errors_that_differ_by_row_need_one_for_a_new_reading():
    data = {"x": X, "y": X + 0.1 * X * NOISE[0], "dy": 0.1 * X}
    fit = metaopt.fit("y = b * x", data, sigma="dy")
    curve = fit.predict(x=2)["y"]
    assert (curve.value, curve.stderr) == pytest.approx((2 * np.mean(data["y"] / X), 0.2 / 12**0.5))
    with pytest.raises(metaopt.InputError, match="sigma"):
        curve.prediction_band()
    assert np.ptp(curve.prediction_band(sigma=0.2)) == pytest.approx(0.816, abs=1e-3)


def test_a_curve_has_an_error_though_its_parameters_cannot_be_told_apart():
    data = {"x": X, "y": 3 * X + NOISE[0]}
    muddled, plain = (metaopt.fit(text, data, rng=0) for text in ("y = a * b * x", "y = c * x"))
    assert np.isinf(muddled.stderr).all()
    assert muddled.predict()["y"].stderr == pytest.approx(plain.predict()["y"].stderr)


def test_few_counts_get_the_likelihoods_answer_and_fishers_errors():
    t = np.linspace(0, 6, 60)
    counts = np.random.default_rng(0).poisson(8 * np.exp(-0.7 * t))
    assert (counts == 0).sum() > 15
    fit = metaopt.fit("n = exp(a - k * t)", {"t": t, "n": counts}, noise="poisson", rng=0)
    design, mean = np.array([t**0, -t]), fit.predict()["n"].value
    assert design @ (counts - mean) == pytest.approx([0, 0], abs=1e-3)
    np.testing.assert_allclose(fit.cov, np.linalg.inv(design * mean @ design.T), rtol=1e-4)
    assert fit.aic == pytest.approx(4 - 2 * stats.poisson.logpmf(counts, mean).sum())
    low, high = fit.predict()["n"].prediction_band()
    assert (low <= stats.poisson.ppf(0.025, mean)).all()
    assert (np.abs(high - stats.poisson.ppf(0.975, mean) - 1) <= 1).all()
    assert fit.warnings == []


def test_a_constant_rate_of_counts_is_their_mean():
    fit = metaopt.fit("n = rate", {"n": [0, 3, 1, 0, 0, 2]}, noise="poisson", rng=0)
    assert (fit.x[0], fit.stderr[0]) == pytest.approx((1, 6**-0.5), rel=1e-5)


def test_each_column_gets_its_own_noise_level():
    def residuals(p):
        return data["u"] - p[0] * np.exp(-p[1] * X), data["v"] - p[2] * X ** p[1]

    data = {"x": X, "u": np.exp(-0.3 * X) + 0.001 * NOISE[0], "v": 1e4 * X**0.3 + 900 * NOISE[1]}
    fit = metaopt.fit("u = a * exp(-k * x); v = b * x^k", data, noise="separate", rng=0)
    truth = np.array([1, 0.3, 1e4])
    likeliest = minimize(
        lambda q: sum(np.log(each @ each) for each in residuals(q * truth)),
        np.ones(3),
        method="Nelder-Mead",
        tol=1e-10,
    )
    assert fit.x == pytest.approx(likeliest.x * truth, rel=1e-6)
    levels = [np.sqrt(each @ each / 10.5) for each in residuals(fit.x)]
    assert list(fit.noise_levels.values()) == pytest.approx(levels, rel=1e-5)
    logarithm = sum(stats.norm.logpdf(r, 0, np.mean(r**2) ** 0.5).sum() for r in residuals(fit.x))
    assert fit.aic == pytest.approx(2 * 3 - 2 * logarithm)


def test_a_robust_loss_is_scipys():
    y = 5 * np.exp(-0.4 * X) + 0.02 * NOISE[0] + 50 * (np.arange(12) == 9)
    fit = metaopt.fit("y = a * exp(-k*x)", {"x": X, "y": y}, sigma=0.02, loss="cauchy", rng=0)
    best = least_squares(lambda p: (p[0] * np.exp(-p[1] * X) - y) / 0.02, [5, 0.4], loss="cauchy")
    assert fit.x == pytest.approx(best.x, rel=1e-4)
    assert "index 9" in " ".join(fit.warnings)


def test_a_pickled_fit_still_predicts_and_its_json_opens():
    data = {"t": X, "y": 5 * np.exp(-0.4 * X) + 0.02 * NOISE[0]}
    fit = metaopt.fit("y' = -k * y", data, rng=0)
    again = pickle.loads(pickle.dumps(fit))
    assert again.predict(t=3)["y"].stderr == fit.predict(t=3)["y"].stderr
    assert metaopt.Result.from_json(fit.to_json()).x == pytest.approx(fit.x)
    with pytest.raises(metaopt.InputError, match="before the start"):
        fit.predict(t=0)


def test_the_figure_shows_the_readings_the_curve_and_the_residuals():
    data = {"Time [s]": X, "Cost [$a$]": 1 + 2 * X + NOISE[0]}
    fit = metaopt.fit("Cost = a + b * Time", data)
    upper, lower = fit.plot().axes
    assert (lower.get_xlabel(), upper.get_ylabel()) == ("Time [s]", "Cost [$a$]")
    readings, curve = (line.get_xydata().T for line in upper.lines)
    np.testing.assert_array_equal(readings, list(data.values()))
    np.testing.assert_allclose(curve[1], fit.x[0] + fit.x[1] * curve[0])
    np.testing.assert_allclose(lower.lines[0].get_ydata(), -fit.residuals, atol=1e-12)
    assert len(upper.collections) == 2

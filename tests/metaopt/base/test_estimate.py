"""Parameters by name, derived values, bands and the information criteria."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import metaopt
from metaopt import InputError, Result, Variable, plots

X = np.linspace(1, 6, 15)
Y = 2 * X + 1 + np.random.default_rng(3).normal(0, 0.3, 15)
NEW = np.array([-2.0, 3.5, 10.0])
LINE = stats.linregress(X, Y)
SCATTER = np.linalg.norm(Y - LINE.slope * X - LINE.intercept) / math.sqrt(13)


def line(p, x=X):
    return p[0] * x + p[1]


def fit_line(more=None, **keywords):
    bounds = {"slope": Variable(-9, 9, unit="m/s"), "level": (-9, 9), **(more or {})}
    return metaopt.least_squares(lambda p: line(p) - Y, bounds, method="lm", rng=0, **keywords)


def leverage(x):
    return 1 / 15 + (x - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)


def test_parameters_are_read_by_name_in_every_copy():
    fit = fit_line()
    for copy in (fit, pickle.loads(pickle.dumps(fit)), Result.from_json(fit.to_json())):
        slope = copy.parameters["slope"]
        assert (slope.value, slope.stderr) == pytest.approx((LINE.slope, LINE.stderr))
        assert (slope.unit, copy["parameters"]["level"].unit) == ("m/s", "")
        assert str(slope) == f"{LINE.slope:.3f} ± {LINE.stderr:.3f} m/s"


def test_results_of_the_first_release_have_parameters_and_derive():
    here = Path(__file__).parent
    pickled = pickle.loads((here / "result-1.pickle").read_bytes())
    for old in (pickled, Result.from_json((here / "result-1.json").read_bytes())):
        first = old.parameters[old.names[0]]
        assert (first.value, first.stderr, first.unit) == (old.x[0], old.stderr[0], "")
        assert old.derive(f"3 * {old.names[0]}").stderr == pytest.approx(3 * old.stderr[0])


def test_a_minimum_has_values_without_errors():
    result = metaopt.minimize(lambda x: (x[0] - 2) ** 2, [(0, 5)], max_evals=200, rng=0)
    assert result.parameters["x[0]"].stderr is None
    for square in (result.derive("x[0]^2"), result.derive(lambda x: x[0] ** 2)):
        assert (float(square), square.stderr) == (pytest.approx(4, abs=1e-3), None)
    with pytest.raises(InputError, match="no standard errors"):
        square.confidence_band()


@pytest.mark.parametrize("quantity", ["-level / slope", lambda p: -p[1] / p[0]])
def test_a_derived_value_has_the_error_of_inverse_regression(quantity):
    root, found = -LINE.intercept / LINE.slope, fit_line().derive(quantity, "s")
    assert found.value == pytest.approx(root)
    assert found.stderr == pytest.approx(SCATTER / LINE.slope * np.sqrt(leverage(root)), rel=1e-5)


@pytest.mark.parametrize("sigma", [None, 0.25])
def test_the_bands_of_a_line_are_the_textbooks(sigma):
    curve = fit_line(sigma=sigma).derive(lambda p: line(p, NEW))
    centre = LINE.slope * NEW + LINE.intercept
    reach = stats.norm.ppf(0.95) * sigma if sigma else stats.t.ppf(0.95, 13) * SCATTER
    for band, own in ((curve.confidence_band(0.9), 0), (curve.prediction_band(0.9), 1)):
        half = reach * np.sqrt(own + leverage(NEW))
        np.testing.assert_allclose(band, [centre - half, centre + half], rtol=1e-6)


@pytest.mark.parametrize("sigma", [1.0, np.linspace(0.2, 0.4, 15)])
def test_a_prediction_band_does_not_guess_the_noise(sigma):
    value = fit_line(sigma=sigma).derive("2 * slope + level")
    with pytest.raises(InputError, match="sigma"):
        value.prediction_band()
    assert value.prediction_band(sigma=0) == value.confidence_band()


@pytest.mark.parametrize(("absolute", "level"), [(False, SCATTER), (True, 0.5)])
def test_curve_fit_knows_the_noise_in_the_units_of_its_data(absolute, level):
    keywords = {"sigma": 0.5, "absolute_sigma": absolute, "method": "lm", "full_output": True}
    fit = metaopt.curve_fit(lambda x, a, b: a * x + b, X, Y, rng=0, **keywords)[2]
    assert fit.noise_level == pytest.approx(level)


def test_only_what_depends_on_an_undetermined_parameter_is_undetermined():
    fit = fit_line({"idle": (0, 1), "two": (2, 2)})
    assert fit.derive("slope + idle").stderr == math.inf
    assert fit.derive("two * slope").stderr == pytest.approx(2 * LINE.stderr)
    errors = fit.derive(lambda p: [p[0] + p[2], p[3] * p[0], p[3]]).stderr
    assert errors == pytest.approx([math.inf, 2 * LINE.stderr, 0])


def test_an_integer_counts_as_known():
    bounds = {"slope": (-9, 9), "level": Variable(-3, 3, integer=True)}
    fit = metaopt.least_squares(lambda p: line(p) - Y, bounds, max_evals=400, rng=0)
    for quantity in ("slope + level", lambda p: p[0] + range(-3, 4)[int(p[1]) + 3]):
        assert fit.derive(quantity).stderr == pytest.approx(fit.stderr[0])


@pytest.mark.parametrize(("quantity", "message"), [("slop", "'slope'"), (3, "formula")])
def test_a_mistake_is_named(quantity, message):
    with pytest.raises(InputError, match=message):
        fit_line().derive(quantity)


@pytest.mark.parametrize("sigma", [None, 0.25, np.linspace(0.2, 0.4, 15)])
def test_the_criteria_use_the_whole_gaussian_likelihood(sigma):
    fit = fit_line({"idle": (0, 1)}, sigma=sigma)
    misses = line(fit.x) - Y
    spread = np.sqrt(np.mean(misses**2)) if sigma is None else sigma
    deviance = -2 * stats.norm.logpdf(misses, scale=spread).sum()
    assert (fit.aic, fit.bic) == pytest.approx((deviance + 4, deviance + 2 * math.log(15)))


def test_the_plot_of_a_curve_holds_the_data_the_band_and_the_residuals():
    figure = plots.curve(fit_line(), lambda x, *p: line(p, x), X, Y, xlabel="$^$ [s]")
    figure.draw_without_rendering()
    upper, lower = figure.axes
    np.testing.assert_array_equal(upper.lines[0].get_xydata(), np.column_stack((X, Y)))
    top = upper.collections[0].get_paths()[0].vertices[:, 1].max()
    reach = stats.t.ppf(0.975, 13) * SCATTER * np.sqrt(leverage(6))
    assert top == pytest.approx(6 * LINE.slope + LINE.intercept + reach)
    misses = Y - LINE.slope * X - LINE.intercept
    np.testing.assert_allclose(lower.lines[0].get_xydata()[:, 1], misses, atol=1e-6)
    with pytest.raises(InputError, match="each reading"):
        plots.curve(fit_line(), line, X, Y[1:])


def test_an_omitted_reading_does_not_count_in_the_criteria():
    keywords = {"sigma": np.linspace(0.4, 0.6, 15), "method": "lm", "rng": 0}
    masked = metaopt.least_squares(
        lambda p: np.ma.masked_where(X == 6, line(p) - Y), [(-9, 9)] * 2, **keywords
    )
    keywords["sigma"] = keywords["sigma"][:-1]
    cut = metaopt.least_squares(lambda p: (line(p) - Y)[:-1], [(-9, 9)] * 2, **keywords)
    assert masked.bic == pytest.approx(cut.bic)


def test_a_robust_fit_has_no_criteria():
    assert math.isnan(fit_line(loss="huber").aic)

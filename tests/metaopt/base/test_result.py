import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import metaopt
from metaopt import Result, Turn, plots

T = np.linspace(0, 1, 8)
Y = 2 * T + 1 + 0.1 * np.cos(20 * T)
NAME = "<b>$^$"
SAMPLE = Path(__file__).with_name("result-1.json")


def line(p):
    return p[0] * T + p[1] - Y


@pytest.fixture(scope="module")
def fit():
    bounds = {NAME: (-5, 5), "offset": (-5, 5), "idle": (0, 1), "fixed": (3, 3)}
    channels = [NAME] * 4 + ["late"] * 4
    return metaopt.least_squares(line, bounds, sigma=0.1, channels=channels, method="lm", rng=0)


@pytest.fixture(scope="module")
def search():
    return metaopt.minimize(lambda x: np.sum(x**2), [(-1, 2)] * 3, max_evals=3000, rng=0)


@pytest.fixture(scope="module")
def cut_short():
    return metaopt.least_squares(line, [(-5, 5)] * 2, max_evals=2, method="lm", rng=0)


@pytest.fixture(scope="module")
def failure():
    return metaopt.minimize(lambda x: np.nan, [(0, 1)], max_evals=5, rng=0)


@pytest.fixture(params=["fit", "search", "cut_short", "failure"])
def result(request):
    return request.getfixturevalue(request.param)


def test_pickle_and_json_lose_nothing(result):
    json.loads(result.to_json(), parse_constant=pytest.fail)
    for copy in (pickle.loads(pickle.dumps(result)), Result.from_json(result.to_json())):
        assert type(copy) is Result
        np.testing.assert_equal(dict(copy), dict(result))
        assert {k: type(v) for k, v in copy.items() if isinstance(v, list | np.ndarray)} == {
            k: type(v) for k, v in result.items() if isinstance(v, list | np.ndarray)
        }
        assert repr(copy) == repr(result)


def test_the_first_format_stays_readable():
    result = Result.from_json(SAMPLE.read_bytes())
    np.testing.assert_allclose(result.x[:2], np.polyfit(T, Y, 1))
    assert result.stderr[2:].tolist() == [np.inf, 0]
    assert result.history[0].before == np.inf


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}', "format 2"), ("[1]", "not the JSON"), ("{", "not the JSON"), ("{}", "not")],
)
def test_other_json_is_refused(text, message):
    with pytest.raises(metaopt.InputError, match=message):
        Result.from_json(text)


def test_the_repr_is_short_and_rounds_to_the_error(fit):
    lines = [" ".join(line.split()) for line in repr(fit).splitlines()]
    slope, _ = np.polyfit(T, Y, 1)
    assert f"{NAME} {slope:.2f} {0.1 / np.sqrt(8 * np.var(T)):.2f}" in lines
    assert any(line.startswith("idle") and line.endswith("undetermined") for line in lines)
    large = metaopt.minimize(np.sum, [(0, 1)] * 500, max_evals=5, method="l-shade", rng=0)
    assert len(repr(large).splitlines()) < 30
    assert "480 more rows" in repr(large)
    assert "nfev: 3" in repr(Result(nfev=3))


def test_a_notebook_shows_names_as_text(fit):
    assert "&lt;b&gt;$^$</td>" in fit._repr_html_()
    assert NAME not in fit._repr_html_()


def test_the_plots_of_a_fit_hold_its_numbers(fit):
    points = plots.estimates(fit).axes[0].lines[0].get_xdata()
    np.testing.assert_allclose(points[:2].astype(float), (fit.x[:2] + 5) / 10)
    np.testing.assert_array_equal(
        plots.correlations(fit).axes[0].images[0].get_array().data, fit.corr
    )
    early, late = (axes.lines[-1].get_ydata() for axes in plots.residuals(fit).axes)
    np.testing.assert_allclose([*early, *late], line(fit.x) / 0.1)

    loaded = Result.from_json(fit.to_json())
    assert len(plots.residuals(loaded).axes) == 1
    assert "percentage" in plots.estimates(loaded).get_label()
    with pytest.raises(metaopt.InputError, match="least-squares"):
        plots.estimates(Result(x=fit.x))


def test_convergence_gives_each_gain_to_the_solver_that_had_the_turn():
    history = [Turn("a", 0, 5, np.inf, 8.0, {}), Turn("b", 5, 4, 8.0, 3.0, {})]
    trace = np.array([[1, 9.0], [5, 8.0], [6, 3.0]])
    lines = plots.convergence(Result(history=history, nfev=9, trace=trace)).axes[0].lines
    assert [line.get_xydata().tolist() for line in lines[1::2]] == [[[1, 9], [5, 8]], [[6, 3]]]


def test_each_solver_keeps_its_colour():
    chances = {"a": 0.2, NAME: 0.7, "unused": 0.1}
    history = [Turn("a", 0, 5, np.inf, 90.0, chances), Turn(NAME, 5, 20, 90.0, 0.0, chances)]
    colours = []
    for draw in (plots.convergence, plots.selection):
        figure = draw(Result(history=history, nfev=25))
        figure.draw_without_rendering()
        legend = figure.axes[0].get_legend()
        pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
        colours.append({text.get_text(): handle.get_color() for text, handle in pairs})
    assert colours[0].items() < colours[1].items()
    assert len(set(colours[1].values())) == 3

"""What `fit` makes of tables, mistakes and the run's keywords."""

import numpy as np
import pytest

import metaopt
from metaopt import InputError

T = np.arange(8.0)
DATA = {"t": T, "y": 3 * np.exp(-0.5 * T) + 0.01 * (-1) ** T}
DECAY = "y = a * exp(-k * t)"


@pytest.mark.parametrize(
    "text",
    [
        "Time [s],Flow rate (L/s),note\n0,1,\n1,,pump off\n2,5,\n3,7,\n",
        "# Flow_rate against Time\nTime;Flow rate\ns;L/s\n0;1,0\n1;\n2;5,0\n3;7,0\n",
        "Time vs Flow_rate\n\nTime / s\tFlow rate [L/s]\n0\t1\n2\t5\n3\t7\n",
    ],
)
def test_headers_give_names_and_units_and_an_empty_cell_is_missed(text, tmp_path):
    (tmp_path / "flow.csv").write_text(text)
    fit = metaopt.fit("Flow_rate = a + b * Time", tmp_path / "flow.csv")
    assert fit.x == pytest.approx([1, 2])
    assert len(fit.residuals) == 3
    upper, lower = fit.plot().axes
    assert (lower.get_xlabel(), upper.get_ylabel()) == ("Time [s]", "Flow_rate [L/s]")


def test_a_dataframe_its_index_and_masked_readings():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"t": T, "y": pandas.array([1, None, 5, 7, 9, 11, 13, 15], "Int64")})
    masked = {"t": T, "y": np.ma.masked_equal([1, 99, 5, 7, 9, 11, 13, 15], 99)}
    for data in (frame, frame.set_index("t"), masked):
        fit = metaopt.fit("y = a + b * t", data)
        assert fit.x == pytest.approx([1, 2])
    assert fit.predict(frame)["y"].value == pytest.approx(1 + 2 * T)


def test_a_transformed_left_side_and_a_missing_input():
    fit = metaopt.fit("log(y) = a - k * t", {"t": [0, 1, None, 2], "y": np.exp([1, 0, 9, -1])})
    assert fit.x == pytest.approx([1, 1])
    assert "left out" in fit.warnings[0]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y = a * t + b * Temp", "nearly that of the column temp"),
        ("y = a * t + b * tmep", "nearly that of the column temp"),
        ("y = a * e^t", "write exp(x)"),
        ("y = a * t; Temp = 2 * a * t", "Temp is not fitted"),
        ("y = y0 + temp0 * t + t_max * t^2", None),
    ],
)
def test_a_likely_slip_gets_a_warning(formula, words):
    fit = metaopt.fit(formula, DATA | {"temp": T**2}, max_evals=10)
    slips = [each for each in fit.warnings if "nearly" in each or "exp(x)" in each]
    assert [words in each for each in slips] == [True] * bool(words)


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        ("Y = a * t", {}, "unknown column 'Y'; did you mean 'y'"),
        ("y = a * exp(-k * T)", {}, "did T mean t"),
        ("y = a * exp(-k * x)", {}, "none of a, k, x is a column"),
        ("y = 2 * t", {}, "no parameter"),
        ("y = a * t; z = b * t", {}, "nothing is fitted to z"),
        ("log(y - 1) = a * t", {}, "column 'y', index 3: log(y - 1) has no finite value"),
        ("y' = -k * y", {"time": "year"}, "time: data: unknown column 'year'"),
        ("y' = -k * y; t0 = 1", {}, "index 0: this reading comes before t0 = 1"),
        (DECAY, {"bounds": {"K": (0, 1)}}, "did you mean 'k'"),
        (DECAY, {"bounds": [(0, 1), (0, 1)]}, "bounds: expected a mapping"),
        (DECAY, {"bounds": {"k": (1, 0)}}, "low is above high"),
        (DECAY, {"bounds": {"k": (0, 1)}, "x0": {"k": 2}}, "x0: k = 2 is outside"),
        (DECAY, {"sigma": "dy"}, "sigma: data: unknown column 'dy'"),
        (DECAY, {"sigma": "t"}, "column 't', index 0: this reading needs a sigma above zero"),
        (DECAY, {"sigma": -1}, "above zero"),
        (DECAY, {"sigma": {"z": 1}}, "fitted column in sigma"),
        (DECAY, {"noise": "poisson"}, "index 0: Poisson noise needs counts"),
        (DECAY, {"noise": "Poisson"}, "did you mean 'poisson'"),
        (DECAY, {"local": ["a"]}, "it needs group"),
        (DECAY, {"group": "t", "local": ["b"]}, "parameter in local"),
        (DECAY, {"data": {"t": [1, 2], "y": [1]}}, "differ in length"),
        (DECAY, {"data": {"t": [1, 2], "y": ["a", "b"]}}, "column 'y': expected numbers"),
        (DECAY, {"data": {"t": [], "y": []}}, "no row"),
        (DECAY, {"data": {"t": T.astype("datetime64[D]"), "y": T}}, "give times as numbers"),
        (DECAY, {"data": [1, 2]}, "expected a path, a mapping"),
        (DECAY, {"data": "absent.csv"}, "absent.csv"),
        (lambda t, a: a * t, {}, "y: name the column"),
        (lambda t, a: a * t[1:], {"y": "y"}, "returned 7 values for 8 rows"),
        (3, {}, "expected a formula or a function"),
    ],
)
def test_bad_input_is_named(model, keywords, message):
    with pytest.raises(InputError) as caught:
        metaopt.fit(model, **{"data": DATA} | keywords)
    assert message in str(caught.value)


def test_a_model_that_cannot_be_evaluated_is_no_success():
    fit = metaopt.fit("y = a * sqrt(-1 - t^2 - k^2)", DATA, max_evals=200)
    assert not fit.success
    with pytest.raises(InputError, match="the fit failed"):
        fit.predict()


@pytest.mark.parametrize("budget", [1, 2, 5, 40])
@pytest.mark.parametrize("noise", ["alike", "separate", "poisson"])
def test_all_stages_share_one_budget(budget, noise):
    data = DATA | {"y": np.round(10 * DATA["y"])}
    fit = metaopt.fit(DECAY, data, noise=noise, max_evals=budget, rng=0)
    assert 1 <= fit.nfev <= budget


def test_a_seed_repeats_the_fit_and_a_callback_sees_every_parameter():
    seen = []
    first = metaopt.fit(DECAY, DATA, callback=seen.append)
    again = metaopt.fit(DECAY, DATA, rng=first.seed)
    assert (again.nfev, *again.x) == (first.nfev, *first.x)
    a, k = seen[0].x
    assert seen[0].fun == pytest.approx(np.sum((a * np.exp(-k * T) - DATA["y"]) ** 2))


def test_a_journal_spares_the_search(tmp_path):
    def decay(t, a, k):
        calls.append(k)
        return a * np.exp(-k * t)

    counts = []
    for _ in range(2):
        calls = []
        fit = metaopt.fit(decay, DATA, y="y", journal=tmp_path / "fit.db", max_evals=300)
        counts.append(len(calls))
    assert counts[1] < counts[0] / 3
    assert fit.x == pytest.approx([3, 0.5], rel=0.01)


def test_a_constraint_joins_parameters():
    equal = {"type": "eq", "fun": lambda p: p[0] - p[1]}
    fit = metaopt.fit("y = a + b * t", DATA, constraints=equal, max_evals=300, rng=0)
    assert fit.x == pytest.approx([(1 + T) @ DATA["y"] / np.sum((1 + T) ** 2)] * 2, rel=1e-3)


def test_several_starts_are_tried_first():
    starts = [{"k": 90.0}, {"k": 0.5}]
    fit = metaopt.fit(DECAY, DATA, x0=starts, max_evals=8, rng=0)
    assert fit.x == pytest.approx([3, 0.5], rel=0.01)

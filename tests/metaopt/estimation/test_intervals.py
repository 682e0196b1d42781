import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import metaopt
from metaopt import InputError, Problem, Variable

X = np.linspace(0.2, 3, 30)
NOISE = 0.1 * np.random.default_rng(1).normal(size=30)
BOX = {"a": (-20, 30), "b": (0, 30)}


def line(p):
    return p[0] + p[1] * X - (1 + 2 * X + NOISE)


def fit_of(residuals=line, bounds=BOX, **keywords):
    return metaopt.least_squares(residuals, bounds, method="lm", rng=0, **keywords)


@pytest.mark.parametrize(("sigma", "law"), [(0.1, stats.norm), (None, stats.t(28))])
def test_a_linear_models_profile_is_the_textbook_interval(sigma, law):
    fit = fit_of(sigma=sigma)
    ends = np.array(list(metaopt.profile_intervals(fit, level=0.9).values()))
    expected = np.outer(fit.stderr, law.ppf([0.05, 0.95]))
    assert ends - fit.x[:, None] == pytest.approx(expected, rel=1e-3)


def test_a_lopsided_profile_matches_one_worked_out_directly():
    data = 2 * np.exp(-4 * X) + NOISE
    fit = fit_of(lambda p: p[0] * np.exp(-p[1] * X) - data, sigma=0.1, x0=[2, 4])

    def excess(rate):
        shape = np.exp(-rate * X)
        return (data @ data - (shape @ data) ** 2 / (shape @ shape)) / 0.01 - fit.chi2 - 3.841459

    rate = fit.x[1]
    low, high = metaopt.profile_intervals(fit, "b")["b"]
    expected = optimize.brentq(excess, 0.1, rate), optimize.brentq(excess, rate, 12)
    assert (low, high) == pytest.approx(expected, rel=1e-3)
    assert high - rate > 1.2 * (rate - low)


def test_a_side_without_a_limit_ends_at_the_bound():
    fit = fit_of(bounds={"a": (-20, 30), "b": (0, 1.98), "idle": (3, 4)}, sigma=0.1)
    intervals = metaopt.profile_intervals(fit, ["b", 2])
    assert intervals["idle"] == (3, 4)
    assert 1.9 < intervals["b"][0] < intervals["b"][1] == 1.98


def test_profiles_of_an_integer_and_across_a_seam():
    whole = fit_of(lambda p: p[0] - 10 + NOISE - NOISE.mean(), [(0, 99)], sigma=7, integrality=[1])
    assert metaopt.profile_intervals(whole)["x[0]"] == (8, 12)  # 1.96 × 7 / √30 is 2.5
    angle = Variable(0, 2 * np.pi, periodic=True)
    fit = fit_of(lambda p: np.sin(5 * X + p[0]) - np.sin(5 * X + 0.01), [angle], sigma=0.1)
    expected = 0.01 + np.array([-1.96, 1.96]) * fit.stderr[0]
    assert metaopt.profile_intervals(fit)["x[0]"] == pytest.approx(expected, abs=1e-3)


def test_a_profile_reports_a_fit_that_is_not_the_best():
    with pytest.raises(metaopt.ModelError, match="not the best"):
        metaopt.profile_intervals(fit_of(sigma=0.1, x0=[0, 1], target=1e9))


def test_the_bootstrap_agrees_with_theory_on_a_line():
    fit = fit_of()
    drawn = metaopt.bootstrap(fit, 300, rng=0)
    assert drawn.stderr == pytest.approx(fit.stderr, rel=0.12)
    assert drawn.samples.mean(axis=0) == pytest.approx(fit.x, abs=0.2 * fit.stderr.max())
    low, high = drawn.intervals["b"]
    assert high - low == pytest.approx(2 * 2.05 * fit.stderr[1], rel=0.2)


def test_the_bootstrap_draws_within_channels():
    noise = np.r_[NOISE, 20 * NOISE] - np.repeat([1, 20], 30) * NOISE.mean()
    fit = fit_of(
        lambda p: np.repeat(p, 30, axis=1) - noise,
        [(-9, 8)] * 2,
        channels=["fine"] * 30 + ["coarse"] * 30,
        vectorized=True,
    )
    fine, coarse = metaopt.bootstrap(fit, 80, rng=0).stderr
    assert coarse / fine == pytest.approx(20, rel=0.3)


def test_the_bootstrap_repeats_and_gives_no_small_error_to_the_undetermined():
    fit = fit_of(bounds={**BOX, "idle": (3, 4)})
    first, second = (metaopt.bootstrap(fit, 5, rng=7) for _ in range(2))
    assert np.array_equal(first.samples, second.samples)
    assert (first.stderr[2], first.intervals["idle"]) == (np.inf, (3, 4))


def test_a_loaded_fit_needs_its_problem_again():
    fit = fit_of()
    loaded = pickle.loads(pickle.dumps(fit))
    with pytest.raises(InputError, match="problem"):
        metaopt.profile_intervals(loaded)
    again = metaopt.profile_intervals(loaded, problem=Problem(BOX, residuals=line))
    assert again == metaopt.profile_intervals(fit)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: metaopt.profile_intervals(fit, "bb"), "did you mean 'b'"),
        (lambda fit: metaopt.profile_intervals(fit, level=95), "level"),
        (lambda fit: metaopt.bootstrap(fit, 1), "samples"),
        (lambda fit: metaopt.bootstrap(fit.x), "fit"),
        (lambda fit: metaopt.bootstrap(fit, problem=Problem([(0, 1)], residuals=line)), "problem"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(InputError, match=words):
        call(fit_of())


def test_an_exact_fit_has_intervals_of_no_width():
    fit = fit_of(lambda p: p[0] * np.exp(-p[1] * X) - 2.1 * np.exp(-0.7 * X), x0=[1, 1])
    assert metaopt.profile_intervals(fit)["b"] == pytest.approx((0.7, 0.7))
    assert metaopt.bootstrap(fit, 3, rng=0).intervals["b"] == pytest.approx((0.7, 0.7))


def test_a_profile_keeps_to_the_constraints():
    total = optimize.LinearConstraint([1, 1], 3, 3)
    fit = metaopt.least_squares(line, BOX, sigma=0.1, constraints=total, method="slsqp", rng=0)
    expected = fit.x[1] + np.array([-1.96, 1.96]) * 0.1 / np.linalg.norm(1 - X)
    assert metaopt.profile_intervals(fit, "b")["b"] == pytest.approx(expected, abs=1e-4)

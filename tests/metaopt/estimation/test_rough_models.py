"""Error bars for models that are noisy or jump, for correlated noise, and beside rival minima."""

import numpy as np
import pytest
import scipy.optimize
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import metaopt

T = np.linspace(0, 4, 40)
DECAY = 2.5 * np.exp(-1.3 * T) + 0.02 * np.random.default_rng(0).normal(size=40)
BOX = [(0, 10), (0, 10)]


def decay(p):
    return p[0] * np.exp(-p[1] * T) - DECAY


def scipys_errors(residuals, start):
    fit = scipy.optimize.least_squares(residuals, start, jac="3-point")
    variance = 2 * fit.cost / (len(fit.fun) - len(start))
    return np.sqrt(np.diag(variance * np.linalg.inv(fit.jac.T @ fit.jac)))


def rough(size):
    return lambda p: decay(p) + size * np.sin(1e12 * (p[0] + 2 * p[1]) * (1 + T))


def test_an_integrator_at_its_default_tolerances():
    times, truth = np.arange(16.0), [0.5, 0.025, 0.9, 0.027]

    def populations(p, **tolerances):
        a, b, c, d = p.tolist()

        def rates(_, u):
            return (a - b * u[1]) * u[0], (d * u[0] - c) * u[1]

        return solve_ivp(rates, (0, 15), [35, 4], t_eval=times, **tolerances).y.ravel()

    tight = {"rtol": 1e-9, "atol": 1e-9, "method": "DOP853"}
    data = populations(np.array(truth), **tight) + np.random.default_rng(0).normal(0, 4, 32)
    fit = metaopt.least_squares(
        lambda p: populations(p) - data,
        [(0.1 * value, 3 * value) for value in truth],
        x0=truth,
        method="lm",
        max_evals=400,
    )
    expected = scipys_errors(lambda p: populations(p, **tight) - data, fit.x)
    assert fit.stderr == pytest.approx(expected, rel=0.15) and fit.undetermined == []
    [(low, high)] = metaopt.profile_intervals(fit, [0]).values()
    assert high - low == pytest.approx(4.1 * expected[0], rel=0.25)


@pytest.mark.parametrize(
    "model",
    [rough(1e-5), rough(1e-4), lambda p: decay(p.astype(np.float32)), lambda p: decay(p).round(4)],
)
def test_numerical_noise_is_stepped_over(model):
    fit = metaopt.least_squares(model, BOX, x0=[2.5, 1.3], method="lm")
    assert fit.stderr == pytest.approx(scipys_errors(decay, [2, 1]), rel=0.05)


def test_too_much_noise_is_blamed_on_the_model():
    fit = metaopt.least_squares(rough(0.02), BOX, x0=[2.5, 1.3], method="lm")
    assert any("tighten the tolerance" in warning for warning in fit.warnings)
    assert fit.undetermined == [] and not np.isinf(fit.stderr).any()


def test_a_breakpoints_interval_covers_and_the_bootstrap_moves_it():
    t, covered = np.arange(100.0), 0
    for seed in range(10):
        y = np.where(t < 37.5, 0, 1.5) + np.random.default_rng(seed).normal(size=100)
        fit = metaopt.least_squares(
            lambda p, y=y: np.where(t < p[2], p[0], p[1]) - y,
            {"before": (-5, 5), "after": (-5, 5), "change": (0, 99)},
            max_evals=1000,
            rng=seed,
        )
        assert fit.stepwise == ["change"] and fit.undetermined == [] and fit.stderr[2] < 10
        covered += abs(fit.x[2] - 37.5) < 1.96 * fit.stderr[2]
    assert covered >= 9
    assert fit.stderr[0] == pytest.approx(np.sqrt(fit.chi2 / 97 / np.sum(t < fit.x[2])), rel=1e-3)
    assert 0.3 < metaopt.bootstrap(fit, 30, rng=0).stderr[2] < 10


@pytest.mark.parametrize(("memory", "warns"), [(0.0, False), (0.9, True)])
def test_correlated_residuals_are_named(memory, warns):
    t = np.linspace(0, 1, 300)
    y = 2 * t + lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=300))
    fit = metaopt.least_squares(lambda p: p[0] + p[1] * t - y, [(-20, 20)] * 2, rng=0)
    assert any("correlated with the next" in warning for warning in fit.warnings) == warns


def test_a_twin_minimum_is_named_but_a_swap_of_like_terms_is_not():
    noise = np.random.default_rng(1).normal(0, 0.01, len(T))

    def absorbed(p):
        with np.errstate(all="ignore"):
            return p[0] * (np.exp(-p[1] * T) - np.exp(-p[0] * T)) / (p[2] * (p[0] - p[1]))

    y = absorbed([3, 0.5, 0.8]) + noise
    fit = metaopt.least_squares(lambda p: absorbed(p) - y, [(0.01, 10)] * 3, rng=0)
    (ka, ke, volume), twin = fit.x, fit.minima[1]
    assert twin.rival and twin.x == pytest.approx([ke, ka, volume * ke / ka], rel=1e-3)
    assert f"x[2] = {twin.x[2]:.4g}" in " ".join(fit.warnings)

    def two_rates(p):
        return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T)

    y = two_rates([3, 4, 1, 0.3]) + noise
    fit = metaopt.least_squares(lambda p: two_rates(p) - y, [(0, 10)] * 4, rng=0)
    assert fit.minima[1].fun == pytest.approx(fit.fun, rel=1e-4)
    assert not fit.minima[1].rival and fit.warnings == []

"""Missing and complex readings, labelled starts, and SciPy's habits."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import OptimizeWarning

import metaopt

X = np.linspace(0, 5, 30)
Y = 3 * np.exp(-0.7 * X) + np.random.default_rng(0).normal(0, 0.05, 30)
BOX = [(0, 10), (0, 5)]
READ = np.arange(30) != 4


def decay(x, a, k):
    return a * np.exp(-k * x)


@pytest.mark.parametrize(
    "extra", [{}, {"batch": 4}, {"blocks": [metaopt.Block(30, [0, 1], times=X)]}]
)
@pytest.mark.parametrize(
    ("y", "policy"), [(np.ma.array(Y, mask=~READ), "raise"), (np.where(READ, Y, np.nan), "omit")]
)
def test_a_missing_reading_is_left_out(y, policy, extra):
    popt, pcov = scipy.optimize.curve_fit(decay, X[READ], Y[READ])
    fit = metaopt.least_squares(lambda p: decay(X, *p) - y, BOX, nan_policy=policy, rng=0, **extra)
    assert fit.x == pytest.approx(popt, rel=1e-5) and fit.cov == pytest.approx(pcov, rel=1e-3)
    assert (fit.omitted, fit.dof) == ([4], 27) and np.isnan(fit.residuals[4])
    low, high = metaopt.profile_intervals(fit, [0])["x[0]"]
    assert high - low == pytest.approx(4.1 * fit.stderr[0], rel=0.02)
    assert metaopt.bootstrap(fit, 30, rng=0).stderr == pytest.approx(fit.stderr, rel=0.4)


def test_a_residual_that_is_always_nan_is_soon_named():
    calls, y = [], np.where(READ, Y, np.nan)
    with pytest.raises(metaopt.InputError, match=r"from 0: 4\b.*nan_policy"):
        metaopt.least_squares(lambda p: calls.append(p) or decay(X, *p) - y, BOX, rng=0)
    assert len(calls) < 120


@pytest.mark.parametrize("policy", ["raise", "omit"])
def test_a_residual_that_the_parameters_make_nan_is_never_dropped(policy):
    def residuals(p):
        with np.errstate(invalid="ignore"):
            return np.sqrt(X - p[0]) - np.sqrt(X + 0.01)

    fit = metaopt.least_squares(residuals, [(-0.02, 4)], nan_policy=policy, rng=0)
    assert fit.x == pytest.approx([-0.01]) and fit.omitted == []


def test_complex_residuals_are_two_real_ones_each():
    def impedance(w, r, tau):
        return r / (1 + 1j * w * tau)

    rng, sigma = np.random.default_rng(0), np.linspace(0.01, 0.03, 30)
    z = impedance(X, 2, 0.8) + sigma * (rng.normal(size=30) + 1j * rng.normal(size=30))
    popt, pcov = scipy.optimize.curve_fit(
        lambda w, *p: impedance(w, *p).view(float), X, z.view(float), [1, 1], sigma.repeat(2), True
    )
    fit = metaopt.least_squares(lambda p: impedance(X, *p) - z, BOX, sigma=sigma, rng=0)
    assert fit.x == pytest.approx(popt, rel=1e-5) and fit.cov == pytest.approx(pcov, rel=1e-3)
    assert metaopt.bootstrap(fit, 30, rng=0).stderr == pytest.approx(fit.stderr, rel=0.4)
    ours = metaopt.curve_fit(impedance, X, z, BOX, sigma=sigma, absolute_sigma=True, rng=0)
    assert ours[1] == pytest.approx(pcov, rel=1e-3)


class Series(list):
    """What metaopt sees of a pandas Series: values in order, and labels."""

    def __init__(self, **values):
        super().__init__(values.values())
        self.keys, self.values = values.keys, values

    def __getitem__(self, label):
        return self.values[label]


def test_a_labelled_start_is_matched_by_name():
    bounds = {"a": (0, 5), "b": (0, 5)}
    assert list(metaopt.minimize(sum, bounds, x0=Series(b=2, a=1), max_evals=1).x) == [1, 2]
    with pytest.raises(metaopt.InputError, match="names differ"):
        metaopt.minimize(sum, bounds, x0=Series(b=2, c=1))


@pytest.mark.parametrize(
    "fourth", [(), ([1, 1],), ((5, 1),), (np.ones(2),), ((0, np.inf),), ({"k": (0, 5)},)]
)
@pytest.mark.filterwarnings("error")
def test_curve_fit_takes_a_start_or_some_bounds_or_nothing(fourth):
    expected = scipy.optimize.curve_fit(decay, X, Y)
    popt, pcov = metaopt.curve_fit(decay, X, Y, *fourth, rng=0)
    assert popt == pytest.approx(expected[0], rel=1e-5)
    assert pcov == pytest.approx(expected[1], rel=1e-3)


def test_two_rising_numbers_stay_bounds_with_a_warning():
    with pytest.warns(OptimizeWarning) as caught:
        popt, _ = metaopt.curve_fit(decay, X, Y, [0, 2], rng=0)
    assert popt[0] == 2 and "as the bounds of every parameter" in str(caught[0].message)


def test_curve_fit_passes_warnings_on_and_leaves_masked_readings_out():
    with pytest.warns(OptimizeWarning, match="not converged") as caught:
        metaopt.curve_fit(decay, X, Y, BOX, p0=[9, 4], maxfev=14, rng=1)
    assert caught[0].filename == __file__
    popt, _ = metaopt.curve_fit(decay, X, np.ma.array(Y + 9 * ~READ, mask=~READ), BOX, rng=0)
    assert popt == pytest.approx(scipy.optimize.curve_fit(decay, X[READ], Y[READ])[0], rel=1e-5)

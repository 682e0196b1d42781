import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, OptimizeWarning

import metaopt
from metaopt import InputError

X = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * X) + 0.05 * np.random.default_rng(0).normal(size=30)
SIGMA = np.linspace(0.03, 0.08, 30)
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.5 ** np.abs(np.subtract.outer(range(30), range(30)))
BOX = [(0, 10), (0, 5)]


def decay(x, a, k):
    return a * np.exp(-k * x)


def curve_fit(f=decay, x=X, y=Y, bounds=BOX, **keywords):
    return metaopt.curve_fit(f, x, y, bounds, **{"method": "lm", "rng": 0, **keywords})


def assert_like_scipy(answer, x=X, y=Y, **keywords):
    popt, pcov = scipy.optimize.curve_fit(decay, x, y, [2, 1], ftol=1e-14, **keywords)
    assert answer[0] == pytest.approx(popt, rel=1e-5)
    assert answer[1] == pytest.approx(pcov, rel=1e-4)


@pytest.mark.parametrize("absolute_sigma", [False, True])
@pytest.mark.parametrize("sigma", [None, 0.05, SIGMA, COVARIANCE])
def test_follows_scipy(sigma, absolute_sigma):
    keywords = {"sigma": sigma, "absolute_sigma": absolute_sigma}
    assert_like_scipy(curve_fit(**keywords), **keywords)


def test_finds_a_frequency_with_no_guess():
    def wave(x, amplitude, frequency):
        return amplitude * np.sin(frequency * x)

    popt, _ = metaopt.curve_fit(wave, X, wave(X, 2, 17.0), ([0, 0], [5, 21]), rng=0, max_evals=2000)
    assert popt == pytest.approx([2, 17])


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 0], [10, 5]),
        ([0, 0], [5, 10]),
        ((0, 0), (5, 10)),
        ([0, 0.5], [5, 10]),
        (0, 10),
        (0, [10, 5]),
        Bounds(0, 10),
        Bounds([0, 0.5], [5, 10]),
        np.array(BOX),
        [(0.1, 3), (0.5, 4)],
        {"k": (1, 2), "a": (2, 3)},
        [(0, 10), metaopt.Variable(0.01, 10, log=True)],
    ],
)
def test_bounds_in_scipys_form_or_ours(bounds):
    assert_like_scipy(curve_fit(bounds=bounds))


@pytest.mark.parametrize("sigma", [SIGMA, COVARIANCE])
def test_omits_nans(sigma):
    x, y = X.copy(), Y.copy()
    x[3], y[9] = np.nan, np.nan
    kept = np.delete(np.arange(30), [3, 9])
    answer = curve_fit(x=x, y=y, sigma=sigma, nan_policy="omit")
    assert_like_scipy(answer, X[kept], Y[kept], sigma=sigma[np.ix_(*[kept] * sigma.ndim)])


def test_jacobian_start_and_full_output():
    def jac(x, a, k):
        return np.c_[decay(x, 1, k), -x * decay(x, a, k)]

    answer = curve_fit(jac=jac, p0=[1, 1], sigma=COVARIANCE, full_output=True, maxfev=500)
    assert_like_scipy(answer, sigma=COVARIANCE)
    info = answer[2]
    assert (info.names, info["fvec"].shape, answer[4]) == (["a", "k"], (30,), 1)


def test_several_predictors_any_object_and_any_number_of_parameters():
    plane, _ = curve_fit(lambda x, *p: p @ x, [X, X**2, Y], 2 * X - Y, ([-5] * 3, [6] * 3))
    assert plane == pytest.approx([2, 0, -1], abs=1e-8)
    assert_like_scipy(curve_fit(lambda x, a, k: decay(x["t"], a, k), {"t": X}))
    assert_like_scipy(curve_fit(x=X.reshape(5, 6), y=Y.reshape(5, 6)))


def test_warns_as_scipy_does_when_there_is_no_covariance():
    with pytest.warns(OptimizeWarning, match="apart"):
        _, pcov = curve_fit(lambda x, a, b: (a + b) * x, y=3 * X + Y)
    assert np.isinf(np.diag(pcov)).all()


def test_a_model_that_always_fails_raises():
    with pytest.raises(RuntimeError, match="not found"):
        curve_fit(lambda x, a, k: np.log(-1 - x), max_evals=20)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"y": np.where(X[4] == X, np.nan, Y)}, r"ydata\[4\] is nan.*omit"),
        ({"x": np.where(X[2] == X, np.inf, X)}, r"xdata\[2\] is inf"),
        ({"y": []}, "no readings"),
        ({"y": ["1"] * 30}, "ydata"),
        ({"y": Y[:-1]}, "f returned shape"),
        ({"sigma": SIGMA[:-1]}, "sigma: shape"),
        ({"sigma": -SIGMA}, r"sigma\[0\]"),
        ({"sigma": np.ones((30, 30))}, "positive definite"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"bounds": [(0, 1)] * 3}, "f takes a, k"),
        ({"bounds": [1, 2, 3]}, "p0: 3 parameters"),
        ({"bounds": [[0, 1], [2, 3]]}, "could be"),
        ({"jac": lambda x, a, k: np.ones((2, 30))}, "jac returned"),
        ({"vectorized": True}, "vectorized"),
    ],
)
def test_bad_input(keywords, words):
    with pytest.raises(InputError, match=words):
        curve_fit(**keywords)

"""`fit` reaches known answers with no start, and its errors are SciPy's."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import curve_fit, least_squares

import metaopt
from metaopt._fit import EXAMPLES
from metaopt._run.settings import Settings
from metaopt.cases import Case

ROOT = Path(__file__).parents[3]
NIST = ROOT.parent / "shared" / "outside" / "nist-strd"


def example(name):
    table = np.loadtxt(EXAMPLES / f"{name}.csv", delimiter=",", skiprows=2)
    return Case.read(EXAMPLES / f"{name}.toml").study().solve(Settings(rng=0)), table.T


def scipy_errors(residuals, x):
    """Linearize by central differences at the answer."""
    fit = least_squares(lambda q: np.ravel(residuals(q * x)), x / x, "3-point", max_nfev=1)
    variance = 2 * fit.cost / (len(fit.fun) - len(x))
    return np.abs(x) * np.sqrt(variance * np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))


def test_lynx_and_hare():
    def residuals(p):
        def rates(t, s):
            return (p[0] - p[1] * s[1]) * s[0], (p[2] * s[0] - p[3]) * s[1]

        run = solve_ivp(rates, year[[0, -1]], p[4:], "DOP853", year, rtol=1e-10, atol=1e-10)
        return run.y - [hare, lynx]

    fit, (year, lynx, hare) = example("lynx-hare")
    assert fit.chi2 == pytest.approx(594.745, abs=1e-3)
    assert fit.x[:4] == pytest.approx([0.4812, 0.02483, 0.02753, 0.9260], rel=3e-4)
    assert fit.stderr == pytest.approx(scipy_errors(residuals, fit.x), rel=1e-3)
    assert fit.parameters["hare0"].unit == "thousands"


def test_pinene():
    def residuals(k):
        rates = np.zeros((5, 5))
        rates[[1, 2, 3, 4, 2], [0, 0, 2, 2, 4]] = k
        rates -= np.diag(rates.sum(axis=0))
        return np.transpose([100 * expm(rates * time)[:, 0] for time in t]) - shares

    fit, (t, *shares) = example("pinene")
    assert fit.chi2 == pytest.approx(19.8722, abs=1e-4)
    assert 1e5 * fit.x == pytest.approx([5.926, 2.963, 2.047, 27.45, 3.998], rel=5e-4)
    assert fit.stderr == pytest.approx(scipy_errors(residuals, fit.x), rel=1e-3)


def test_theophylline_and_its_twin():
    def residuals(p):
        ka, ke, volume = p
        return 4.02 * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t)) / volume - conc

    fit, (t, conc) = example("theophylline")
    assert fit.chi2 == pytest.approx(4.28601, abs=1e-5)
    assert fit.x == pytest.approx([1.777, 0.05395, 0.3693], rel=5e-4)
    assert fit.stderr == pytest.approx(scipy_errors(residuals, fit.x), rel=1e-3)
    (twin,) = [each for each in fit.minima if each.rival]
    assert twin.x[:2] == pytest.approx(fit.x[1::-1], rel=1e-4)
    assert any("ka" in warning for warning in fit.warnings)
    ke = fit.parameters["ke"]
    assert fit.derive("half_life").stderr == pytest.approx(np.log(2) * ke.stderr / ke.value**2)


@pytest.mark.skipif(not NIST.is_dir(), reason="../shared/outside/nist-strd is absent")
@pytest.mark.parametrize("name", ["BoxBOD", "Eckerle4", "MGH10", "Nelson"])
def test_nist(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    benchmark = importlib.import_module("formula_nist")
    data = benchmark.Dataset.read(name, NIST)
    fit = benchmark.fit(data, 0)
    assert data.is_solved(fit.chi2)
    assert data.stderr_miss(fit.stderr) < 0.01


@pytest.mark.parametrize(("second", "volt"), [(1e-9, 1e12), (1e7, 1e-15)])
def test_a_ringing_signal_in_any_units_comes_out_upright(second, volt):
    def model(t, a, k, w, p):
        return a * np.exp(-k * t) * np.cos(w * t + p)

    t, truth = np.linspace(0, 5, 150), [2, 0.4, 61, 2.5]
    y = model(t, *truth) + np.random.default_rng(0).normal(0, 0.1, 150)
    values, cov = curve_fit(model, t, y, truth)
    fit = metaopt.fit("y = a*exp(-k*t) * cos(w*t + p)", {"t": t * second, "y": y * volt}, rng=0)
    units = np.array([volt, 1 / second, 1 / second, 1])
    assert fit.x / units == pytest.approx(values, rel=1e-5)
    assert fit.stderr / units == pytest.approx(np.sqrt(np.diag(cov)), rel=1e-3)
    assert not any(each.rival for each in fit.minima)


def test_a_chaotic_system_is_fitted_through_the_growing_horizon():
    def lorenz(t, u):
        return 10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]

    t = np.linspace(0, 6, 61)
    clean = solve_ivp(lorenz, (0, 6), [-5, -7, 20], "DOP853", t, rtol=1e-11, atol=1e-11).y
    x, _, z = clean + np.random.default_rng(0).normal(0, 0.3, clean.shape)
    fit = metaopt.fit(
        "x' = s * (y - x); y' = x * (r - z) - y; z' = x * y - b * z",
        {"t": t, "x": x, "z": z},
        bounds={"s": (0, 30), "r": (0, 60), "b": (0, 10), "y0": (-30, 30)},
        sigma=0.3,
        rng=0,
    )
    assert (np.abs(fit.x - [10, 28, 8 / 3, -5, -7, 20]) < 4 * fit.stderr).all()
    assert fit.reduced_chi2 < 1.2


def test_groups_with_a_shared_rate_an_input_and_an_unobserved_state():
    def model(_, k, *volumes):
        return np.outer(np.divide(doses, volumes), np.exp(-k * t)).ravel()

    t, doses = np.arange(1.0, 9), [1, 2, 5]
    y = model(None, 0.3, 2, 3, 4) + np.random.default_rng(0).normal(0, 0.01, 24)
    values, cov = curve_fit(model, None, y, [0.3, 2, 3, 4])
    rows = np.random.default_rng(1).permutation(24)
    columns = {
        "t": np.tile(t, 3),
        "y": y,
        "dose": np.repeat(doses, 8),
        "who": np.repeat([*"abc"], 8),
    }
    data = {key: column[rows] for key, column in columns.items()}
    for formula in ("y = dose / v * exp(-k * t)", "m' = -k * m; m0 = dose; t0 = 0; y = m / v"):
        fit = metaopt.fit(formula, data, group="who", local=["v"], rng=0)
        found = [fit.parameters[name] for name in ("k", "v[a]", "v[b]", "v[c]")]
        assert [each.value for each in found] == pytest.approx(values, rel=1e-6)
        assert [each.stderr for each in found] == pytest.approx(np.sqrt(np.diag(cov)), rel=1e-4)
        curve = fit.predict(t=[8, 1], who=["c", "a"], dose=[5, 1])["y"]
        assert curve.value == pytest.approx(model(None, *values)[[23, 0]], rel=1e-6)


def test_a_fitted_delay_in_a_rate():
    def model(t, gain, delay, k):
        return gain / k * -np.expm1(-k * np.maximum(t - delay, 0))

    t = np.linspace(0, 10, 30)
    y = model(t, 2, 3.3, 0.8) + np.random.default_rng(0).normal(0, 0.02, 30)
    values, cov = curve_fit(model, t, y, [2, 3.3, 0.8])
    fit = metaopt.fit("y' = gain * step(t - delay) - k * y; y0 = 0", {"t": t, "y": y}, rng=0)
    assert fit.x == pytest.approx(values, rel=1e-5)
    assert fit.stderr == pytest.approx(np.sqrt(np.diag(cov)), rel=0.01)
    assert fit.predict(t=10)["y"].stderr == pytest.approx(fit.derive("gain / k").stderr, rel=0.15)


def test_a_python_function_gives_what_its_formula_gives():
    def saturation(s, top, half, note="unused"):
        return top * s / (half + s)

    s = np.geomspace(1e-6, 1e-3, 12)
    data = {"s": s, "v": saturation(s, 900, 4e-5) + np.random.default_rng(0).normal(0, 9, 12)}
    by_code = metaopt.fit(saturation, data, y="v", rng=0)
    by_text = metaopt.fit("top * s / (half + s)", data, y="v", rng=0)
    assert by_code.x == pytest.approx(by_text.x, rel=1e-5)
    errors = [fit.predict(s=[2e-5, 1])["v"].stderr for fit in (by_code, by_text)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-3)


def test_bounds_hold_fix_and_round():
    t = np.arange(10.0)
    data = {"t": t, "y": 2 * t**3 - 5 + 0.01 * (-1) ** t}
    bounds = {"c": (0, None), "n": metaopt.Variable(1, 6, integer=True), "b": 0}
    fit = metaopt.fit("y = a * t^n + b * t + c", data, bounds=bounds, max_evals=300, rng=0)
    assert fit.x == pytest.approx([t**3 @ data["y"] / (t**6).sum(), 3, 0, 0])
    assert fit.at_bound == ["c"]


def test_first_readings_that_are_only_noise_do_not_mislead():
    t = np.arange(15.0)
    run = solve_ivp(
        lambda _, s: 0.0022 * s[0] * s[1] * np.array([-1, 1]) - [0, 0.45 * s[1]],
        (0, 14),
        [762, 1],
        t_eval=t,
        rtol=1e-8,
    )
    noise = np.random.default_rng(9).normal(0, 9, 15)
    fit = metaopt.fit("S' = -b*S*y; y' = b*S*y - g*y", {"t": t, "y": run.y[1] + noise}, rng=9)
    assert fit.chi2 < noise @ noise


def test_uneven_readings_show_a_period_far_below_their_gaps():
    rng = np.random.default_rng(0)
    t = rng.integers(0, 300, 60) + rng.uniform(0, 0.3, 60)
    y = np.sin(2 * np.pi * (t - 0.1) / 0.567) + rng.normal(0, 0.1, 60)
    fit = metaopt.fit("y = a * sin(2 * pi * (t - m) / P)", {"t": t, "y": y}, rng=0)
    assert (np.abs(fit.x - [1, 0.1, 0.567]) < 4 * fit.stderr).all()

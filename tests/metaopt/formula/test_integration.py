"""The compiled integrator against SciPy's and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from metaopt._formula.curves import Trajectories
from metaopt._formula.system import Formula
from metaopt._formula.tree import name

pytestmark = pytest.mark.kernel

ROBERTSON = """
    x' = -a*x + c*y*z;  y' = a*x - c*y*z - b*y^2;  z' = b*y^2
    x0 = 1; y0 = 0; z0 = 0"""
PREDATORS = "x' = (a - b*y) * x;  y' = (d*x - c) * y"


def integrate(text, values, times, inputs=None, *, by=(), fine=True):
    """Return [point, slot, state, time] and the counts of steps. `values` are by name."""
    inputs = inputs or {}
    formula = Formula(text, ["t", *inputs])
    states = list(map(name, formula.states))
    model = Trajectories(formula, states, by, first_time=times[0], sizes={}, fine=fine)
    points = np.column_stack(np.broadcast_arrays(*(values[key] for key in formula.parameters)))
    columns = np.array([times, *(inputs[key] for key in formula.inputs[1:])], dtype=float)
    return model.integrate(points.astype(float), columns, len(times))


@pytest.fixture(scope="module")
def robertson():
    def rates(t, s):
        first, second = 0.04 * s[0] - 1e4 * s[1] * s[2], 3e7 * s[1] ** 2
        return [-first, first - second, second]

    times = np.append(0, np.logspace(-5, 6, 12))
    return times, reference(rates, [1, 0, 0], times, "Radau", rtol=1e-8, atol=1e-18)


def reference(rates, start, times, method, **options):
    options = {"rtol": 1e-11, "atol": 1e-14} | options
    return solve_ivp(rates, times[[0, -1]], start, method, times, **options).y


@pytest.mark.parametrize(("fine", "error"), [(True, 1e-8), (False, 3e-6)])
def test_predators_agree_with_dop853(fine, error):
    times, values = np.linspace(0, 20, 21), {"a": 0.5, "b": 0.025, "c": 0.9, "d": 0.03}
    table, (_, implicit) = integrate(PREDATORS, values | {"x0": 35, "y0": 4}, times, fine=fine)
    expected = reference(
        lambda t, s: s * [0.5 - 0.025 * s[1], 0.03 * s[0] - 0.9], [35, 4], times, "DOP853"
    )
    np.testing.assert_allclose(table[0, 0], expected, rtol=error)
    assert implicit == 0


@pytest.mark.parametrize(("fine", "error"), [(True, 1e-7), (False, 1e-5)])
def test_robertson_agrees_with_radau(robertson, fine, error):
    times, expected = robertson
    table, steps = integrate(ROBERTSON, {"a": 0.04, "b": 3e7, "c": 1e4}, times, fine=fine)
    np.testing.assert_allclose(table[0, 0], expected, rtol=error)
    assert 0 < steps[1] < sum(steps) < 3000


def test_van_der_pol_changes_method_both_ways():
    times, text = np.linspace(0, 200, 9), "x' = v; v' = m * (1 - x^2) * v - x; x0 = 2; v0 = 0"
    table, (explicit, implicit) = integrate(text, {"m": 200}, times)
    expected = reference(
        lambda t, s: [s[1], 200 * (1 - s[0] ** 2) * s[1] - s[0]], [2, 0], times, "Radau", rtol=1e-8
    )
    np.testing.assert_allclose(table[0, 0], expected, rtol=1e-6)
    assert explicit > 500  # the jump, which comes after the first stiff stretch
    assert implicit > 50


@pytest.mark.parametrize("fast", [2.0, 1e4, 1e12])
def test_derivatives_are_those_of_the_closed_form(fast):
    times, text = np.linspace(0, 5, 8), "x' = -a * x; y' = a * x - b * y; y0 = 0"
    table = integrate(text, {"a": 0.7, "b": fast, "x0": 3}, times, by=["a", "b", "x0"])[0][0]

    def exact(a, b, x0):
        return x0 * a / (b - a) * (np.exp(-a * times) - np.exp(-b * times))

    point = np.array([0.7, fast, 3])
    np.testing.assert_allclose(table[0, 1], exact(*point), rtol=1e-7)
    for slopes, move in zip(table[1:], 1e-20j * np.diag(point), strict=True):
        expected = exact(*point + move).imag / move.imag.max()
        np.testing.assert_allclose(slopes[1], expected, atol=1e-7 * np.abs(expected).max())


def test_a_long_chain_from_zero_agrees_with_the_matrix_exponential():
    links = [f"s{k}_' = k * (s{k - 1}_ - s{k}_); s{k}_0 = 0" for k in range(1, 12)]
    times = np.array([0, 0.5, 4, 30])
    table = integrate("\n".join(["s0_' = -k * s0_; s0_0 = 1", *links]), {"k": 1}, times)[0]
    matrix = np.eye(12, k=-1) - np.eye(12)
    expected = np.transpose([expm(matrix * t)[:, 0] for t in times])
    np.testing.assert_allclose(table[0, 0], expected, rtol=1e-7, atol=1e-15)


@pytest.mark.parametrize("count", [3, 8, 21])
def test_a_point_gets_the_same_bits_in_any_company(count):
    rng, times = np.random.default_rng(count), np.linspace(0, 10, 7)
    values = {key: rng.uniform(0.1, 1, count) for key in ("a", "b", "c", "d", "x0", "y0")}
    values["c"][1], values["b"][2] = 1e6, -5  # one is stiff, and one blows up
    text = f"{PREDATORS} + u"
    together = integrate(text, values, times, {"u": np.sin(times) ** 2}, fine=False)[0]
    for k, table in enumerate(together):
        own = {key: each[k] for key, each in values.items()}
        alone = integrate(text, own, times, {"u": np.sin(times) ** 2}, by=["a"], fine=False)[0]
        np.testing.assert_array_equal(table[0], alone[0, 0])
    assert np.isnan(together[2, 0, 0, -1])
    assert np.isfinite(together[:2]).all()


def test_an_input_runs_straight_and_a_repeated_time_is_a_jump():
    times, flow = np.array([0, 2, 2, 3]) + 1.7e9, [0, 4, -1, -1]
    assert integrate("x' = u", {"x0": 1}, times, {"u": flow})[0].ravel() == pytest.approx(
        [1, 5, 5, 4]
    )


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("where(a < t < a + 0.001, 1000, 0)", 1),  # a pulse far shorter than any step
        ("step(t - a)", 100 - 31.4),
        ("floor(t / a)", 31.4 + 2 * 31.4 + 3 * 5.8),
        ("where(x < a, 1, 0.5)", 31.4 + 0.5 * 68.6),
    ],
)
def test_jumps_in_a_rate(rate, total):
    table = integrate(f"x' = {rate}; x0 = 0", {"a": 31.4}, np.array([0, 100.0]))[0]
    assert table.ravel()[-1] == pytest.approx(total, rel=1e-8)


@pytest.mark.parametrize("rate", ["x^2", "-1 / x", "sqrt(-x)", "exp(x)", "1e3 * x"])
def test_a_run_that_blows_up_ends_soon_and_keeps_its_past(rate):
    table, steps = integrate(f"x' = {rate}", {"x0": 1}, np.array([0, 2, 1e6]), fine=False)
    np.testing.assert_array_equal(table.ravel(), [1, np.nan, np.nan])
    assert sum(steps) < 3000

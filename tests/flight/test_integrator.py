"""The compiled model against the paper's equations, closed forms and NASA's brick."""

import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from metaopt.tables import Column, read_table
from metaopt_flight import Projectile, _kernel, simulate
from metaopt_flight._model import COEFFICIENTS, STATES, Model, wrapped

pytestmark = pytest.mark.kernel

LAUNCH = {"z": -5, "phi": 70, "theta": 2, "psi": -1, "u": 1023, "v": 9, "w": -4}
LAUNCH |= {"p": 30, "q": 12, "r": -5, "t0": 0.002, "phase": 200, "rate": 440, "tau": 0.025}
TIMES = [0.0171, 0.0402, 0.0403, 0.0777]
KINKED = {"mach": (2.5, 2.96, 2.975, 2.99, 3.5), "Cma": [-16, -13, -9, -12, -6]}
KINKED |= {"CX0": [0.5, 0.6, 0.4, 0.5, 0.4]}
LOPSIDED = {"CY0": 0.02, "CZ0": -0.03, "Cm0": 0.05, "Cn0": -0.04, "CYpa": -9, "Cnpa": 30}
TABLE = [(30, 0.0), (80, 1.0), (170, 0.8), (250, 0.1)]
VARIANTS = {
    "plain": {},
    "microspoiler": {"spoiler": True},
    "exposure table": {"spoiler": True, "exposure": TABLE},
    "Mach knots": KINKED,
    "trim and Magnus": LOPSIDED,
    "everything": {"spoiler": True} | KINKED | LOPSIDED,
    "unequal inertias": {"spoiler": True, "inertia": (0.0004, 0.0098, 0.0101)} | LOPSIDED,
}


def by_the_paper(projectile, initial, times):
    """Gross (2017), Eqs. 2.3 to 2.15 as printed: Euler angles and body axes, under DOP853."""
    mass, d, inertia = projectile.mass, projectile.diameter, np.array(projectile.inertia)
    table = [
        np.broadcast_to(projectile.coefficients.get(name, 0), len(projectile.mach))
        for name in COEFFICIENTS
    ]
    at_mach = make_interp_spline(projectile.mach, np.transpose(table), k=1)

    def exposure(t):
        tau = initial["tau"]
        angle = np.radians(initial["phase"]) + initial["rate"] * (t + tau * np.exp(-t / tau) - tau)
        if projectile.exposure is None:
            return max(0, np.sin(angle))
        return np.interp(np.degrees(angle), *np.transpose(projectile.exposure), period=360)

    def cross(a, b):
        return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]

    def rates(t, state):
        _, _, z, phi, theta, psi, _, v, w, p, q, r = state
        velocity, omega, speed = state[6:9], state[9:], np.linalg.norm(state[6:9])
        c = dict(zip(COEFFICIENTS, at_mach(speed / 341), strict=True))
        big_q = np.pi / 8 * 1.22566578494891 * (1 + 0.0000225696709 * z) ** 4.258 * (d * speed) ** 2
        v, w, reduced, out = v / speed, w / speed, d / (2 * speed), exposure(t)
        force = [
            -big_q * (c["CX0"] + c["CX2"] * (v * v + w * w)) + out * c["dA"],
            -big_q * (c["CY0"] + c["CNa"] * v - c["CYpa"] * w * p * reduced),
            -big_q * (c["CZ0"] + c["CNa"] * w + c["CYpa"] * v * p * reduced) + out * c["dN"],
        ]
        moment = np.array([
            c["Cl0"] + c["Clp"] * p * reduced,
            c["Cm0"] + c["Cma"] * w + (c["Cnpa"] * v * p + c["Cmq"] * q) * reduced,
            c["Cn0"] - c["Cma"] * v + (c["Cnpa"] * w * p + c["Cmq"] * r) * reduced,
        ]) * big_q * d + [0, out * c["dm"], 0]  # fmt: skip
        to_range = Rotation.from_euler("ZYX", [psi, theta, phi]).as_matrix()
        swing = q * np.sin(phi) + r * np.cos(phi)
        return np.concatenate([
            to_range @ velocity,
            [p + swing * np.tan(theta), q * np.cos(phi) - r * np.sin(phi), swing / np.cos(theta)],
            np.divide(force, mass) + 9.80665 * to_range[2] - cross(omega, velocity),
            (moment - cross(omega, inertia * omega)) / inertia,
        ])  # fmt: skip

    start = np.array([initial.get(name, 0) for name in STATES], dtype=float)
    start[3:6] = np.radians(start[3:6])
    since = np.subtract(times, initial["t0"])
    states = solve_ivp(rates, (0, since[-1]), start, "DOP853", since, rtol=1e-9, atol=1e-9).y
    states[3:6] = wrapped(np.degrees(states[3:6]))
    return states


def flown(*args, **keywords):
    return np.array(list(simulate(*args, **keywords).values()))


@pytest.mark.parametrize("variant", ["plain", "exposure table", "everything", "unequal inertias"])
def test_agrees_with_euler_angles_under_dop853(finner, variant):
    projectile = finner(**VARIANTS[variant])
    misses = np.abs(flown(projectile, LAUNCH, TIMES) - by_the_paper(projectile, LAUNCH, TIMES))
    assert misses[:3].max() < 1e-6
    assert misses[3:6].max() < 2e-5
    assert misses[6:].max() < 3e-4


def test_follows_the_density_in_a_steep_climb(finner):
    projectile = finner(Cl0=0, Cma=-1, CX0=0.2, Clp=-1, Cmq=-100, CNa=8, CX2=0)
    launch = {"theta": 60, "u": 1000, "t0": 0, "phase": 0, "rate": 0, "tau": 1}
    ours, theirs = flown(projectile, launch, [2.0]), by_the_paper(projectile, launch, [2.0])
    assert ours[2] < -1500
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_is_of_fourth_order_at_stations_across_kinks(finner, variant):
    projectile = finner(**VARIANTS[variant])
    launches = LAUNCH | {"u": np.linspace(1018, 1028, 16), "phase": np.linspace(0, 340, 16)}
    steps = 4e-4 / 2.0 ** np.arange(4)
    exact = flown(projectile, launches, TIMES, step=5e-6)
    errors = [np.std(wrapped(flown(projectile, launches, TIMES, step=h) - exact)) for h in steps]
    orders = np.log2(np.divide(errors[:-1], errors[1:]))
    assert ((orders > 3.7) & (orders < 4.3)).all()


def test_knots_are_crossed_upwards_too(finner):
    projectile = finner(**KINKED | {"CX0": [-0.5, -0.6, -0.4, -0.5, -0.4], "CX2": 0})
    launch = LAUNCH | {"u": 1008}
    ours = flown(projectile, launch, TIMES)
    assert ours[6, -1] > 2.975 * 341
    np.testing.assert_allclose(ours, by_the_paper(projectile, launch, TIMES), atol=3e-4)


def test_a_speed_that_settles_on_a_knot_does_not_stall():
    thrust_then_drag = Projectile(0.01, 0.03, (1, 1, 1), {"CX0": [-1, 0, 5]}, mach=(2.9, 3, 3.1))
    state = simulate(thrust_then_drag, {"u": [1000, 1023, 1050]}, 0.5, step=1e-4)
    np.testing.assert_allclose(np.hypot(state["u"], state["w"]), 1023, atol=0.1)


def test_a_wild_speed_that_bounces_about_a_knot_diverges_and_does_not_stall():
    drag, knots = [0.6, -0.5, 0.3, 0.9, -0.4], (2.9, 2.97, 2.98, 2.99, 3.1)
    feather = Projectile(1e-12, 0.03, (1, 1, 1), {"CX0": drag}, mach=knots)
    speeds = simulate(feather, {"u": np.linspace(980, 1060, 50)}, 0.02, step=5e-4)["u"]
    assert np.isnan(speeds).all()


def test_the_papers_example_peaks_at_9_07_degrees(finner):
    state = simulate(finner(), {"z": -5, "u": 1023, "q": 20}, np.linspace(0, 0.03, 1000))
    attack = np.degrees(np.arctan2(np.hypot(state["v"], state["w"]), state["u"]))
    assert attack.max() == pytest.approx(9.07, abs=0.005)


def test_a_top_in_vacuum_falls_and_precesses_in_closed_form():
    t = np.linspace(0, 3, 7)
    state = simulate(Projectile(1, 0.1, (1, 4, 4)), {"u": 50, "p": 20, "q": 2}, t, density=0)
    np.testing.assert_allclose([state["x"], state["z"]], [50 * t, 9.80665 * t**2 / 2], atol=1e-9)
    np.testing.assert_allclose(state["q"] + 1j * state["r"], 2 * np.exp(-15j * t), atol=1e-5)


def test_matches_nasas_tumbling_brick():
    path = Path(__file__).parents[3] / "shared/outside/nesc-brick/Atmos_02_sim_01.csv"
    if not path.exists():
        pytest.skip("the NESC check case is not at ../shared/outside")
    names = [f"bodyAngularRateWrtEi_deg_s_{axis}" for axis in ("Roll", "Pitch", "Yaw")]
    table = read_table(path, [Column(name) for name in ("time", *names)])
    brick = Projectile(2.27, 0.1, (0.00189422, 0.006211019, 0.007194665))
    start = dict(zip("pqr", np.radians([10, 20, 30]), strict=True))
    ours = np.degrees(flown(brick, start, table.numbers("time"))[9:])
    theirs = np.array([table.numbers(name) for name in names])
    assert (np.abs(ours - theirs).max(axis=1) < 1e-6 * np.abs(theirs).max(axis=1)).all()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("path", _kernel.PATHS)
def test_paths_agree_and_a_flight_ignores_its_neighbours(finner, variant, path, monkeypatch):
    projectile, rng = finner(**VARIANTS[variant]), np.random.default_rng(0)
    launches = {name: value * rng.uniform(0.97, 1.03, 19) for name, value in LAUNCH.items()}
    widest = flown(projectile, launches, TIMES, step=5e-4)
    monkeypatch.setitem(Model.integrate.__kwdefaults__, "path", path)
    together = flown(projectile, launches, TIMES, step=5e-4)
    np.testing.assert_allclose(together, widest, rtol=0, atol=1e-9)
    for k in (0, 9, 18):
        alone = flown(
            projectile, {name: each[k] for name, each in launches.items()}, TIMES, step=5e-4
        )
        np.testing.assert_array_equal(alone, together[:, k])


def test_a_diverging_flight_ends_at_once_and_alone(finner):
    damping = np.full((11, 1), -330.0)
    healthy = flown(finner(Cmq=damping), LAUNCH, [0.0021, 0.1], step=1e-4)
    damping[3], damping[8] = 1e5, -1e15
    states = flown(finner(Cmq=damping), LAUNCH, [0.0021, 0.1], step=1e-4)
    assert np.isfinite(states[:, 3, 0]).all()
    assert np.isnan(states[:, 3, 1]).all() and np.isnan(states[:, 8]).all()
    np.testing.assert_array_equal(np.delete(states, [3, 8], 1), np.delete(healthy, [3, 8], 1))


@pytest.mark.parametrize(("name", "span"), [("phase", 30), ("u", 3), ("t0", 0.002), ("tau", 0.002)])
def test_output_has_no_jumps_as_kinks_pass_steps_and_stations(finner, name, span):
    # Third differences of a smooth sweep are far below the step's own error of about 1e-3.
    sweep = LAUNCH | {name: LAUNCH[name] + np.linspace(0, span, 1500)}
    bent = finner(True, mach=(2.5, 2.96, 2.99, 3.5), Cma=[-16, -10.8, -10.3, -6.5])
    pitch = simulate(bent, sweep, TIMES, step=1e-3)["theta"][:, -1]
    assert np.abs(np.diff(pitch, 3)).max() < 1e-6


def test_a_square_wave_of_exposure_gives_its_exact_impulse():
    square = [(0, 1), (90, 1), (90, 0), (360, 0)]
    body = Projectile(2, 0.03, (1, 1, 1), {"dA": -10}, exposure=square)
    state = simulate(body, {"u": 100, "phase": 45, "rate": 200 * np.pi}, 0.1, step=0.003)
    assert state["u"] == pytest.approx(100 - 5 * 0.1 / 4, abs=1e-9)


def test_a_stopped_mechanism_holds_its_exposure():
    body = Projectile(2, 0.03, (1, 1, 1), {"dA": -10})
    speeds = simulate(body, {"u": 100, "phase": [30, 210, 0, 180], "tau": 0.02}, 1.0)["u"]
    np.testing.assert_allclose(speeds, [97.5, 100, 100, 100], atol=1e-9)


def test_the_frame_that_does_not_roll_changes_nothing(finner):
    even = finner(True, **LOPSIDED)
    uneven = replace(even, inertia=np.multiply(even.inertia, [1, 1, 1 + 1e-14]))
    ours, theirs = (flown(body, LAUNCH, TIMES, step=1e-5) for body in (even, uneven))
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_other_threads_run_during_a_flight(finner):
    flight = threading.Thread(target=simulate, args=(finner(), LAUNCH, 0.2), kwargs={"step": 5e-7})
    ticks = 0
    flight.start()
    while flight.is_alive():
        time.sleep(1e-4)
        ticks += 1
    assert ticks > 10

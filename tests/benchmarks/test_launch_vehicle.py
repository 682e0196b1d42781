import io
import pickle

import numpy as np
import pytest
from scipy import optimize
from scipy.integrate import solve_ivp

import metaopt
from metaopt.cases import Case
from metaopt_benchmarks import _launch_vehicle as vehicle
from metaopt_benchmarks._kernels import fly
from metaopt_benchmarks.plugin import EXAMPLES, metaopt_figures

LOW, HIGH = np.array(list(vehicle.BOUNDS.values())).T
G = 9.80665


@pytest.mark.kernel
def test_a_vertical_climb_in_a_vacuum_obeys_the_rocket_equation():
    first = {"mass": 15e3, "mass_rate": 170, "thrust": 170 * 2500, "burn_time": 45, "area": 0}
    second = {"mass": 6e3, "mass_rate": 20, "thrust": 20 * 2800, "burn_time": 20, "area": 0}
    time, speed, _, _, distance = fly(first, second, 0, np.pi / 2)[-1]
    gain = 2500 * np.log(15e3 / (15e3 - 170 * 45)) + 2800 * np.log(6e3 / (6e3 - 20 * 20))
    assert (time, speed, distance) == pytest.approx((65, gain - 65 * G, 0), abs=1e-4)


@pytest.mark.kernel
@pytest.mark.parametrize("x", [LOW, HIGH])
def test_the_ascent_matches_an_integration_in_cartesian_axes(x):
    def rates(t, state, stage, mass, pitch):
        velocity = complex(*state[1:])
        mach, climb = abs(velocity) / 310, np.angle(velocity) if t > 4 else np.pi / 2
        drag = 0.25 + 0.55 / (1 + np.exp(-8 * (mach - 0.95))) / np.hypot(1, mach)
        drag *= 1.225 * np.exp(-state[0] / 7200) * np.pi * x[2 + stage] ** 2 / 8 * abs(velocity)
        thrust = x[4 + stage] * (250, 280)[stage] * G * np.exp(1j * pitch(t, climb))
        push = (thrust - drag * velocity) / (mass - x[4 + stage] * (t - 45 * stage))
        return velocity.imag, push.real, push.imag - G

    def tip(t, climb):
        return climb - np.radians(x[0]) * np.sin(np.pi * np.clip((t - 4) / 16, 0, 1)) ** 2

    def level(t, climb):
        return np.interp(t, (45, 65), (np.arctan2(staging[2], staging[1]), np.radians(x[1])))

    def run(span, start, *args):
        return solve_ivp(rates, span, start, args=args, rtol=1e-10, atol=1e-9).y[:, -1]

    staging = run((0, 45), [0, 0, 0], 0, vehicle.initial_mass(x), tip)
    burnout = run((45, 65), staging, 1, 5700 + sum(vehicle.masses(x)[1]), level)
    assert vehicle.altitude(x) == pytest.approx(burnout[0] / 1000, rel=1e-5)


def test_the_mass_is_the_documented_sum():
    first = 7560 * 1.05 + 55 * 4 * 7560 / 1500 + 100
    second = 360 * 1.05 + 55 * 4 * (360 / 1500 + 0.5) / 0.8 + 100 * 0.8**3
    assert vehicle.initial_mass(LOW) == pytest.approx(5700 + first + second)


def test_meta_matches_scipy_on_the_example():
    reference = optimize.minimize(
        lambda u: vehicle.initial_mass(LOW + u * (HIGH - LOW)) / 1000,
        np.full(6, 0.5),
        bounds=[(0, 1)] * 6,
        constraints={
            "type": "ineq",
            "fun": lambda u: vehicle.altitude(LOW + u * (HIGH - LOW)) - 44,
        },
        tol=1e-10,
    )
    study = Case.read(EXAMPLES / "launch-vehicle" / "launch-vehicle.toml").study()
    result = metaopt.solve(pickle.loads(pickle.dumps(study.problem)), rng=0, max_evals=3000)
    assert result.fun == pytest.approx(1000 * reference.fun, rel=1e-3)
    assert 44 <= study.findings(result).values["altitude"] < 44.1
    (figure,) = metaopt_figures(study, result)
    figure.savefig(io.BytesIO(), dpi=20)


def test_an_altitude_out_of_reach_is_no_success():
    assert not metaopt.solve(vehicle.launch_vehicle(60), rng=0, max_evals=60).success

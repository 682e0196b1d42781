from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metaopt import InputError, ModelError
from metaopt.cases import Case
from metaopt_thermal import Conductor, Load, Network, Node

pytestmark = pytest.mark.kernel
SIGMA = 5.670374419e-8
DISC = Path(__file__).parents[3] / "shared" / "outside" / "esatan-disc"
BLOCK = Node("block", capacitance=10.0, t_initial=300.0)


@pytest.mark.skipif(not DISC.is_dir(), reason="ESATAN's results are not in ../shared/outside")
def test_the_disc_matches_esatan():
    expected = np.genfromtxt(DISC / "expected.csv", delimiter=",", names=True)
    values = Case.read(DISC / "disc.toml").study().findings(None).values
    assert values["times"] == expected["t"].tolist()
    for node in expected.dtype.names[1:]:
        np.testing.assert_allclose(
            values["temperatures"]["on"][node], expected[node], atol=1e-4, rtol=0
        )


def test_cooling_by_radiation():
    times = np.array([0, 1, 100, 1e4, 1e7])
    ball = Node("ball", area=0.1, emittance=0.9, capacitance=50.0, t_initial=1000.0)
    expected = (1e-9 + 3 * 0.09 * SIGMA / 50 * times) ** (-1 / 3)
    np.testing.assert_allclose(
        Network([ball]).transient(times)["default", "ball"], expected, rtol=1e-6
    )


def test_a_node_with_no_capacitance_is_always_in_balance():
    conductors = [
        Conductor("block", "skin", conductance=2.0),
        Conductor("skin", "wall", conductance=2.0),
    ]
    times = np.linspace(0, 50, 6)
    solution = Network([BLOCK, Node("skin"), Node("wall", t_fixed=200.0)], conductors).transient(
        times
    )
    block = 200 + 100 * np.exp(-times / 10)
    np.testing.assert_allclose(solution["default", "block"], block, atol=1e-4, rtol=0)
    np.testing.assert_allclose(solution["default", "skin"], (block + 200) / 2, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("settings", "energy"),
    [
        ({"interpolation": "step"}, [10, 20, 120, 170]),
        ({"period": 40.0, "interpolation": "step"}, [50, 60, 160, 210]),
    ],
)
def test_an_insulated_block_stores_its_stepped_load(settings, energy):
    loads = [Load("block", time=20.0, heat=5.0), Load("block", time=10.0, heat=1.0)]
    solution = Network([BLOCK], (), loads, **settings).transient([10, 20, 40, 50])
    np.testing.assert_allclose(10 * (solution["default", "block"] - 300), energy, atol=1e-6)


def test_a_short_pulse_between_reports_is_felt_and_sets_beta():
    node = Node("block", capacitance=1.0, t_initial=300.0, t_min=250.0, t_max=350.0)
    pulse = [Load("block", time=t, heat=q) for t, q in ((0, 0), (5e3, 1e5), (5e3 + 1e-3, 0))]
    link = Conductor("block", "wall", conductance=1.0)
    network = Network([node, Node("wall", t_fixed=300.0)], [link], pulse, interpolation="step")
    solution = network.transient([1e4])
    assert solution["default", "block"] == pytest.approx([300])
    assert solution.critical == (
        "block",
        "default",
        "t_max",
        pytest.approx(300 - 1e5 * np.expm1(-1e-3)),
    )


@pytest.mark.parametrize("period", [None, 900.0])
def test_a_stiff_orbit_against_scipy(period):
    knots, sun, shroud = [100, 400, 700], [1300, 200, 0], [250, 150, 200]
    nodes = [
        Node("foil", area=0.5, absorptance=0.4, emittance=0.7, capacitance=0.01, t_initial=280.0),
        Node("box", capacitance=800.0, t_initial=290.0),
        Node("shroud", t_fixed=100.0),
    ]
    conductors = [
        Conductor("foil", "box", conductance=3.0),
        Conductor("box", "shroud", radiative_area=0.2),
    ]
    loads = [Load("foil", time=t, solar=flux) for t, flux in zip(knots, sun, strict=True)]
    loads += [Load("shroud", time=t, t_fixed=k) for t, k in zip(knots, shroud, strict=True)]
    loads += [Load("box", heat=20.0), Load("foil", infrared=50.0)]

    def rates(time, t):
        flux, wall = (np.interp(time, knots, values, period=period) for values in (sun, shroud))
        foil = 0.5 * (0.4 * flux + 0.7 * (50 - SIGMA * t[0] ** 4)) + 3 * (t[1] - t[0])
        return foil / 0.01, (20 + 3 * (t[0] - t[1]) + 0.2 * SIGMA * (wall**4 - t[1] ** 4)) / 800

    times = np.linspace(0, 2000, 9)
    expected = solve_ivp(rates, (0, 2000), [280, 290], "LSODA", times, rtol=1e-10, atol=1e-8).y
    solution = Network(nodes, conductors, loads, period=period).transient(times)
    np.testing.assert_allclose(solution.values[0, :, :2].T, expected, atol=2e-4, rtol=0)


@pytest.mark.parametrize(("interpolation", "mean"), [("linear", 3.125), ("step", 3.25)])
def test_the_steady_state_and_the_default_start_take_the_mean_load(interpolation, mean):
    history = [Load("block", time=t, heat=q) for t, q in ((10, 1), (20, 8), (30, 2))]
    nodes = [Node("block", capacitance=10.0), Node("wall", t_fixed=300.0)]
    link = Conductor("block", "wall", conductance=1.0)
    network = Network(nodes, [link], history, period=40.0, interpolation=interpolation)
    assert network.steady()["default", "block"] == pytest.approx(300 + mean)
    assert network.transient([0, 1])["default", "block"][0] == pytest.approx(300 + mean)


def test_cooling_past_absolute_zero_fails():
    with pytest.raises(ModelError, match="cannot pass time 30"):
        Network([BLOCK], (), [Load("block", heat=-100.0)]).transient([60])


@pytest.mark.parametrize("times", [[], [0], [2, 1], [-1, 1], [1, np.inf], "soon", [[1, 2]]])
def test_bad_times_are_refused(times):
    with pytest.raises(InputError, match="times"):
        Network([BLOCK]).transient(times)

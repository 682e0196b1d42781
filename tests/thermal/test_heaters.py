"""Heaters: their cycles in a transient, and their power in a steady state."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import metaopt
from metaopt import InputError, ModelError
from metaopt.cases import Case
from metaopt_thermal import (
    Conductor,
    Correlation,
    Heater,
    Load,
    Measurement,
    Network,
    Node,
    Unknown,
)

pytestmark = pytest.mark.kernel
HEATER = Heater("box", 30.0, t_on=275.0, t_off=285.0)
# With a time constant of 200 s, the box tends to 250 K while the heater is off and 310 K while on.
FIRST, WARMING, COOLING = 200 * np.log([40 / 25, 35 / 25, 35 / 25])


def box(*heaters, conductance=0.5, loads=(), **node):
    nodes = [Node("box", **{"capacitance": 100.0, "t_initial": 290.0, **node})]
    link = Conductor("box", "wall", conductance=conductance)
    return Network([*nodes, Node("wall", t_fixed=250.0)], [link], loads, heaters=heaters)


def test_a_cycle_matches_its_closed_form():
    solution = box(replace(HEATER, power=40.0)).transient([1000])
    warming = 200 * np.log(55 / 45)
    switches = FIRST + np.cumsum([0, *[warming, COOLING] * 9])
    switches, use = switches[switches < 1000], solution.heaters["default", "box"]
    np.testing.assert_allclose(use.switches, switches, atol=1e-3, rtol=0)
    time_on = 8 * warming + 1000 - switches[16] if len(switches) == 17 else 9 * warming
    assert use[:3] == pytest.approx((time_on / 25, time_on / 1000, 40 * time_on), rel=1e-6)
    assert solution.lowest[0, 0] == pytest.approx(275, abs=1e-5)


def test_a_dip_between_steps_is_caught():
    # T = 300 - t + t² / 100 would be 275 at its lowest, and a single step could follow it exactly.
    loads = [Load("box", time=0, heat=-100.0), Load("box", time=1000, heat=1900.0)]
    heater = Heater("box", 1.0, t_on=275.25, t_off=400.0)
    solution = box(heater, conductance=0.0, loads=loads, t_initial=300.0).transient([1000])
    assert solution.heaters["default", "box"].switches[0] == pytest.approx(45, abs=1e-4)


def test_a_heater_with_no_capacitance_and_a_sensor_elsewhere():
    nodes = [
        Node("foil"),
        Node("box", capacitance=100.0, t_initial=270.0),
        Node("w", t_fixed=250.0),
    ]
    links = [Conductor("foil", "box", conductance=3.0), Conductor("box", "w", conductance=0.5)]
    heater = replace(HEATER, node="foil", sensor="box", name="pad")
    solution = Network(nodes, links, heaters=[heater]).transient([0, 50, 100, 200])
    first = 200 * np.log(40 / 25)
    expected = [0, first, first + COOLING]
    assert solution.heaters["default", "pad"].switches == pytest.approx(expected, abs=1e-3)
    lead = solution["default", "foil"] - solution["default", "box"]
    assert lead == pytest.approx([10, 10, 0, 10], abs=1e-6)
    np.testing.assert_allclose(solution.balances["net"][0, :, 0], 0, atol=1e-6)


def test_a_sensor_that_jumps_with_a_load_switches_at_the_jump():
    nodes = [Node("box", capacitance=1.0, t_initial=300.0), Node("air", t_fixed=300.0)]
    air = [Load("air", time=t, t_fixed=k) for t, k in ((0, 300), (7, 200), (9, 300))]
    heater = replace(HEATER, sensor="air")
    solution = Network(nodes, (), air, heaters=[heater], interpolation="step").transient([20])
    assert solution.heaters["default", "box"].switches == [7, 9]
    assert solution["default", "box"] == pytest.approx([360])


def test_a_transient_starts_from_the_set_point():
    solution = box(HEATER, t_initial=None).transient([0, 100])
    assert solution["default", "box"][0] == pytest.approx(280)
    assert solution.heaters["default", "box"].switches[0] == pytest.approx(200 * np.log(30 / 25))


def test_a_thermostat_that_chatters_is_named():
    nodes = [Node("box"), Node("block", capacitance=1.0, t_initial=270.0)]
    network = Network(nodes, [Conductor("box", "block", conductance=1.0)], heaters=[HEATER])
    with pytest.raises(ModelError, match="'box' chatters at time 0"):
        network.transient([10])


def test_the_steady_power_is_between_none_and_all():
    loads = [Load("box", case=case, heat=q) for case, q in (("a", 5), ("b", 20), ("c", -20))]
    solution = box(HEATER, loads=loads).steady()
    assert solution.values[:, 0] == pytest.approx([280, 290, 270])
    assert [use.power for use in solution.heaters.values()] == pytest.approx([10, 0, 30])


def test_heaters_on_one_sensor_share_or_take_turns():
    heaters = [
        Heater("box", 4.0, t_set=280.0, name="prime"),
        Heater("box", 10.0, t_set=270.0),
        Heater("box", 20.0, t_set=270.0),
        Heater("box", 50.0, t_set=260.0, name="survival"),
        Heater("box", 50.0, t_set=300.0, name="bake", case="bake"),
    ]
    loads = [Load("box", case="cold"), Load("box", case="bake")]
    uses = box(*heaters, loads=loads).steady().heaters
    cold = {name: use.power for (case, name), use in uses.items() if case == "cold"}
    assert cold == pytest.approx({"prime": 4, "box": 2, "box (2)": 4, "survival": 0}, abs=1e-6)
    assert uses["bake", "bake"].power == pytest.approx(25)


def test_a_lone_radiator_with_a_cooler():
    plate, heater = Node("plate", area=1.0, emittance=1.0), Heater("plate", 1e5, t_set=100.0)
    solution = Network([plate], (), [Load("plate", heat=-50.0)], heaters=[heater]).steady()
    assert solution.heaters["default", "plate"].power == pytest.approx(55.670374419)


@pytest.mark.parametrize("seed", range(12))
def test_each_of_many_heaters_is_off_or_full_on_or_holding(mesh, net_heat, seed):
    rng, (nodes, links, loads) = np.random.default_rng(seed), mesh((3, 3, 2), conductance=10.0)
    loads = loads[: seed % 3 * 9]
    heaters = [
        Heater(node.name, 10 ** rng.uniform(1, 3.5), t_set=rng.uniform(250, 330))
        for node in rng.choice(nodes, 10, replace=False)
    ]
    solution = Network(nodes, links, loads, heaters=heaters).steady()
    t = dict(zip(solution.nodes, solution.values[0], strict=True))
    for heater, use in zip(heaters, solution.heaters.values(), strict=True):
        miss = t[heater.node] - heater.t_set
        assert 0 <= use.power <= heater.power
        assert abs(miss) < 1e-5 or use.duty_cycle == (miss < 0)
        loads.append(Load(heater.node, heat=use.power))
    net, gross = net_heat(nodes, links, loads, t)
    assert (np.abs(net) < 1e-9 * gross).all()


def test_derivatives_follow_the_heaters(mesh):
    nodes, links, loads = mesh((3, 2, 1))
    heaters = [
        Heater(nodes[0].name, 5000.0, t_set=350.0, sensor=nodes[1].name),
        Heater(nodes[5].name, 5.0, t_set=400.0),
    ]
    unknowns = [
        Unknown("conductance", 0.1, 1.5, between=(nodes[0].name, nodes[1].name)),
        Unknown("emittance", 0.5, 1, nodes=[nodes[3].name]),
    ]
    readings = [Measurement(node.name, 300.0) for node in nodes]
    study = Correlation(Network(nodes, links, loads, heaters=heaters), unknowns, readings)
    problem, x = study.problem, np.array([0.7, 0.8])
    assert 0 < study.temperatures(x).heaters["default", nodes[0].name].duty_cycle < 1
    slopes = [
        (problem.residuals(x + h) - problem.residuals(x - h)) / 2e-4 for h in 1e-4 * np.eye(2)
    ]
    np.testing.assert_allclose(problem.jacobian(x), np.transpose(slopes), rtol=1e-5, atol=1e-4)


def test_a_conductance_is_fitted_through_the_cycles():
    def cycling(time):
        if time < FIRST:
            return 250 + 40 * np.exp(-time / 200)
        phase = (time - FIRST) % (WARMING + COOLING)
        if phase < WARMING:
            return 310 - 35 * np.exp(-phase / 200)
        return 250 + 35 * np.exp((WARMING - phase) / 200)

    readings = [Measurement("box", cycling(time), time=time) for time in (50, 120, 200, 270)]
    unknown = Unknown("conductance", 0.45, 0.6, between=("box", "wall"))
    study = Correlation(box(HEATER, conductance=1.0), [unknown], readings)
    assert metaopt.solve(study.problem, method="lm", rng=0).x == pytest.approx([0.5], rel=1e-5)


def test_the_example_reports_its_heater_in_a_steady_state(example):
    path = example("thermal-heater")
    path.write_text(path.read_text("utf-8").partition("[transient]")[0], "utf-8")
    values = Case.read(path).study().findings(None).values
    absorbed = 0.06 * (0.2 * 600 * 3600 / 5700 + 0.85 * 120)

    def carried(celsius):
        return 0.25 * (6 - celsius) * (0.8 + 0.2 * ((6 + celsius) / 2 + 100) / 120)

    cold = brentq(
        lambda c: carried(c) + absorbed - 0.051 * 5.670374419e-8 * (c + 273.15) ** 4, -99, 6
    )
    assert values["temperatures"]["default"] == pytest.approx({"radiator": cold, "battery": 6})
    assert values["heaters"]["default"]["battery"]["power"] == pytest.approx(carried(cold) - 1.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"node": "wall"}, "fixed node cannot be heated"),
        ({"sensor": "bx"}, "sensor: unknown node 'bx'"),
        ({"case": "hot"}, "unknown case 'hot'"),
        ({"power": -1.0}, "negative"),
        ({"t_on": 290.0}, "t_on must be below t_off"),
        ({"t_off": None}, "both t_on and t_off"),
        ({"t_set": 300.0}, "from t_on to t_off"),
        ({"t_on": None, "t_off": None}, "or t_set"),
        ({"t_on": None, "t_off": None, "t_set": 280.0}, "a transient needs"),
    ],
)
def test_faulty_heaters_are_refused(changes, message):
    with pytest.raises(InputError, match=rf"heaters\[0\].*{message}"):
        box(replace(HEATER, **changes)).transient([1])

"""Heat flows, the nodes' balances, and results on another scale."""

import numpy as np
import pytest

import metaopt
from metaopt import InputError
from metaopt.cases import Case
from metaopt_thermal import Conductor, Load, Network, Node


def findings(example, name, keys):
    study = Case.read(example(name, case=("nodes =", f"{keys}\nnodes ="))).study()
    result = study.problem and metaopt.solve(study.problem, rng=0, max_evals=30)
    return study.findings(result)


def test_the_flows_of_a_chain():
    nodes = [Node("box"), Node("frame"), Node("wall", t_fixed=300.0)]
    links = [
        Conductor("box", "frame", conductance=1.0),
        Conductor("frame", "box", conductance=3.0),
        Conductor("frame", "wall", radiative_area=0.1),
    ]
    solution = Network(nodes, links, [Load("box", heat=8.0), Load("frame", heat=1.0)]).steady()
    assert solution.conductors == [("box", "frame"), ("frame", "box"), ("frame", "wall")]
    assert solution.flows[0] == pytest.approx([2, -6, 9])
    assert solution.balances["conduction"][0] == pytest.approx([-8, 8, 0])
    assert solution.balances["net"][0] == pytest.approx([0, 0, 9], abs=1e-8)


@pytest.mark.parametrize("name", ["thermal-network", "coating-selection", "thermal-correlation"])
def test_the_reported_flows_balance_at_every_free_node(example, name):
    values = findings(example, name, "").values
    for case, balances in values["balances"].items():
        net = {node: own["loads"] + own["emission"] for node, own in balances.items()}
        for conductor in values["heat_flows"][case]:
            net[conductor["from"]] -= conductor["flow"]
            net[conductor["to"]] += conductor["flow"]
        assert net == pytest.approx({node: own["net"] for node, own in balances.items()}, abs=1e-9)
        free = [node for node, own in balances.items() if own["loads"] or own["emission"]]
        assert len(free) > 2
        assert [net[node] for node in free] == pytest.approx([0] * len(free), abs=1e-6)


def test_in_a_transient_the_net_heat_is_what_a_node_stores(example):
    path = example(
        "thermal-heater", case=("17100.0\nreport_every = 60.0", "4000\nreport_every = 20")
    )
    values = Case.read(path).study().findings(None).values
    times, switches = np.array(values["times"]), values["heaters"]["default"]["battery"]["switches"]
    smooth = np.abs(times[:, None] - [0, 3600, 4000, *switches]).min(axis=1) > 21
    assert len(switches) == 2
    for node, capacitance in ("radiator", 350), ("battery", 600):
        stored = capacitance * np.gradient(values["temperatures"]["default"][node], times)
        net = np.array(values["balances"]["default"][node]["net"])
        np.testing.assert_allclose(net[smooth], stored[smooth], atol=2e-3, rtol=0)


def test_many_flows_are_reported_only_if_asked_for(example, monkeypatch):
    assert "heat_flows" not in findings(example, "thermal-network", "flows = false").values
    monkeypatch.setattr("metaopt_thermal._heat_reports.FEW_FLOWS", 5)
    assert "set flows = true" in findings(example, "thermal-network", "").notes[-1]
    assert "heat_flows" in findings(example, "thermal-network", "flows = true").values


@pytest.mark.parametrize(
    ("name", "unit", "convert"),
    [
        ("thermal-network", "°C", lambda kelvin: kelvin - 273.15),
        ("thermal-correlation", "degF", lambda kelvin: 1.8 * kelvin - 459.67),
        ("coating-selection", "celsius", lambda rankine: rankine / 1.8 - 273.15),
    ],
)
def test_results_on_another_scale(example, name, unit, convert):
    plain, other = (findings(example, name, keys) for keys in ("", f'results_in = "{unit}"'))
    for case, temperatures in plain.values["temperatures"].items():
        expected = {node: convert(value) for node, value in temperatures.items()}
        assert other.values["temperatures"][case] == pytest.approx(expected)
    assert other.values.get("beta") == plain.values.get("beta")
    shown = f"[{other.values['temperature_unit']}]"
    for before, after in zip(plain.listings, other.listings, strict=True):
        for column, header in enumerate(after.header):
            if shown in header:
                assert after.rows[0][column] == pytest.approx(convert(before.rows[0][column]))


def test_in_unit():
    solution = Network([Node("ice", t_fixed=273.15)]).steady()
    assert [solution.in_unit(unit).item() for unit in ("C", "°F")] == pytest.approx([0, 32])
    with pytest.raises(InputError, match="'W' is not one of"):
        solution.in_unit("W")

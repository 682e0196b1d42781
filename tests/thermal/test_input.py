import subprocess
import sys

import numpy as np
import pytest

from metaopt import InputError
from metaopt.cases import Case
from metaopt_thermal import Conductor, Load, Network, Node

STEADY, ORBIT, COATING, FIT = (
    "thermal-network",
    "thermal-transient",
    "coating-selection",
    "thermal-correlation",
)
BOX = "absorptance = { min = 0.1, max = 0.9 }\nemittance = { min = 0.1, max = 0.9 }"
FAULTS = [
    (
        STEADY,
        "conductors",
        "battery,frame",
        "batery,frame",
        "conductors.csv, row 7.*'batery'.*'battery'",
    ),
    (STEADY, "loads", "cold,battery", "cold,tank", "loads.csv, row 11.*unknown node 'tank'"),
    (STEADY, "nodes", "frame,", "radiator,", "nodes.csv, row 5.*duplicate node 'radiator'"),
    (STEADY, "conductors", "1.5", "-1.5", "conductors.csv, row 3.*'radiator'.*negative"),
    (STEADY, "conductors", "0.15,0.004", "0,0", "nodes.csv, row 7.*'battery'.*no path"),
    (STEADY, "conductors", "0.15,0.004", ",", "row 7.*give a conductance"),
    (STEADY, "conductors", "battery,frame", "frame,frame", "row 7.*itself"),
    (STEADY, "nodes", ",0,30,", ",30,0,", "nodes.csv, row 7.*'battery'.*wrong order"),
    (STEADY, "nodes", ",0,30,", ",-300,30,", "nodes.csv, row 7.*'battery'.*absolute zero"),
    (STEADY, "nodes", ",0,30,", ",,30,", "row 7.*both t_min and t_max"),
    (STEADY, "nodes", "0.88", "88", "row 3.*'radiator'.*from 0 to 1"),
    (STEADY, "nodes", "0.88", "", "row 3.*needs an emittance"),
    (STEADY, "nodes", "0.75", "", "row 2.*needs an absorptance"),
    (STEADY, "nodes", "0.10", "", "row 3.*no area"),
    (STEADY, "loads", "hot,battery,", "hot,battery,5", "row 6.*no area"),
    (STEADY, "loads", "cold,battery", "hot,battery", "row 11.*another row"),
    (STEADY, "loads", "cold,battery", ",battery", "row 11.*needs a value"),
    (STEADY, "loads", "heat", "watts", "unknown column 'watts'"),
    (STEADY, "loads", "heat", "t_fixed", "row 5.*only a node with a t_fixed"),
    (STEADY, "case", "nodes =", "stefan_boltzmann = 0.1713e-8\nnodes =", "case.toml.*si units"),
    (STEADY, "case", '"loads.csv"', '"loads.csv"\n[steady]\nscheme = "lu"', "case.toml: scheme"),
    (ORBIT, "loads", "solar panel,60", "solar panel,0", "row 3.*this time too"),
    (ORBIT, "loads", "panel,60,0,", "panel,60,,", "row 3.*solar is given at other times"),
    (ORBIT, "case", "5700.0", "3000.0", "row 3.*past the period"),
    (ORBIT, "case", "= 60.0", "= 1e-9", "report_every"),
    (ORBIT, "case", "17100.0\nreport_every = 60.0", "1e12", "more than 1,000,000 times"),
    (COATING, "case", "min = 0.1, max = 0.9", "min = 0.9, max = 0.1", "case.toml.*above max"),
    (COATING, "case", "max = 0.9", "max = 1.9", "case.toml.*from 0 to 1"),
    (COATING, "case", BOX, "polygon = [[0, 0], [1, 0], [0.4, 0.4], [0, 1]]", "not convex"),
    (COATING, "case", BOX, "polygon = [[0, 0], [0.5, 0.5], [1, 1]]", "in a line"),
    (COATING, "case", BOX, "", "no node with an area has a coating to choose"),
    (COATING, "case", BOX, f'{BOX}\n[[surface]]\nnodes = ["inside1"]', "surface 1.*no area"),
    (FIT, "case", '"avionics", "radiator"', '"battery", "radiator"', "unknown 2: no conductor"),
    (FIT, "case", '"avionics", "radiator"', '"frame", "solar panel"', "unknown 1 already sets"),
    (FIT, "case", "min = 0.01", "min = -1", "case.toml: unknown 1.*negative"),
    (FIT, "case", '["avionics"]', '["frame"]', "no heat here to scale"),
    (FIT, "measured", "sun on,frame", "sun up,frame", "measured.csv, row 6.*unknown case"),
    ("thruster", "case", "min = 0.005", "min = 0", "case.toml: bounds of dx"),
    ("thruster", "case", "thickness = 3.0", "thickness = -3", "case.toml: thickness"),
    ("thruster", "case", "[63, 42]", "[95, 42]", "case.toml: contour"),
]


@pytest.mark.parametrize(("name", "file", "old", "new", "message"), FAULTS)
def test_a_fault_is_refused_with_its_place(example, name, file, old, new, message):
    with pytest.raises(InputError, match=message):
        Case.read(example(name, **{file: (old, new)})).study()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (([],), "no node"),
        ((["a"],), r"nodes\[0\]: expected a Node"),
        (([Node("a", area=np.nan)],), r"nodes\[0\].area: nan"),
        (([Node("a", area="big")],), r"nodes\[0\].area: 'big'"),
        (([Node("a")], [Conductor("a", "b", conductance=1)]), r"conductors\[0\].second: unknown"),
        (([Node("a"), Node("b")], [Conductor("a", "b", conductance=1)]), "'a'.*no path.*'b'"),
        (([Node("a", area=1, emittance=1)], (), [Load("a", time=1, heat=1)]), "period"),
    ],
)
def test_a_fault_in_python_names_the_argument(parts, message):
    with pytest.raises(InputError, match=message):
        Network(*parts).steady()


def test_other_headers_units_and_orders_give_the_same_temperatures(tmp_path):
    tables = {
        "nodes": "Emissivity;Name;Area [cm²];α;Fixed temperature [°C];Comment\n"
        ";air;;;20;lab\n0,8;skin;5000;0,3;;outside\n",
        "conductors": "Node 1\tNode 2\tG [mW/K]\th (W/m2K)\tarea\nskin\tair\t1500\t5\t0.1\n",
        "loads": "Orbit,Node,Solar flux [kW/m2],IR,Power [Btu/hr]\n1,skin,1.2,200,34.1214163\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text, "utf-16")
    paths = [tmp_path / f"{name}.csv" for name in tables]
    expected = Network(
        [Node("skin", area=0.5, absorptance=0.3, emittance=0.8), Node("air", t_fixed=293.15)],
        [Conductor("skin", "air", conductance=2.0)],
        [Load("skin", solar=1200.0, infrared=200.0, heat=10.0)],
    ).steady()["default", "skin"]
    assert Network(*paths).steady()["1", "skin"] == pytest.approx(expected, rel=1e-8)


def test_imperial_units_give_the_same_transient(tmp_path):
    path = tmp_path / "nodes.csv"
    path.write_text("node,area [m2],emittance,capacitance [J/K],t_initial [K]\nball,1,1,9000,400\n")
    kelvin = Network(path).transient([3600]).values
    assert Network(path, units="imperial").transient([1]).values == pytest.approx(1.8 * kelvin)


def test_the_plugin_loads_no_model_until_one_is_needed():
    code = (
        "import sys, metaopt_thermal.plugin;"
        "print([name for name in sys.modules if name.startswith('metaopt_thermal._')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_names_match_loosely_unless_that_is_ambiguous():
    nodes = [Node("Solar panel", area=1.0, emittance=1.0), Node("12")]
    link = Conductor("solar\xa0PANEL", "12.0", conductance=1.0)
    loads = [Load("12", case="Hot", heat=2.0), Load("Solar panel", case="hot", heat=400.0)]
    solution = Network(nodes, [link], loads).steady()
    assert solution.cases == ["Hot"]
    assert np.diff(solution.values) == pytest.approx(2)
    with pytest.raises(InputError, match="unknown node"):
        Network([*nodes, Node("solar panel")], [link])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,node,temperature\nsun on,,300\n", "row 2.*needs a value"),
        ("case,temperature\nsun on,300\n", "lacks 'node'"),
        ("case,node\nsun on,frame\n", "no measured temperature"),
        ("case,frame,tank\nsun on,300,310\n", "unknown node 'tank'"),
        ("case\nsun on\n", "no measured temperature"),
        ("frame,battery\n300,310\n", "which of the 3 cases"),
        ("case,frame,sigma\nsun on,300,1\nsun off,300,\n", "row 3.*positive sigma"),
    ],
)
def test_faulty_measurements(example, text, message):
    path = example(FIT)
    path.with_name("measured.csv").write_text(text)
    with pytest.raises(InputError, match=f"measured.csv.*{message}"):
        Case.read(path).study()

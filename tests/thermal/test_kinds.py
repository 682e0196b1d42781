"""Types, remarks and mirrored lists: what a table says is understood, refused or warned of."""

import numpy as np
import pytest

from metaopt import InputError
from metaopt.cases import Case
from metaopt_thermal import Conductor, Load, Network, Node

pytestmark = pytest.mark.filterwarnings("error")
RADIATING = (300**4 + 10 / (0.05 * 5.670374419e-8)) ** 0.25
TABLES = {
    "nodes": "node,t_fixed\nbox,\nsink,300\n",
    "conductors": "from,to,G\nbox,sink,0.5\n",
    "loads": "node,Q\nbox,10\n",
}


@pytest.fixture
def solve(tmp_path):
    def findings(keys="", **tables):
        for name, text in (TABLES | tables).items():
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
            keys = f'{name} = "{name}.csv"\n{keys}'
        (tmp_path / "case.toml").write_text(f'problem = "thermal-network"\n{keys}', "utf-8")
        return Case.read(tmp_path / "case.toml").study().findings(None)

    return findings


def box(findings):
    return findings.values["temperatures"]["default"]["box"]


@pytest.mark.parametrize(
    ("table", "text", "expected"),
    [
        *(
            ("conductors", f"from,to,type,G\nbox,sink,{word},0.05\n", RADIATING)
            for word in ("radiation", "Radiative", "RAD", "GR", "R", "radk", "radiative link")
        ),
        *(
            ("conductors", f"from,to,Kind,value\nbox,sink,{word},0.5\n", 320)
            for word in ("conduction", "GL", "linear", "convection", "bolted joint", "")
        ),
        ("conductors", "from,to,type,GR\nbox,sink,radiation,0.05\n", RADIATING),
        ("conductors", "from,to,type,G\nbox,sink,GL,0.5\nbox,sink,inactive,9\n", 320),
        ("conductors", "from,to,GR,note\nbox,sink,0.05,radiation; see drawing 12\n", RADIATING),
        ("conductors", "from,to,G,material\nbox,sink,0.5,Al 6061-T6\n", 320),
        ("conductors", "from,to,G\nbox,sink,0.25\nbox,sink,0.25\n", 320),
        ("conductors", "from,to,G\nbox,sink,0.1\nsink,box,0.4\n", 320),
        ("nodes", "node,type,T0,C\nbox,D,250,5\nsink,B,300,5\n", 320),
        ("nodes", "node,type,T [°C]\nbox,arithmetic,0\nsink,Boundary node,26.85\n", 320),
        ("nodes", "node,type,t_fixed,note\nbox,electronics,,\nsink,sink,300,boundary\n", 320),
    ],
)
def test_the_usual_kinds_are_understood(solve, table, text, expected):
    assert box(solve(**{table: text})) == pytest.approx(expected, abs=1e-8)


def test_an_inactive_node_is_dropped_with_its_conductors_and_loads(solve):
    findings = solve(
        nodes="node,type,t_fixed\nspare,X,\nbox,,\nsink,B,300\n",
        conductors="from,to,G\nbox,spare,1\nspare,sink,1\nbox,sink,0.5\n",
        loads="node,Q\nspare,7\nbox,10\n",
    )
    assert findings.values["temperatures"]["default"] == pytest.approx({"box": 320, "sink": 300})


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("conductors", "from,to,type,G\nbox,sink,Strahlung,0.5\n", "not plainly linear"),
        ("conductors", "from,to,type,G\nbox,sink,non-linear,0.5\n", "not plainly linear"),
        ("conductors", "from,to,type,G [W/K]\nbox,sink,radiation,0.5\n", "its value is in W/K"),
        ("conductors", "from,to,type,G\nbox,sink,GR,2.8e-9\n", "without σ"),
        ("conductors", "from,to,type,GR\nbox,sink,linear,0.5\n", "read as radiative"),
        ("conductors", "from,to,G,comment\nbox,sink,0.5,by radiation\n", "read as linear"),
        ("conductors", "from,to,G,note\nbox,sink,0.5,mW/K\n", "'mW/K' was skipped"),
        ("conductors", "from,to,G,note\nbox,sink,0.5,x4\n", "'x4' was skipped"),
        ("conductors", "from,to,G,label\nbox,sink,0.5,disabled\n", "still counts"),
        ("conductors", "from,to,G\nbox,sink,0.5\nsink,box,0.5\n", "mirrored = true"),
        ("nodes", "node,t_fixed,source\nbox,,5\nsink,300,\n", "column 'source'.*'5' was skipped"),
        ("nodes", "node,t_fixed,note\nbox,,\nsink,27,degC\n", "row 3.*'degC'"),
        ("nodes", "node,t_fixed,note\nbox,,\nsink,27,C\n", "row 3.*'C'"),
        ("nodes", "node,t_fixed,note\nbox,,boundary\nsink,300,\n", "the node is free"),
        ("nodes", "node,t_fixed,type\nbox,,\nsink,300,D\n", "its type says that it is free"),
        ("loads", "case,node,Q\nhot,box,10\nhot.,box,1\n", "read as two cases"),
        ("loads", "node,Q,type\nbox,10,flux\n", "read as a power"),
        ("loads", "node,Q,remark\nbox,10,plus 2.5W of heater\n", "number or unit"),
    ],
)
def test_what_may_change_the_answer_is_warned_of_and_reported(solve, table, text, message):
    with pytest.warns(UserWarning, match=f"{table}.csv, .*{message}") as caught:
        findings = solve(**{table: text})
    assert f"Warning: {caught[0].message}" in findings.notes


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("conductors", "from,to,type,G\nbox,sink,GF,0.5\n", "row 2.*one-way"),
        ("conductors", "from,to,type,value\nbox,sink,resistance,2\n", "row 2.*1 over"),
        ("nodes", "node,type\nbox,D\nsink,B\n", "row 3.*needs a t_fixed"),
        ("nodes", "node,T\nbox,250\nsink,300\n", "row 2.*t_fixed or its t_initial"),
        ("nodes", "node,type,T,t_fixed\nbox,D,250,\nsink,B,300,200\n", "row 3.*different"),
    ],
)
def test_what_cannot_be_modelled_is_refused(solve, table, text, message):
    with pytest.raises(InputError, match=message):
        solve(**{table: text})


@pytest.mark.parametrize(("key", "expected"), [("true", 320), ("false", 310)])
def test_the_key_says_whether_a_list_is_mirrored(solve, key, expected):
    findings = solve(f"mirrored = {key}", conductors="from,to,GL\nbox,sink,0.5\nsink,box,0.5\n")
    assert box(findings) == pytest.approx(expected)


def test_a_mirror_image_must_agree(solve):
    with pytest.raises(InputError, match=r"row 2.*other direction differs"):
        solve("mirrored = true", conductors="from,to,GL\nbox,sink,0.5\nsink,box,0.6\n")


@pytest.mark.parametrize("seed", range(5))
def test_a_partly_mirrored_list_in_any_order_gives_the_plain_answer(mesh, seed):
    rng, (nodes, conductors, loads) = np.random.default_rng(seed), mesh((3, 2, 2))
    rows = list(conductors)
    for link in conductors[::2]:
        back = link.second, link.first
        rows += [Conductor(*back, conductance=link.conductance / 2)] * 2
        rows += [Conductor(*back, radiative_area=link.radiative_area)]
    mirrored = Network(nodes, list(rng.permutation(rows)), loads, mirrored=True).steady()
    np.testing.assert_allclose(mirrored.values, Network(nodes, conductors, loads).steady().values)


def test_a_mirror_image_must_have_the_same_curve():
    links = [Conductor("a", "b", conductance=1), Conductor("b", "a", conductance=1, curve="k")]
    with pytest.raises(InputError, match=r"conductors\[0\].*another curve"):
        Network([Node("a"), Node("b")], links, curves={"k": [(1, 1), (2, 2)]}, mirrored=True)


def test_directions_that_differ_slightly_throughout_look_mirrored():
    pairs = [("a", "b", 1.0), ("b", "a", 1.02), ("b", "c", 2.0), ("c", "b", 1.97)]
    conductors = [Conductor(*ends, radiative_area=area) for *ends, area in pairs]
    with pytest.warns(UserWarning, match="other direction"):
        Network([Node("a"), Node("b"), Node("c", t_fixed=3)], conductors, [Load("a", heat=1)])

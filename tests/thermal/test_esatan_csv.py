"""ESATAN's CSV output, and the studies that are built on it."""

import numpy as np
import pytest

import metaopt
from metaopt import InputError
from metaopt.cases import Case
from metaopt_thermal import (
    Coating,
    CoatingSelection,
    Conductor,
    Correlation,
    Load,
    Measurement,
    Network,
    Node,
    Unknown,
)

pytestmark = pytest.mark.filterwarnings("error")
SIGMA = 5.670374419e-8
SAMPLE = {"1": 24.71351123972823, "2": 13.46351123972823, "3": 1.399154770271196, "99999": -270}
PAIR = {"T1": 40, "T2": 20, "QI1": 10, "GL:(1;2)": 0.5, "GL:(2;1)": 0.5}
# Node 1 sees space, and absorbs 40 W of sunlight and 8 W of infrared with α = 0.4 and ε = 0.8.
PLATE = {"L1": "plate", "QS1": 30, "QA1": 10, "QE1": 8, "QI1": 2, "QSI1": 75, "GR:(1;99999)": 0.16}
OPTICS = {"ALP1": 0.4, "EPS1": 0.8, "A1": 0.2}


def plate(absorptance=0.4, emittance=0.8, heat=2.0):
    return (
        (100 * absorptance + 10 * emittance + heat) / (0.2 * emittance * SIGMA) + 3.15**4
    ) ** 0.25


@pytest.fixture
def write(tmp_path):
    """Write columns, each a value or a list of them, as ESATAN does."""

    def path_of(columns, name="output.csv"):
        columns = {"TIME": 0, **columns}
        count = max(np.size(cells) for cells in columns.values())
        lines = ["ESATAN 2017 sp2;  MODEL TEST;  TIME 1 June 2020", " ", ",".join(columns) + ","]
        for row in zip(*(np.broadcast_to(cells, count) for cells in columns.values()), strict=True):
            lines.append(
                " " + "".join(f'"{c}",' if isinstance(c, str) else f"{c:.15E}," for c in row)
            )
        (tmp_path / name).write_text("\r\n".join([*lines, ""]).replace("#", ""))
        return tmp_path / name

    return path_of


def findings(path, keys=""):
    case = path.with_name("case.toml")
    case.write_text(f'problem = "thermal-network"\nesatan = "{path.name}"\n{keys}', "utf-8")
    return Case.read(case).study().findings(None)


def test_the_sample_matches_its_own_temperatures(example):
    found = Case.read(example("thermal-esatan")).study().findings(None)
    assert found.values["temperatures"]["default"] == pytest.approx(SAMPLE, abs=1e-9)
    assert abs(found.values["esatan_difference"]["largest"]) < 1e-9
    assert found.notes[0].startswith("As read, the model is within")


@pytest.mark.parametrize("name", ["nodes.csv", "conductors.csv"])
def test_a_file_cut_anywhere_is_refused_or_still_right(example, name):
    folder = example("thermal-esatan").parent
    whole, refused = (folder / name).read_bytes(), 0
    for size in (*range(0, len(whole), 7), *range(len(whole) - 25, len(whole))):
        (folder / name).write_bytes(whole[:size])
        try:
            solution = Network.from_esatan(
                [folder / "conductors.csv", folder / "nodes.csv"]
            ).steady()
        except InputError as error:
            refused += name in str(error)
        else:
            assert whole[size:].strip() in (b"", b",")
            assert solution.in_unit("C")[0] == pytest.approx(list(SAMPLE.values()))
    assert refused > len(whole) / 7


@pytest.mark.parametrize(
    "columns",
    [
        PAIR,
        {k: v for k, v in PAIR.items() if k != "GL:(2;1)"},
        PAIR | {"GL:(1;2)": 0.2, "GL:(1;2)#": 0.3},
        PAIR | {"GL:(1;2)": 0.2, "GL:(1;2;2)": 0.3},
        PAIR | {"QI1": 1, "QS1": 2, "QA1": 3, "QE1": 5, "QR1": -1, "QSI1": 9, "QEI1": 9, "FX1": -1},
        PAIR | {"T99998": 0, "QI99998": 4, "GR:(1;99998)": 1, "GR:(99998;1)": 1, "GF:(1;2)": 0},
        PAIR | {"T1": [0, 40]},  # the start, and then the answer
    ],
)
def test_columns_vary(write, columns):
    found = findings(write(columns), "fixed = [2]")
    assert found.values["temperatures"] == {"default": pytest.approx({"1": 313.15, "2": 293.15})}


def test_a_spreadsheets_copy(tmp_path):
    path = tmp_path / "output.csv"
    path.write_text('TIME;T1;L2;T2;QI1;"GL:(1;2)"\n0;40;wall;20;10;0,5\n', "utf-16")
    assert Network.from_esatan(path, fixed=["wall"]).steady()["default", "1"] == pytest.approx(
        313.15
    )


def test_submodels(write):
    columns = {"T1": 20, "T:BOX:1": 30, "T:BOX:7": 50, "QI:BOX:7": 10}
    path = write(columns | {"GL:(1;BOX:1)": 1, "GL:BOX:(1;7)": 0.5})
    solution = Network.from_esatan(path, fixed=["1"]).steady()
    assert solution.nodes == ["1", "BOX:1", "BOX:7"]
    assert solution["default", "7"] == pytest.approx(323.15)


def test_an_unmarked_boundary_shows_in_the_difference(write):
    path = write(PAIR | {"GR:(2;99999)": 0.001})
    with pytest.warns(UserWarning, match="not reproduced.*`fixed`.*Node 2 is furthest"):
        assert findings(path).values["esatan_difference"]["largest"] > 100


def test_rows_with_no_capacitance_are_steady_cases(write):
    found = findings(
        write(PAIR | {"TIME": [0, 9e5], "QI1": [10, 5], "T2": [20, 30]}), "fixed = [2]"
    )
    assert found.values["temperatures"]["row 2"] == pytest.approx({"1": 313.15, "2": 303.15})
    assert found.values["esatan_difference"]["largest"] == pytest.approx(0, abs=1e-9)


def test_a_transient_with_a_late_start_a_ramp_and_a_jump(write):
    columns = {
        "TIME": [50, 50, 60, 60, 70],
        "QI1": [9, 0, 2, 5, 5],
        "T1": [7, 0, 1, 1, 6],
        "C1": 10,
    }
    path = write(columns | {"GR:(1;99999)": 1e-14})
    values = findings(path, 'results_in = "C"').values
    assert values["times"] == pytest.approx([0, 10, 10, 20])
    assert values["temperatures"]["default"]["1"] == pytest.approx([0, 1, 1, 6], abs=1e-6)
    assert abs(values["esatan_difference"]["largest"]) < 1e-6
    steady = findings(path, "[steady]").values
    assert steady["balances"]["default"]["1"]["loads"] == pytest.approx(3)


def test_tables_add_to_the_output(write):
    network = Network.from_esatan(
        write(PAIR),
        fixed=["2"],
        conductors=[Conductor("1", "2", conductance=0.5)],
        loads=[Load("1", case="on", heat=5.0), Load("2", case="cold", t_fixed=200.0)],
    )
    assert network.steady().values == pytest.approx(np.array([[308.15, 293.15], [210, 200]]))


def test_another_coating_scales_the_loads_and_the_radiation(write):
    painted = [Node("plate", absorptance=0.9, emittance=0.3)]
    assert Network.from_esatan(write(PLATE)).steady()["default", "1"] == pytest.approx(plate())
    solution = Network.from_esatan(write(PLATE | OPTICS), nodes=painted).steady()
    assert solution["default", "plate"] == pytest.approx(plate(0.9, 0.3))


@pytest.mark.parametrize("stated", [True, False])
def test_coatings_for_a_hot_and_a_cold_case(write, stated):
    hot = PLATE | (OPTICS if stated else {})
    output = {"hot": write(hot, "hot.csv"), "cold": write(hot | {"QI1": 0}, "cold.csv")}
    optics = {} if stated else {"absorptance": 0.4, "emittance": 0.8}
    network = Network.from_esatan(output, nodes=[Node("1", t_min=280, t_max=300, **optics)])
    study = CoatingSelection(network, Coating(absorptance=(0.1, 0.9), emittance=(0.1, 0.9)))
    problem, x = study.problem, np.array([0.6, 0.5])
    assert study.temperatures(x).values[:, 0] == pytest.approx([plate(*x), plate(*x, heat=0)])
    slopes = [(problem.pieces(x + h) - problem.pieces(x - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(problem.jacobian(x), np.transpose(slopes), rtol=1e-5)
    result = metaopt.solve(problem, method="minimax-sqp", rng=0)
    assert (plate(*result.x) + plate(*result.x, heat=0)) / 2 == pytest.approx(290)
    assert study.findings(result).values["coatings"]["1"]["emittance"] == pytest.approx(0.9)


def test_a_coating_cannot_be_varied_from_an_unknown_one(write):
    network = Network.from_esatan(write(PLATE), nodes=[Node("1", t_min=280, t_max=300)])
    with pytest.raises(InputError, match="node '1': the output lacks the emittance"):
        CoatingSelection(network, Coating(emittance=(0.1, 0.9)))


def test_correlation(example):
    folder = example(
        "thermal-esatan", conductors=("8.000000000000000E-01," * 2, "5.0E-01," * 2)
    ).parent
    network = Network.from_esatan([folder / "nodes.csv", folder / "conductors.csv"])
    unknowns = [
        Unknown("conductance", 0.1, 2, between=("board", "frame")),
        Unknown("radiative_area", 0.01, 0.1, between=(3, 99999)),
    ]
    readings = [Measurement(node, SAMPLE[node] + 273.15) for node in "123"]
    fit = metaopt.solve(Correlation(network, unknowns, readings).problem, method="lm", rng=0)
    assert fit.x == pytest.approx([0.8, 0.048])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"GL:(2;1)": 0.6}, r"GL:\(1;2\).*other direction differs"),
        ({"GL:(1;3)": 1}, "node 3 has no column"),
        ({"GF:(1;2)": 1}, "one-way"),
        ({"GL:(1;2)": -1, "GL:(2;1)": -1}, r"GL:\(1;2\) cannot be -1"),
        ({"GL:(1;": 1}, "no header of ESATAN's"),
        ({"T1#": 3}, "means the same as"),
        ({"T1": -300}, "node '1': its T cannot be"),
        ({"QI1": "****"}, "row 4, column 'QI1'"),
        ({"QI1": np.nan}, "row 4, column 'QI1'"),
        ({"TIME": [1, 0]}, "times do not ascend"),
    ],
)
def test_faulty_output_is_refused(write, changes, message):
    with pytest.raises(InputError, match=f"output.csv.*{message}"):
        Network.from_esatan(write(PAIR | changes), fixed=["2"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"QH1": 1}, "'QH1': it is unknown"),
        ({"TIME": [0, 1], "GL:(1;2)": [0.5, 1], "GL:(2;1)": [0.5, 1]}, "vary by up to 50%"),
        ({"T3": 0}, "node '3': it has no conductor and no load"),
    ],
)
def test_what_is_left_unused_is_warned_of(write, changes, message):
    with pytest.warns(UserWarning, match=message):
        Network.from_esatan(write(PAIR | changes), fixed=["2"])

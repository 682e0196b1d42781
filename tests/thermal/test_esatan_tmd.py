"""ESATAN's TMD output."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from metaopt import InputError
from metaopt.cases import Case
from metaopt_thermal import Network

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DISC = Path(__file__).parents[3] / "shared" / "outside" / "esatan-disc"
TIMES = np.linspace(0, 40, 9)
# A block of 10 J/K, joined by 1 W/K to a wall. Its load and the wall's temperature rise steadily.
WALL, LOAD = 20 + 0.1 * TIMES, 0.4 * TIMES
BLOCK = 15 + 0.5 * TIMES + 5 * np.exp(-TIMES / 10)
NODES, LINKS = "DataGroup1/thermalNodesRealData", "DataGroup1/conductorDataGL"


@pytest.fixture
def write(tmp_path):
    def path_of(changes=(), **constants):
        numbers = np.zeros((len(TIMES), 3, 4))
        numbers[:, 0, 1], numbers[:, 2] = WALL, np.c_[LOAD, BLOCK, 10 + 0 * TIMES, 99 + 0 * TIMES]
        numbers[..., 1] += 273.15 - constants.get("TAbs", 273.15)
        names = "Total_Rest_Heat_Source", "Temperature", "Capacitance", "Incident_Solar_Heat_Source"
        models = [("MAIN", 0), ("PAYLOAD", 1), ("CAMERA", 2)]
        arrays = {
            "models": np.array(models, [("modelName", "S24"), ("parentId", "i4")]),
            "thermalNodes": [[10, 1], [99998, 1], [10, 3]],
            "thermalNodesRealAttributes": np.array(names, "S32"),
            "thermalNodesStringAttributes": np.array(["Type", "Label"], "S32"),
            "conductorsGL": [[1, 3, 1, 1], [3, 1, 2, 1], [1, 3, 3, 1], [2, 3, 1, 1]],
            "DataGroup1/times": TIMES,
            "DataGroup1/thermalNodesStringData": np.array(
                [[["B", "wall"], ["X", "INACTIVE_NODE"], ["D", "block"]]] * len(TIMES), "S24"
            ),
            NODES: numbers,
            LINKS: [[[0.5, 1], [0.5, 1], [7, 0], [3, 1]]] * len(TIMES),
        }
        with h5py.File(tmp_path / "model.TMD", "w") as file:
            group = file.create_group("AnalysisSet1")
            group.attrs.update(constants)
            for name, values in (arrays | dict(changes)).items():
                if values is not None:
                    group.create_dataset(name, data=values, compression="gzip")
        return tmp_path / "model.TMD"

    return path_of


def values(path, folder, keys=""):
    (folder / "case.toml").write_text(f"problem = 'thermal-network'\nesatan = '{path}'\n{keys}")
    return Case.read(folder / "case.toml").study().findings(None).values


@pytest.mark.skipif(not DISC.is_dir(), reason="ESATAN's results are not in ../shared/outside")
def test_the_disc_matches_esatan(tmp_path):
    expected = np.genfromtxt(DISC / "expected.csv", delimiter=",", names=True)
    found = values(DISC / "DISCTR_TRANSIENT.TMD", tmp_path, "[transient]\nreport_every = 1000")
    assert found["times"] == expected["t"].tolist()
    for node in expected.dtype.names[1:]:
        assert found["temperatures"]["default"][node] == pytest.approx(expected[node], abs=1e-4)
    assert abs(found["esatan_difference"]["largest"]) < 1e-3


@pytest.mark.parametrize("zero", [273.15, 0.0])
def test_varying_loads_submodels_and_parallel_conductors(write, tmp_path, zero):
    found = values(write(TAbs=zero), tmp_path, "results_in = 'C'")
    assert found["times"] == TIMES.tolist()
    expected = {"10": pytest.approx(WALL), "PAYLOAD:CAMERA:10": pytest.approx(BLOCK, abs=1e-4)}
    assert found["temperatures"]["default"] == expected
    assert abs(found["esatan_difference"]["largest"]) < 1e-4


def test_the_files_own_constant_is_used(write):
    changes = {"conductorsGL": None, LINKS: None, "conductorsGR": [[1, 3, 1, 1]]}
    changes["DataGroup1/conductorDataGR"] = [[[0.1, 1]]] * len(TIMES)
    solution = Network.from_esatan(write(changes, StefanBoltzmann=5.5e-8)).steady()
    assert solution["default", "block"] == pytest.approx((295.15**4 + 8 / 5.5e-9) ** 0.25)


def test_each_load_case_starts_from_its_own_temperatures(write, tmp_path):
    first = write().rename(tmp_path / "first.TMD")
    with h5py.File(write(), "r+") as file:
        file["AnalysisSet1"][NODES][0, 2, 1] += 10
    network = Network.from_esatan({"a": first, "b": tmp_path / "model.TMD"})
    warmer = np.diff(network.transient(TIMES).values[..., 1], axis=0)[0]
    np.testing.assert_allclose(warmer, 10 * np.exp(-TIMES / 10), atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({NODES: None}, "lacks thermalNodesRealData"),
        ({LINKS: None}, "lacks conductorDataGL"),
        ({"conductorsGL": None, LINKS: None}, "no conductor"),
        ({"DataGroup1/times": TIMES[:-1]}, "has the shape"),
        ({"DataGroup1/times": TIMES[::-1]}, "times do not ascend"),
        ({NODES: np.full((9, 3, 4), np.nan)}, "not a number"),
        ({"conductorsGL": [[1, 4, 1, 1]] * 4}, "a node that it does not list"),
        ({"thermalNodes": [[1, 1], [2, 1], [1, 1]]}, "node 1 twice"),
        ({"thermalNodes": [[1, 1], [2, 1], [1, 9]]}, "model 9"),
        ({"conductorsGF": [[1, 3, 1, 1]], "DataGroup1/conductorDataGF": [[[1, 1]]] * 9}, "one-way"),
    ],
)
def test_a_faulty_file_is_refused(write, changes, message):
    with pytest.raises(InputError, match=f"model.TMD: .*{message}"):
        Network.from_esatan(write(changes))


def test_a_file_that_is_cut_off_or_damaged_is_refused(write):
    path = write()
    whole = path.read_bytes()
    with h5py.File(path) as file:
        chunk = file["AnalysisSet1"][NODES].id.get_chunk_info(0).byte_offset
    for content, fault in [
        (whole[:-100], "cut off"),
        (b"", "damaged"),
        (whole[: chunk + 9] + bytes(20) + whole[chunk + 29 :], "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"model.TMD: the TMD file is {fault}"):
            Network.from_esatan(path)


def test_a_huge_array_is_refused_unread(write):
    with h5py.File(path := write({"DataGroup1/times": None}), "r+") as file:
        file.create_dataset("AnalysisSet1/DataGroup1/times", (10**10,), float, chunks=(10,))
    with pytest.raises(InputError, match="larger than the limit"):
        Network.from_esatan(path)


def test_the_extra_is_named_if_it_is_missing(write, monkeypatch):
    path = write()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"metaopt-bank\[esatan\]"):
        Network.from_esatan(path)

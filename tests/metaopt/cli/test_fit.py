"""`metaopt fit`, and the case file that holds the same."""

import csv
import json

import numpy as np
import pytest

TABLE = "Time [s],y [V],dy,run\n0,1.1,0.1,=a\n1,2.9,0.1,=a\n2,,,=a\n2,5.0,0.1,b\n3,7.0,0.1,b\n"
LINE = "y = slope * Time + offset"


@pytest.fixture(autouse=True)
def table(tmp_path):
    (tmp_path / "line.csv").write_text(TABLE)


def values(ran):
    assert ran.status == 0, ran.err
    return {key: each["value"] for key, each in json.loads(ran.out)["parameters"].items()}


def test_the_command_and_its_case_file_agree(cli, tmp_path):
    (tmp_path / "line.toml").write_text(
        f'problem = "fit"\ndata = "line.csv"\nmodel = "{LINE}"\nsigma = "dy"\n'
        'bounds = { slope = { min = 0, unit = "V/s" }, offset = [-inf, 5] }'
    )
    flags = "--sigma", "dy", "--bounds", "slope=0:,offset=:5", "--json"
    for ran in (cli("fit", "line.csv", LINE, *flags), cli("run", "line.toml", "--json")):
        assert values(ran) == pytest.approx({"slope": 1.98, "offset": 1.03})
        assert json.loads(ran.out)["stderr"][0] == pytest.approx(0.1 / 5**0.5)


def test_groups_a_fixed_value_and_either_order(cli):
    flags = "--group", "run", "--local", "offset", "--bounds", "slope=2", "--sigma", "y=0.1"
    found = values(cli("fit", LINE, "line.csv", *flags, "--json"))
    assert found == pytest.approx({"slope": 2, "offset[=a]": 1, "offset[b]": 1})


def test_the_folder_has_the_curve_the_residuals_and_the_figure(cli, tmp_path):
    ran = cli("fit", "line.csv", f"{LINE}; root = -offset / slope", "--out", "out")
    assert "root" in ran.out
    curve, residuals = (
        list(csv.DictReader((tmp_path / "out" / name).read_text("utf-8-sig").splitlines()))
        for name in ("curve.csv", "residuals.csv")
    )
    times, volts = np.array([[row["Time [s]"], row["y [V]"]] for row in curve], float).T
    assert volts == pytest.approx(1.98 * times + 1.03)
    assert [row["row"] for row in residuals] == ["2", "3", "5", "6"]
    misses = [float(row["reading minus fitted"]) for row in residuals]
    assert misses == pytest.approx([0.07, -0.11, 0.01, 0.03])
    document = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    assert document["derived"]["root"]["value"] == pytest.approx(-1.03 / 1.98)
    assert "The readings with the fit" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["y = a * (Time"], "character 9: this bracket is never closed"),
        (["y = a * run"], "row 2, column 'run'"),
        (["y' = -k * y", "--time", "t"], "unknown column 't'"),
        ([LINE, "--bounds", "slope"], "--bounds: expected a name, = and a value"),
        ([LINE, "--bounds", "slope=0,5"], "expected LOW:HIGH"),
        ([LINE, "--bounds", "slope=a:b"], "expected a number"),
        ([LINE, "--x0", "slop=1"], "did you mean 'slope'"),
        ([LINE, "--noise", "poisson"], "row 2, column 'y [V]'"),
    ],
)
def test_bad_input_is_one_clear_message(cli, arguments, message):
    ran = cli("fit", "line.csv", *arguments)
    assert ran.status == 2
    assert message in " ".join(ran.err.split())

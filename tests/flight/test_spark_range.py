"""The problem that a case file becomes: its structure, its options and its messages."""

import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import metaopt
from metaopt import InputError, ModelError, Result
from metaopt.cases import Case
from metaopt_flight import Projectile, record_shot, spark_range
from metaopt_flight._model import CHANNELS
from metaopt_flight.plugin import metaopt_figures


def load(path):
    return Case.read(path).study()


def chi2(problem, x):
    return np.sum((problem.residuals(x) / problem.sigma) ** 2)


def random_points(problem, count):
    low, high = np.array([(v.low, v.high) for v in problem.variables]).T
    return np.random.default_rng(0).uniform(low, high, (count, len(low)))


def edit_rows(path, change):
    rows = [line.split(",") for line in path.read_text().splitlines()]
    path.write_text("\n".join(",".join(row) for row in change(rows)), encoding="utf-8")


def blank(path, *cells):
    edit_rows(
        path,
        lambda rows: [
            ["" if (k, name) in cells else cell for name, cell in zip(rows[0], row, strict=True)]
            for k, row in enumerate(rows)
        ],
    )


@pytest.mark.parametrize("example", ["low-yaw", "high-yaw", "microspoiler"])
def test_the_truth_fits_and_blocks_tile_the_residuals(examples, optimum, true_point, example):
    problem = load(examples[example]).problem
    readings = optimum[example]["readings"]
    assert (len(problem.variables), len(problem.sigma)) == (optimum[example]["unknowns"], readings)
    assert optimum[example]["chi2"] < chi2(problem, true_point(example, problem)) < 1.5 * readings

    points = random_points(problem, 3)
    whole, start = pickle.loads(pickle.dumps(problem)).residuals(points), 0
    for block in problem.blocks:
        moved = points[::-1].copy()
        moved[:, block.variables] = points[:, block.variables]
        for count in (1, 17, block.size):
            expected = whole[:, start : start + count]
            np.testing.assert_array_equal(block.residuals(moved, count), expected)
        start += block.size


def test_only_full_circles_are_periodic(examples):
    for example, ending in (("high-yaw", ".phi"), ("microspoiler", (".phi", ".phase"))):
        variables = load(examples[example]).problem.variables
        assert all(v.periodic == v.name.endswith(ending) for v in variables)


def test_a_repeated_shot_is_flown_once_and_threads_count_every_flight(examples):
    study = load(examples["low-yaw"])
    problem, x = study.problem, random_points(study.problem, 1)[0]
    differences = np.vstack([x, x + 1e-6 * np.eye(len(x))])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(problem.residuals, [differences] * 20))
    problem.blocks[1].residuals(differences, 2)
    for _ in range(2):
        findings = study.findings(Result(x=x, nfev=21 * len(differences)))
        assert findings.values["flights"] == 20 * 3 * 11 + 11
    assert findings.values["chi2"] == pytest.approx(chi2(problem, x))
    assert not any("upper bound" in note for note in findings.notes)
    assert any("low-yaw-2 fits badly" in note for note in findings.notes)


def test_flights_made_elsewhere_are_bounded_and_said_to_be(examples):
    study = load(examples["low-yaw"])
    findings = study.findings(Result(x=random_points(study.problem, 1)[0], nfev=100))
    assert findings.values["flights"] == 300 and "upper bound" in findings.notes[0]


@pytest.mark.kernel
@pytest.mark.parametrize("example", ["low-yaw", "microspoiler"])
def test_a_long_batch_with_repeats_is_its_points_one_by_one(examples, example):
    problem = load(examples[example]).problem
    points = random_points(problem, 70)[np.random.default_rng(0).integers(70, size=150)]
    alone = [problem.residuals(point.tolist()) for point in points]
    np.testing.assert_array_equal(problem.residuals(np.asfortranarray(points)), alone)
    assert problem.residuals(points[:0]).shape == (0, len(problem.sigma))
    with pytest.raises(ValueError, match="a point needs"):
        problem.residuals(points[:, 1:])
    with pytest.raises(ValueError, match="does not have 999 residuals"):
        problem.blocks[0].residuals(points, 999)


def test_aliases_units_order_and_absent_columns_change_nothing(examples, copied):
    path = copied("low-yaw")
    header = ["Roll (rad)", "Time [ms]", "station x", "X [ft]"]
    edit_rows(
        path.with_name("low-yaw-2.csv"),
        lambda rows: [header] + [
            [f"{np.radians(float(phi) % 360)}", f"{float(t) * 1e3}", "ok", f"{float(x) / 0.3048}"]
            for t, x, _, _, phi, _, _ in rows[:0:-1]
        ],
    )  # fmt: skip
    clean, varied = load(examples["low-yaw"]).problem, load(path).problem
    points = random_points(clean, 2)
    np.testing.assert_allclose(varied.residuals(points), clean.residuals(points), atol=1e-8)


def test_an_empty_cell_loses_only_its_own_reading(examples, copied):
    path = copied("low-yaw")
    blank(path.with_name("low-yaw-1.csv"), (1, "phi"), (3, "x"), (4, "y"))
    clean, holed = load(examples["low-yaw"]).problem, load(path).problem
    points = random_points(clean, 2)
    expected = np.delete(clean.residuals(points), [1, 4], axis=1)
    np.testing.assert_array_equal(holed.residuals(points), expected)


def test_a_missed_time_is_estimated_and_an_unplaceable_row_is_reported(copied, true_point):
    path = copied("high-yaw")
    blank(path.with_name("high-yaw-1.csv"), (3, "t"), (9, "t"), (9, "x"))
    study = load(path)
    problem = study.problem
    assert len(problem.sigma) == 636 - 6
    result = metaopt.solve(problem, method="lm", x0=true_point("high-yaw", problem), rng=0)
    assert result.x[problem.names.index("high-yaw-1.t3")] == pytest.approx(0.061628784, abs=8e-6)
    assert "high-yaw-1: 1 of its rows" in study.findings(result).notes[0]


def test_a_first_station_with_missed_readings_still_brackets_the_truth(copied, true_point):
    path = copied("microspoiler")
    channels = ("x", "y", "z", "phi", "theta")
    blank(path.with_name("microspoiler-2.csv"), *((k, name) for k in (1, 2) for name in channels))
    problem = load(path).problem
    for variable, value in zip(problem.variables, true_point("microspoiler", problem), strict=True):
        assert variable.low < value < variable.high


def test_a_first_station_holds_an_unfitted_channel_at_its_reading(copied, true_point):
    path = copied("microspoiler", (" phi = 0.1,", ""))
    problem = load(path).problem
    assert len(problem.variables) == 81 - 5
    assert chi2(problem, true_point("microspoiler", problem)) < 2 * len(problem.sigma)
    edit_rows(path.with_name("microspoiler-1.csv"), lambda rows: [r[:4] + r[5:] for r in rows])
    assert load(path).unknowns.notes == [
        "microspoiler-1 starts with phi = 0, having no reading of it."
    ]


def test_values_for_each_shot_and_knot_and_a_mixed_batch(finner, tables):
    launches = [
        {"z": -5, "u": u, "q": 5, "phase": 10, "rate": 400, "tau": 0.02} for u in (990, 1050)
    ]
    exact = dict.fromkeys(("x", "y", "z", "phi", "theta", "psi"), 0)
    shots = [record_shot(finner(k == 1), launches[k], sigma=exact) for k in range(2)]
    case = tables("microspoiler")
    case["body"]["mass"] = {"min": 1, "max": 2}
    case["coefficients"] |= {"dA": [-26.375, -31.625], "dN": [67.225, 80.175]}
    case["coefficients"]["dm"] = [8.4175, {"min": 6, "max": 13}]
    case["microspoiler"] = {"phase": 10, "rate": {"min": 300, "max": 500}, "tau": 0.02}
    case["microspoiler"]["active"] = [False, True]
    case["initial"] = {"z": -5, "q": 5, "u": [990, {"min": 900, "max": 1100}]}
    problem = spark_range(case, shots).problem
    assert problem.names == ["dm@3.25", "mass", "shot-2.u", "shot-2.rate"]
    assert [variable.unit for variable in problem.variables] == ["N m", "kg", "m/s", "rad/s"]
    assert [block.variables for block in problem.blocks] == [(1,), (0, 1, 2, 3)]
    assert chi2(problem, [10.0825, 1.5887, 1050, 400]) < 0.01


@pytest.mark.kernel
def test_each_shot_has_its_own_body_and_air(finner, tables):
    launch, exact = {"u": 1000, "q": 20, "p": 50}, dict.fromkeys(CHANNELS, 0)
    body = {"mass": [1.5, 1.7], "diameter": [0.03, 0.031]}
    body["inertia"] = [[2e-4, 0.009, 0.009], [1.8e-4, 0.011, 0.0105]]
    air = {"sound_speed": [330, 350], "density": [1.3, 1.1]}
    coefficients = finner().coefficients
    shots = [
        record_shot(
            Projectile(*(each[k] for each in body.values()), coefficients, mach=(2.75, 3.25)),
            launch,
            sigma=exact,
            **{name: each[k] for name, each in air.items()},
        )
        for k in range(2)
    ]
    case = tables("high-yaw") | {"body": body, "air": air, "initial": launch}
    case["coefficients"] |= coefficients
    findings = spark_range(case, shots).findings(None)
    assert findings.values["chi2"] < 0.01
    assert [row[2] for row in findings.listings[0].rows] == [3.03, 2.86]
    body["mass"][1] = {"min": 1, "max": 2}
    fit = metaopt.solve(spark_range(case, shots).problem, method="lm", rng=0)
    assert (fit.names, fit.x) == (["shot-2.mass"], pytest.approx([1.7], rel=1e-4))


def test_with_nothing_to_estimate_the_shots_are_compared(finner, tables):
    case, launch = tables("low-yaw"), {"u": 1000, "q": 20}
    case |= {"coefficients": {"CX0": 0.5, "Cma": -9}, "initial": launch}
    body = finner(mach=(), CX0=0.5, Cma=-9, CX2=0, CNa=0, Cl0=0, Clp=0, Cmq=0)
    shots = [record_shot(body, launch, rng=0)]
    study = spark_range(case, shots)
    assert study.problem is None
    assert 25 < study.findings(None).values["chi2"] < 80 and not study.findings(None).notes
    case["data"]["sigma"]["theta"] = 0.1
    coarse = spark_range(case | {"integration": {"step": 0.01}}, shots)
    assert "Halving the step" in coarse.findings(None).notes[0]
    case["coefficients"]["Cmq"] = 1e5
    with pytest.raises(ModelError, match="diverges"):
        spark_range(case, shots).findings(None)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Cmq =", "Cmqq =", "Cmqq"),
        ("min = 0.3, max = 0.6", "min = 0.6, max = 0.3", "coefficients.CX0: .*min .* above max"),
        ("min = 0.3, max = 0.6", "min = 0.3, mx = 0.6", "coefficients.CX0"),
        ("low-yaw-2.csv", "absent.csv", "absent.csv"),
        ("low-yaw-2.csv", "./low-yaw-1.csv", "listed twice"),
        ("[4.735, 4.065]", "[4.735]", "coefficients.CX2: 1 values for 2 Mach knots"),
        ("[2.75, 3.25]", "[3.25, 2.75]", "coefficients.mach"),
        ("mach = [2.75, 3.25]", "", "needs knots"),
        ("mass = 1.5887", "mass = 0", "body.mass"),
        ("mass = 1.5887", "mass = [1.5, 1.6]", "body.mass: 2 values for 3 shots"),
        ("mass = 1.5887", "mass = [1.5, 1.6, -1]", "body.mass: -1.0 is not positive"),
        ("= 341.0", "= [341.0]", "air.sound_speed: 1 values for 3 shots"),
        ("[0.000192388, ", "[", r"body.inertia: give \[Ixx, Iyy, Izz\]"),
        ("[0.000192388, ", "[[1, 2, 2], ", "body.inertia: give"),
        ("[0.000192388, ", "[-1, ", "body.inertia: -1.0 is not positive"),
        ("[0.000192388, ", '["a", ', "body.inertia.*expected a number"),
        ("inertia = ", "inertia = [[1, 2, 2]] #", "body.inertia: 1 values for 3 shots"),
        ("sigma = ", 'loss = "softl1"\nsigma = ', "data.loss.*soft_l1"),
        ("z = -5.0", "z = nan", "initial.z"),
        ("z = -5.0", "z = true", "initial.z"),
        ("z = -5.0", 'z = "5"', "initial.z"),
        ("z = -5.0", "z = [1, 2]", "initial.z: 2 values for 3 shots"),
        ("x = 0.003", "x = 0", "data.sigma.x"),
        ("x = 0.003, phi = 0.1", "", "data.sigma"),
        ("u = { min = 880.0, max = 1160.0 }", "", "initial.u"),
        ("min = -0.005, max = 0.005", "min = 1, max = 2", "initial.t0: .* after low-yaw-1's"),
        ("min = -0.005, max = 0.005", "min = -1e6, max = 0", "past the limit"),
        ("Cmq =", "dm = 9\nCmq =", r"coefficients.dm: needs a \[microspoiler\]"),
        ("[initial]", "[microspoiler]\nphase = 0\nrate = 1\ntau = 1\n[initial]", "needs dA"),
    ],
)
def test_a_bad_case_file_is_named(copied, old, new, words):
    with pytest.raises(InputError, match=words):
        load(copied("low-yaw", (old, new)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: [row[:4] for row in rows], "phi"),
        (lambda rows: rows[:2], "two or more times"),
        (lambda rows: rows[:1], "two or more times"),
        (lambda rows: [*rows[:4], rows[2]], "5.*same time"),
        (lambda rows: [["t [furlong]", *rows[0][1:]], *rows[1:]], "furlong"),
        (lambda rows: rows + rows[1:] * 500, "the limit is 10,000"),
    ],
)
def test_a_bad_shot_file_is_named(copied, change, words):
    path = copied("low-yaw")
    edit_rows(path.with_name("low-yaw-3.csv"), change)
    with pytest.raises(InputError, match=re.escape("low-yaw-3.csv") + f".*{words}"):
        load(path)


def test_figures_show_the_fitted_coefficients_and_keep_names_as_text(copied, true_point):
    backend = pytest.importorskip("matplotlib.backends.backend_agg")
    path = copied("low-yaw", ("low-yaw-3.csv", "_$^$.csv"))
    path.with_name("low-yaw-3.csv").rename(path.with_name("_$^$.csv"))
    study = load(path)
    x = random_points(study.problem, 1)[0]
    figures = metaopt_figures(study, Result(x=x, nfev=0, cov=np.diag([np.inf, *[1e-6] * 17])))
    assert len(figures) == 5 and all(figure.get_label() for figure in figures)
    assert [axes.get_ylabel() for axes in figures[0].axes] == ["CX0", "Cl0", "Clp"]
    curve = figures[0].axes[2].lines[0].get_data()
    assert np.interp([2.75, 3.25], *curve) == pytest.approx(x[4:6])
    assert figures[1].legends[0].get_texts()[2].get_text() == "_$^$"
    backend.FigureCanvasAgg(figures[1]).draw()
    assert metaopt_figures(object(), None) is None


def test_the_plugin_loads_no_slow_library():
    code = "import sys, metaopt_flight.plugin; print({'pydantic', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

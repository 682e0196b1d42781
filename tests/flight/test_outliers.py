"""Grossly wrong readings: fitting past them, and naming them."""

import numpy as np
import pytest

import metaopt
from metaopt.cases import Case
from metaopt_flight import Projectile, record_shot, spark_range, write_shot
from metaopt_flight._model import CHANNELS
from metaopt_flight._trend import robust_trend

BODY = {"mass": 1.0, "diameter": 0.03, "inertia": [0.0002, 0.01, 0.01]}
DRAG_ONLY = {
    "body": BODY,
    "coefficients": {"CX0": {"min": 0.1, "max": 0.8}},
    "initial": {"at": "first-station", "u": {"min": 800, "max": 1000}},
}


def drag_shot():
    projectile = Projectile(**BODY, coefficients={"CX0": 0.4})
    return record_shot(projectile, {"u": 900}, sigma={"x": 0.003}, rng=0)


def named(findings):
    (listing,) = (each for each in findings.listings if each.name == "outliers")
    return {(row[0], row[1], row[3]): row[-1] for row in listing.rows}


def test_a_robust_high_yaw_fit_recovers_the_truth_and_names_the_readings(copied, truth):
    path = copied("high-yaw", ("sigma = ", 'loss = "soft_l1"\nsigma = '))
    rng, wrong = np.random.default_rng(0), {}
    for file in sorted(path.parent.glob("*.csv")):
        table = np.genfromtxt(file, delimiter=",", names=True)
        shot = {name: table[name] for name in table.dtype.names}
        for row in (0, *rng.choice(range(1, len(table)), 2, replace=False)):
            column, sigmas = rng.choice(CHANNELS), rng.choice([-1, 1]) * rng.uniform(20, 500)
            shot[column][row] += sigmas * (0.003 if column in "xyz" else 0.1)
            wrong[file.stem, str(row + 1), column] = sigmas
        write_shot(file, shot)
    study = Case.read(path).study()
    fit = metaopt.solve(study.problem, method="lm", rng=0)
    findings = study.findings(fit)
    assert named(findings) == pytest.approx(wrong, abs=4)
    assert not findings.notes
    for name, value, error in zip(fit.names[:8], fit.x, fit.stderr, strict=False):
        coefficient, knot = name.split("@")
        assert abs(value - truth["coefficients"][coefficient][knot == "3.25"]) < 3 * error < np.inf


@pytest.mark.parametrize("error", [0.3, -5, 4000])
def test_a_wrong_first_reading_is_the_only_one_blamed(error):
    shot = drag_shot()
    shot["x"][0] += error
    study = spark_range(DRAG_ONLY | {"data": {"sigma": {"x": 0.003}, "loss": "soft_l1"}}, [shot])
    fit = metaopt.solve(study.problem, rng=0, max_evals=600)
    assert named(study.findings(fit)) == pytest.approx({("shot-1", "1", "x"): error / 0.003}, abs=4)
    assert fit.x[:2] == pytest.approx([0.4, 40], abs=0.01)


def test_least_squares_names_the_tables_own_station_and_points_to_the_loss():
    shot = drag_shot() | {"station": [f"S{k + 10}" for k in range(25)]}
    shot["x"][0] += 0.3
    study = spark_range(DRAG_ONLY | {"data": {"sigma": {"x": 0.003}}}, [shot])
    fit = metaopt.solve(study.problem, rng=0, max_evals=600)
    findings = study.findings(fit)
    assert list(named(findings)) == [("shot-1", "S10", "x")]
    assert any("shot-1 station S10 x" in warning for warning in fit.warnings)
    assert any('loss = "soft_l1" under [data]' in note for note in findings.notes)


@pytest.mark.parametrize("name", CHANNELS)
def test_the_start_is_bracketed_whichever_first_reading_is_wrong(finner, tables, name):
    exact = record_shot(finner(), {"u": 1000, "q": 20, "r": 9}, sigma=dict.fromkeys(CHANNELS, 0))
    case = tables("high-yaw") | {"initial": {"at": "first-station", "u": 1000}}
    for error in (-100, -2, 0.2, 30):
        shot = exact | {name: exact[name] + error * (np.arange(25) == 0)}
        shot["psi"] = shot["psi"] % 360
        variables = spark_range(case, [shot]).problem.variables
        (start,) = (each for each in variables if each.name == f"shot-1.{name}")
        assert start.periodic or start.low < exact[name][0] < start.high


@pytest.mark.parametrize("seed", range(5))
def test_a_trend_is_that_of_the_sound_readings(seed):
    rng = np.random.default_rng(seed)
    x = np.linspace(40, 250, 25)
    t = x / 1000 + 1e-7 * x**2 + rng.normal(0, 3e-6, 25)
    wrong = rng.choice(25, 3, replace=False)
    expected = np.polyfit(np.delete(x, wrong), np.delete(t, wrong), 2)[-1]
    x[wrong] += 1, -30, 4000
    assert robust_trend(x, t, 2).curve(0) == pytest.approx(expected, abs=1e-12)

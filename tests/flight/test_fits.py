"""Whole fits from the bounds alone, with default settings."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import metaopt
from metaopt.cases import Case
from metaopt_flight import Projectile, record_shot, spark_range


@pytest.mark.parametrize(
    ("example", "most_flights"),
    [("low-yaw", 9000), ("high-yaw", 65_000), ("microspoiler", 155_000)],
)
def test_each_example_reaches_its_optimum(examples, optimum, example, most_flights):
    study, best = Case.read(examples[example]).study(), optimum[example]
    result = metaopt.solve(study.problem, rng=0)
    findings = study.findings(result)
    assert findings.values["chi2"] == pytest.approx(best["chi2"], abs=1)
    assert findings.values["chi2"] == pytest.approx(result.chi2)
    assert result.nfev / 2 < findings.values["flights"] <= most_flights
    assert not findings.notes
    for name, expected in best["parameters"].items():
        index = result.names.index(name)
        assert result.x[index] == pytest.approx(expected["value"], abs=0.2 * expected["stderr"])
        assert result.stderr[index] == pytest.approx(expected["stderr"], rel=0.1)


def test_a_spin_stabilised_round_crossing_a_knot():
    body = {"mass": 0.1, "diameter": 0.02, "inertia": [5.4e-6, 4e-5, 4e-5]}
    true = {"CX0": [0.4, 0.33, 0.3], "CNa": 2.8, "Clp": -0.03, "Cma": 2.6, "Cmq": -18, "Cnpa": 0.5}
    knots, rng = [2.0, 2.5, 3.0], np.random.default_rng(0)
    sigma = {"x": 0.003, "y": 0.003, "z": 0.003, "theta": 0.1, "psi": 0.1}
    stations, spins = np.arange(3, 150, 2.5), [11_000, 12_000]
    shots = [
        record_shot(
            Projectile(**body, coefficients=true, mach=knots),
            {"u": u, "p": p, "q": 40, "r": -25},
            stations=stations,
            sigma=sigma,
            rng=rng,
        )
        for u, p in zip((880, 990), spins, strict=True)
    ]
    sought = {"CX0": {"min": 0.1, "max": 0.6}, "Cma": {"min": 2, "max": 3.2}}
    rate = {"min": -60, "max": 60}
    settings = {
        "body": body,
        "data": {"sigma": sigma},
        "coefficients": {"mach": knots} | true | sought,
        "initial": {"u": {"min": 800, "max": 1100}, "p": spins, "q": rate, "r": rate},
    }
    study = spark_range(settings, shots)
    result = metaopt.solve(study.problem, rng=0)
    assert not study.findings(result).notes
    assert (np.abs(result.x[:6] - [*true["CX0"], 2.6, 2.6, 2.6]) < 3.5 * result.stderr[:6]).all()
    assert result.stderr[:6].max() < 0.1


def test_trade_studies_report_errors_in_proportion_to_the_noise():
    script = runpy.run_path(Path(__file__).parents[2] / "examples/trade_studies.py")
    usual, quiet = (script["percent_errors"](script["Plan"](noise=n), 1) for n in (1, 0.2))
    for name, (actual, reported) in usual.items():
        assert actual < 4 * reported
        assert quiet[name][1] == pytest.approx(0.2 * reported, rel=0.1)

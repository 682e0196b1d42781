import pickle

import numpy as np
import pytest

import metaopt
from metaopt.cases import Case
from metaopt_thermal import Conductor, Correlation, Load, Measurement, Network, Node, Unknown


def test_the_example_recovers_what_was_simulated(example):
    study = Case.read(example("thermal-correlation")).study()
    result = metaopt.solve(pickle.loads(pickle.dumps(study.problem)), rng=0, max_evals=300)
    assert (np.abs(result.x - [0.28, 0.45, 0.11, 0.8, 0.83, 1.08]) < 3 * result.stderr).all()
    assert (result.stderr < 0.1 * result.x).all()
    assert "rms from the measurements" in study.findings(result).notes[0]


def test_unknowns_have_their_units_and_readings_their_names(example):
    problem = Case.read(example("thermal-correlation")).study().problem
    assert [variable.unit for variable in problem.variables] == ["W/K", "W/K", "W/K", "", "", ""]
    assert "node frame in case sun off" in problem.labels


def test_a_standard_error_against_a_closed_form():
    # T = 300 + 10 / G, so at G = 2 one kelvin is 0.4 W/K, and four readings halve that.
    nodes = [Node("box"), Node("wall", t_fixed=300.0)]
    parallel = [
        Conductor("box", "wall", conductance=7.0),
        Conductor("wall", "box", conductance=0.0),
    ]
    readings = [Measurement("box", t, sigma=1.0) for t in (304.0, 306.0, 304.5, 305.5)]
    unknown = Unknown("conductance", 0.01, 100.0, between=("wall", "box"))
    study = Correlation(Network(nodes, parallel, [Load("box", heat=10.0)]), [unknown], readings)
    result = metaopt.solve(study.problem, method="lm", rng=0)
    assert (result.x[0], result.stderr[0]) == pytest.approx((2, 0.2), rel=1e-5)


@pytest.mark.kernel
@pytest.mark.parametrize("shape", [(2, 2, 2), (11, 11, 11)], ids=["skyline", "sparse"])
def test_the_derivative_of_every_quantity(mesh, shape):
    nodes, conductors, loads = mesh(shape)
    a, b = nodes[0].name, nodes[1].name
    nodes += [Node("sail", area=0.5, absorptance=0.5, emittance=0.6), Node("wall", t_fixed=200.0)]
    conductors += [Conductor("sail", a, conductance=0.3), Conductor("wall", b, radiative_area=0.1)]
    loads += [Load("sail", case="day", time=t, solar=s, albedo=30.0) for t, s in ((0, 900), (3, 0))]
    loads += [Load("sail", case="default", infrared=200.0)]
    unknowns = [
        Unknown("conductance", 0.1, 1, between=[(a, b), ("sail", a)], scale=True),
        Unknown("radiative_area", 0, 1, between=(b, "wall")),
        Unknown("absorptance", 0.1, 1, nodes=["sail"]),
        Unknown("emittance", 0.1, 1, nodes=["sail", a]),
        Unknown("solar", 0.1, 1, nodes=["sail"], scale=True),
        Unknown("albedo", 0, 1, nodes=["sail"], cases=["default"]),
        Unknown("infrared", 0, 1, nodes=[a, b], cases=["day"]),
        Unknown("heat", -1, 1, nodes=[b]),
    ]
    network = Network(nodes, conductors, loads, period=5.0, interpolation="step")
    readings = [Measurement(n, 300.0, case=c) for n in (a, b, "sail") for c in ("day", "default")]
    for some in unknowns, unknowns[:1]:  # one alone is refined from the old factors
        problem, x = (
            Correlation(network, some, readings).problem,
            np.linspace(0.3, 0.9, 8)[: len(some)],
        )
        changes = [
            problem.residuals(x + h) - problem.residuals(x - h) for h in 1e-3 * np.eye(len(x))
        ]
        np.testing.assert_allclose(
            problem.jacobian(x).T, np.array(changes) / 2e-3, rtol=1e-4, atol=2e-4
        )


def test_a_logged_transient_gives_capacitance_and_conductance(tmp_path):
    times = np.arange(0, 60, 10)
    celsius = 26.85 + 5 * -np.expm1(-times / 20)
    rows = [f"{t / 60},{'' if t == 30 else c}" for t, c in zip(times, celsius, strict=True)]
    (tmp_path / "log.csv").write_text("\n".join(["Time [min],box [degC]", *rows, ""]))
    nodes = [Node("box", t_initial=300.0), Node("wall", t_fixed=300.0)]
    network = Network(nodes, [Conductor("box", "wall", conductance=1.0)], [Load("box", heat=10.0)])
    unknowns = [
        Unknown("conductance", 0.5, 5, between=("box", "wall")),
        Unknown("capacitance", 1, 500, nodes=["box"]),
    ]
    study = Correlation(network, unknowns, tmp_path / "log.csv")
    assert metaopt.solve(study.problem, method="lm", rng=0).x == pytest.approx([2, 40], rel=1e-4)


def test_sigma_in_celsius_or_fahrenheit_is_a_difference(example):
    def sigma(header):
        path = example("thermal-correlation", measured=(",sigma", f",{header}"))
        return Case.read(path).study().problem.sigma[0]

    assert [sigma("sigma [°C]"), sigma("Uncertainty (F)")] == pytest.approx([0.3, 0.3 / 1.8])

import pickle

import numpy as np
import pytest

import metaopt
from metaopt.cases import Case
from metaopt_thermal import FilmEstimation, Thruster

TRUTH = np.array([23.0, 2087.0, 0.41, 0.238])
SIGMA = 5.670374419e-8
THRUSTER = Thruster()
OUTER = THRUSTER.wall_temperatures(TRUTH)[-1]


def test_a_uniform_tube_against_the_closed_form():
    tube = Thruster(contour=[(0, 20), (100, 20)], gas_emittance=0.0, wall_ratio=1.0, gamma=1.2)
    inner, outer = tube.wall_temperatures([1500, 1500, 0.4, 0.1])[[0, -1], 7] + 273.15
    # Bartz's equation at Mach 1, and the heat through one metre of each of the three resistances.
    film = 0.026 / 0.02**0.2 * 7e-5**0.2 * 2300 / 0.6**0.6 * 625**0.8 / 1.05**0.68 / 1.1**0.12
    radiated = 0.8 * SIGMA * outer**4 * np.pi * 0.026
    assert film * np.pi * 0.02 * (1773.15 - inner) == pytest.approx(radiated, rel=1e-7)
    assert 2 * np.pi * 25 * (inner - outer) / np.log(1.3) == pytest.approx(radiated, rel=1e-7)


def test_the_film_runs_from_the_fuel_to_the_flame():
    film = THRUSTER.film_temperatures([23, 2087, 0.5, 0.01])
    assert film[[0, 20, -1]] == pytest.approx([23, 1055, 2087])


@pytest.mark.kernel
def test_derivatives_are_exact():
    problem = pickle.loads(
        pickle.dumps(FilmEstimation(THRUSTER, OUTER[:3], [0, 87.3, 210]).problem)
    )
    steps = np.diag([0.1, 0.1, 1e-4, 1e-4])
    expected = [
        (problem.residuals(TRUTH + h) - problem.residuals(TRUTH - h)) / (2 * h.sum()) for h in steps
    ]
    np.testing.assert_allclose(problem.jacobian(TRUTH).T, expected, rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_meta_recovers_the_film_from_exact_data(seed):
    study = FilmEstimation(THRUSTER, OUTER)
    result = metaopt.solve(study.problem, rng=seed, max_evals=5000, target=1e-8)
    assert study.findings(result).values["F"] < 1e-3
    assert result.x == pytest.approx(TRUTH, rel=1e-4)


def test_errors_agree_with_their_standard_errors():
    rng, scores = np.random.default_rng(0), []
    for _ in range(60):
        problem = FilmEstimation(THRUSTER, rng.normal(OUTER, 0.5), sigma=0.5).problem
        result = metaopt.solve(problem, method="lm", x0=TRUTH, rng=0)
        scores.append((result.x - TRUTH) / result.stderr)
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(np.ones(4), abs=0.25)


@pytest.mark.parametrize(
    ("header", "per_mm"), [("x", 1), ("Position [in]", 1 / 25.4), ("x/L", 1 / 210)]
)
def test_a_users_sensors(tmp_path, header, per_mm):
    rows = [f"{x * per_mm},{t + 273.15}" for x, t in zip(THRUSTER.positions, OUTER, strict=True)]
    (tmp_path / "wall.csv").write_text("\n".join([f"{header},T [K]", *rows[::-4], "0.5,", ""]))
    (tmp_path / "case.toml").write_text('problem = "thruster"\nmeasurements = "wall.csv"\n')
    residuals = Case.read(tmp_path / "case.toml").study().problem.residuals(TRUTH)
    np.testing.assert_allclose(residuals, np.zeros(11), atol=1e-8)


def test_fractions_under_the_header_x_are_not_taken_for_millimetres(tmp_path):
    (tmp_path / "wall.csv").write_text("x,temperature\n0.1,400\n0.9,1000\n")
    (tmp_path / "case.toml").write_text('problem = "thruster"\nmeasurements = "wall.csv"\n')
    with pytest.raises(metaopt.InputError, match="within 1 mm"):
        Case.read(tmp_path / "case.toml").study()

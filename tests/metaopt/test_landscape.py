import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from metaopt import InputError, Problem, Variable
from metaopt.landscape import cross_section, survey

BOX = {"a": (-1, 2), "b": Variable(0.1, 10, log=True), "c": (0, 4)}
BOWL = Problem(BOX, cost=lambda x: x[0] ** 2 + 2 * x[1] + x[2])


def test_a_section_in_two_variables_keeps_the_order_asked_for():
    section = cross_section(BOWL, ["b", "a"], [0, 1, 3], points=21)
    b, a = section.axes
    assert b == pytest.approx(np.geomspace(0.1, 10, 21))
    assert section.costs == pytest.approx(a**2 + 2 * b[:, None] + 3)
    assert section.names == ("b", "a")


def test_a_section_may_pass_the_bounds():
    section = cross_section(BOWL, {"a": (-3, 3)}, {"a": 0, "b": 1, "c": 0}, points=7)
    assert section.costs == pytest.approx([11, 6, 3, 2, 3, 6, 11])


def test_a_section_shows_integers_failures_and_constraints():
    problem = Problem(
        [Variable(0, 4, integer=True)],
        residuals=lambda x: [x[0], 1] if x[0] else np.nan,
        constraints={"type": "ineq", "fun": lambda x: 3 - x[0]},
    )
    section = cross_section(problem, 0, [1])
    assert section.costs == pytest.approx([np.nan, 2, 5, 10, 17], nan_ok=True)
    assert section.feasible.tolist() == [False, True, True, True, False]


def test_finds_himmelblaus_four_minima():
    problem = Problem(
        [(-5, 5)] * 2, cost=lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2
    )
    found = survey(problem, 60, rng=0)
    published = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]
    places = np.array(sorted(tuple(basin.x) for basin in found.basins))
    assert places == pytest.approx(np.array(published), abs=1e-4)
    assert sum(basin.share for basin in found.basins) == pytest.approx(1)


def test_shares_are_the_widths_of_the_basins():
    problem = Problem([(-1.5, 4.5)], residuals=lambda x: [x[0] ** 2 - 1, 0.01 * (x[0] + 1)])
    found = survey(problem, 100, rng=0)
    deep, wide = found.basins
    assert (deep.x[0], wide.x[0]) == pytest.approx((-1, 1), abs=1e-3)
    assert found.labels.tolist() == (found.starts[:, 0] > 0).tolist()
    assert wide.share == pytest.approx(0.75, abs=0.1)


def test_a_flat_valley_is_one_basin_and_so_is_a_seam():
    valley = Problem([(0, 1)] * 2, residuals=lambda x: [x[0] + x[1] - 1, 0.5])
    seam = Problem(
        [Variable(0, 2 * np.pi, periodic=True)],
        residuals=lambda x: [np.sin(x[0]), np.cos(x[0]) - 2],
    )
    assert [len(survey(problem, 12, rng=0).basins) for problem in (valley, seam)] == [1, 1]


def test_names_minima_on_bounds_and_respects_constraints():
    (basin,) = survey(BOWL, 5, rng=0).basins
    assert basin.at_bound == ["b", "c"]
    ring = NonlinearConstraint(lambda x: x @ x, 1, np.inf)
    problem = Problem([(-2, 3)] * 2, cost=lambda x: x[0] ** 2 + 4 * x[1] ** 2, constraints=ring)
    places = sorted(basin.x[0] for basin in survey(problem, 12, rng=0).basins)
    assert places == pytest.approx([-1, 1], abs=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cross_section(BOWL, "aa", [0, 1, 1]), "did you mean 'a'"),
        (lambda: cross_section(BOWL, ["a", "b", "c"], [0, 1, 1]), "over"),
        (lambda: cross_section(BOWL, "a", [0, 1]), "at:"),
        (lambda: cross_section(BOWL, ["a", "b"], [0, 1, 1], points=10**4), "points"),
        (lambda: survey(np.sum), "Problem"),
        (lambda: survey(BOWL, 0), "starts"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(InputError, match=words):
        call()

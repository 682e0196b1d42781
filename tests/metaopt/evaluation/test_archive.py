"""What a run remembers: whole numbers, earlier points, several starts and the archive itself."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metaopt
from metaopt import InputError, SolverSpec, Variable
from metaopt._evaluation import archive

pytestmark = pytest.mark.kernel

BOX = [(-5, 5)] * 2


class Seen:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(tuple(x.tolist()))
        return self.function(x)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2


def read_archive(after, problem, **keywords):
    """Evaluate some points, and return them with what the archive then holds."""
    held = []

    class Reader:
        def __init__(self, search, options):
            self.search = search

        def step(self):
            points = after(self.search)
            held.extend((points, self.search.examine(points), *self.search.archive()))
            return "done"

    name = metaopt.register(SolverSpec("reader", Reader, prior=0))
    try:
        metaopt.solve(problem, method=name, rng=0, **keywords)
    finally:
        metaopt.unregister(name)
    return held


@pytest.mark.parametrize("batch", [1, 7])
@pytest.mark.parametrize("seed", range(3))
def test_a_grid_is_exhausted_with_one_evaluation_of_each_point(seed, batch):
    table = np.random.default_rng(seed).random((6, 5, 4))
    cost = Seen(lambda x: table[int(x[0]), int(x[1]) + 2, int(x[3])])
    box = [(0, 5), (-2, 2), (7, 7), (0, 3)]
    result = metaopt.minimize(cost, box, integrality=True, rng=seed, batch=batch, noisy=False)
    assert result.nfev == len(cost.points) == len(set(cost.points)) == table.size
    assert result.fun == table.min()
    assert "proven" in result.message
    assert sum(turn.nfev for turn in result.history) == result.nfev


@pytest.mark.parametrize("method", ["meta", "meta-classic", "l-shade", "cma-es", "coordinate"])
def test_no_point_is_paid_for_twice_but_to_look_for_noise(method):
    cost = Seen(lambda x: np.sum((x - 3) ** 2))
    box, keywords = [(0, 20)] * 4, {"integrality": True, "max_evals": 400, "rng": 0}
    result = metaopt.minimize(cost, box, method=method, **keywords)
    assert result.nfev == len(cost.points) <= len(set(cost.points)) + 2
    assert "proven" not in result.message


def test_a_proof_names_its_exceptions_and_no_feasible_point_is_no_success():
    keywords = {"bounds": [(0, 1)] * 3, "integrality": True, "rng": 0}
    failing = metaopt.minimize(lambda x: np.nan if x[0] else x.sum(), **keywords)
    assert "proven among all but the 4 points that failed" in failing.message
    none = metaopt.minimize(np.sum, constraints=LinearConstraint([2, 2, 2], 3, 3), **keywords)
    assert not none.success
    assert "proven" not in none.message


def test_a_fit_of_whole_numbers_recalls_its_residuals():
    times = np.arange(5.0)
    residuals = Seen(lambda x: x[0] + x[1] * times - (2 + 3 * times))
    fit = metaopt.least_squares(residuals, [(0, 6)] * 2, integrality=True, rng=0, noisy=False)
    assert fit.x.tolist() == [2, 3]
    assert max(Counter(residuals.points).values()) == 1


@pytest.mark.parametrize("method", ["meta", "l-shade", "cma-es", "quasi-newton"])
def test_known_points_are_neither_repeated_nor_counted(method):
    points = np.random.default_rng(0).uniform(-5, 5, (40, 2))
    points[7] = 1, -2
    cost, known = Seen(bowl), (points, [bowl(x) for x in points])
    result = metaopt.minimize(cost, BOX, known=known, x0=points[3], method=method, max_evals=30)
    assert result.nfev == len(cost.points) <= 30
    assert not set(cost.points) & set(map(tuple, points.tolist()))
    assert (result.fun, result.x.tolist(), result.fun_stderr) == (0, [1, -2], 0)


def test_known_points_can_end_a_run_before_it_begins():
    cells = list(itertools.product(range(3), repeat=2))
    known = cells, [bowl(x) for x in cells]
    whole = metaopt.minimize(None.__eq__, [(0, 2)] * 2, integrality=True, known=known)
    assert (whole.nfev, whole.fun, whole.success) == (0, 4, True)
    assert metaopt.minimize(None.__eq__, BOX, known=known, target=4).nfev == 0


def test_known_points_are_ranked_under_the_constraints_and_matched_by_name():
    table = pd.DataFrame({"b": [-2.0, 0.0, 9.0], "cost": [0.0, 4.0, -1.0], "a": [1.0, 1.0, 0.0]})
    result = metaopt.minimize(
        bowl,
        {"a": (-5, 5), "b": (-5, 5)},
        constraints=NonlinearConstraint(lambda x: x[1], 0, np.inf),
        known=(table, table["cost"]),
        max_evals=1,
    )
    assert (result.x.tolist(), result.fun) == ([1, 0], 4)
    assert "points[2]" in result.warnings[0]


def test_known_values_of_a_curve_are_the_models():
    x, y = np.arange(4.0), 1 + 2 * np.arange(4.0)
    found = metaopt.curve_fit(
        lambda x, a, b: a + b * x, x, y, known=([[1, 2]], [y]), max_evals=30, full_output=True
    )
    assert (found[0].tolist(), found[2].fun) == ([1, 2], 0)


@pytest.mark.parametrize(
    ("known", "words"),
    [
        (np.ones((3, 3)), "a pair"),
        (([[1, 2, 3]], [0]), r"shape \(1, 3\)"),
        (([[1, 2]], [0, 1]), "each of the 1"),
        (([[1, 2]], ["low"]), r"values\[0\]"),
        (([[1, 2]], [[0, 1]]), "one number"),
    ],
)
def test_bad_known_points_are_refused(known, words):
    with pytest.raises(InputError, match=f"known: .*{words}"):
        metaopt.minimize(bowl, BOX, known=known)


@pytest.mark.parametrize("method", ["meta", "quasi-newton", "bfgs"])
def test_each_start_gets_a_descent(method):
    def wells(x):  # the deeper one is too narrow to find, and its start is the worse
        return min(np.sum((x - 3) ** 2) - 1, 1e4 * np.sum((x + 4) ** 2) - 2)

    starts, cost = [[3.1, 3.0], [-4.02, -4.0]], Seen(wells)
    result = metaopt.minimize(cost, BOX, x0=starts, method=method, max_evals=600, rng=0)
    assert cost.points[:2] == list(map(tuple, starts))
    assert result.fun < -1.99


def test_starts_may_come_by_name_and_a_bad_one_is_named():
    box, cost = {"a": (-5, 5), "b": (-5, 5)}, Seen(bowl)
    metaopt.minimize(cost, box, x0=[{"b": 1, "a": 2}, {"a": 3, "b": 4}], max_evals=2)
    metaopt.minimize(cost, box, x0=pd.DataFrame({"b": [1, 4], "a": [2, 3]}), max_evals=2)
    assert cost.points == [(2, 1), (3, 4)] * 2
    with pytest.raises(InputError, match=r"x0\[1\]: b = 9"):
        metaopt.minimize(cost, box, x0=[[0, 0], [0, 9]])


def test_the_archive_gives_back_what_was_examined():
    problem = metaopt.Problem(
        [(-5, 5), (2, 2), Variable(1e-3, 10, log=True)],
        residuals=lambda x: x - 1 if x[0] < 3 else np.nan,
        constraints=[LinearConstraint([1, 0, 1], ub=6), LinearConstraint([1, 1, 0], 2, 2)],
    )
    points, outcome, stored, remembered = read_archive(lambda s: s.rng.random((90, 2)), problem)
    np.testing.assert_allclose(stored, points, atol=1e-14)
    for part, again in zip(outcome, remembered, strict=True):
        np.testing.assert_array_equal(part, again)


def test_a_full_archive_keeps_the_best_and_the_newest(monkeypatch):
    monkeypatch.setattr(archive, "TABLE_BYTES", 200 * 6 * 8)
    monkeypatch.setattr(archive, "TERMS_BYTES", 30 * 3 * 8)
    problem = metaopt.Problem(BOX, residuals=lambda x: x - 1)
    _, outcome, stored, kept = read_archive(lambda s: s.rng.random((5000, 2)), problem)
    assert 50 <= len(stored) <= 200
    assert np.array_equal(np.sort(kept.cost)[:50], np.sort(outcome.cost)[:50])
    assert np.array_equal(kept.cost[-50:], outcome.cost[-50:])
    assert np.array_equal(kept.terms[-30:], outcome.terms[-30:])
    assert np.isnan(kept.terms[:-30]).all()

"""The linear constraints as solvers see them, and the repair, against SciPy and enumeration."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metaopt
from metaopt import Choice, Variable
from metaopt._evaluation.search import Search
from metaopt._evaluation.view import View
from metaopt._problem.model import Model

SWITCH = Variable(0, 1, integer=True)


def view(bounds, rules, unscaled=True, **keywords):
    view = View.of(Model(metaopt.Problem(bounds, cost=np.sum, constraints=rules)), 0)
    frame = view.scales.unscaled if unscaled else view.cube
    return Search(view, (frame.first + frame.last) / 2, frame=frame, **keywords).linear, frame


def test_the_rows_are_in_the_solvers_coordinates():
    bounds = [(-3, 5), (2, 2), Variable(1, 4, integer=True), Variable(1, 9, log=True)]
    matrix = np.array([[2.0, 1, -1, 0], [1, 0, 0, 1]])
    linear, cube = view(bounds, LinearConstraint(sparse.csr_array(matrix), -1, 7), unscaled=False)
    point = np.array([0.3, 0.625, 0.5])
    assert linear.matrix @ point - linear.high == pytest.approx(
        matrix[:1] @ cube.to_user(point) - 7
    )
    assert not linear.complete


def test_a_solver_that_sees_some_variables_has_the_others_held():
    rule = LinearConstraint([1, 1, 1], ub=2)
    linear, _ = view([(0, 2)] * 3, rule, unscaled=False, axes=np.array([0, 2]))
    assert (linear.matrix.tolist(), linear.high.tolist()) == ([[2, 2]], [1])
    assert linear.repair([1, 1]) == pytest.approx([0.25, 0.25])


def test_other_constraints_make_the_rows_incomplete():
    rules = [LinearConstraint([1, 1], ub=1), NonlinearConstraint(np.prod, 0, 1)]
    assert [view([(0, 1)] * 2, rules[:count])[0].complete for count in (0, 1, 2)] == [1, 1, 0]


@pytest.mark.parametrize("seed", range(20))
def test_a_continuous_repair_is_the_projection(seed):
    rng = np.random.default_rng(seed)
    matrix, inside, point = rng.normal(size=(5, 6)), rng.random(6), rng.random(6)
    sums = matrix @ inside
    rules = [
        LinearConstraint(matrix[:2], sums[:2], sums[:2]),
        LinearConstraint(matrix[2:], ub=sums[2:] + 0.1),
    ]
    twice = LinearConstraint(2 * matrix[0], 2 * sums[0], 2 * sums[0])
    repaired = view([(0, 1)] * 6, [*rules, twice])[0].repair(point)
    nearest = optimize.minimize(
        lambda x: np.sum((x - point) ** 2),
        inside,
        bounds=[(0, 1)] * 6,
        constraints=rules,
        tol=1e-12,
    )
    assert repaired == pytest.approx(nearest.x, abs=1e-5)
    assert (matrix[2:] @ repaired <= sums[2:] + 0.1).all()


def test_a_mixed_repair_moves_the_switches_unless_they_are_held():
    rules = [
        LinearConstraint([1, 1, 0, 0], 1, 1),
        LinearConstraint([[1, 0, -1, 0], [0, 1, 0, -1], [0, 0, 1, 1]], ub=[0, 0, 1]),
    ]
    linear, _ = view([(0, 1), (0, 1), SWITCH, SWITCH], rules)
    assert linear.repair([0.4, 0.4, 0, 0], hold=True) is None
    assert linear.repair([0.4, 0.4, 0, 1], hold=True).tolist() == [0, 1, 0, 1]
    assert linear.repair([0.4, 0.4, 1, 1]).tolist() in ([0, 1, 0, 1], [1, 0, 1, 0])
    assert np.array(linear.ranges([0.4, 0.4, 0, 1]))[:, 0].tolist() == [0, 0]


def test_nothing_repairs_constraints_that_cannot_be_met():
    assert view([(0, 1)] * 2, LinearConstraint([1, 1], lb=3))[0].repair([0, 0]) is None
    assert view([SWITCH] * 2, LinearConstraint([2, 2], 1, 1))[0].repair([0, 0]) is None


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_point_is_that_of_enumeration(seed):
    rng, sizes = np.random.default_rng(seed), np.array([0.5, 2, 7])
    weights, slopes, table = rng.uniform(1, 3, 3), rng.normal(size=3), rng.normal(size=3)
    bounds = [Variable(-2, 6, integer=True), Choice(sizes), SWITCH]
    every = itertools.product(range(-2, 7), range(3), range(2))
    allowed = [(a, b, c) for a, b, c in every if 3 <= weights @ [a, sizes[b], c] <= 9]
    best = min(allowed, key=lambda p: slopes[0] * p[0] + table[p[1]] + slopes[2] * p[2])
    linear, _ = view(bounds, LinearConstraint(weights, 3, 9))
    assert tuple(linear.cheapest(slopes, {1: table})) == best


def test_meta_starts_inside_where_the_function_has_no_value_outside():
    def negative_entropy(x):
        shares = np.append(x, 1 - x.sum())
        return shares @ np.log(shares) if shares.min() > 0 else np.nan

    rule, least = LinearConstraint(np.ones(12), ub=1), -np.log(13)
    result = metaopt.minimize(
        negative_entropy, [(0, 1)] * 12, constraints=rule, max_evals=1000, rng=0
    )
    assert result.fun == pytest.approx(least, abs=1e-6)

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import metaopt
from metaopt import Problem, Variable


def cb2(x):
    a, b = x
    return [a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)]


def rosen_suzuki(x):
    a, b, c, d = x
    f = a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d
    limits = [
        0,
        a * a + b * b + c * c + d * d + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
        2 * a * a + b * b + c * c + 2 * a - b - d - 5,
    ]
    return f + 10 * np.array(limits)


def crescent(x):
    residuals = np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])
    return np.append(residuals, -residuals)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("pieces", "size", "best"), [(cb2, 2, 1.9522245), (rosen_suzuki, 4, -44), (crescent, 2, 0)]
)
def test_sqp_reaches_known_optima_at_any_scale(pieces, size, best, scale, seed):
    problem = Problem([(-3, 4)] * size, pieces=lambda x: scale * np.array(pieces(x)))
    result = metaopt.solve(problem, method="minimax-sqp", rng=seed)
    assert result.fun / scale == pytest.approx(best, abs=1e-6)
    assert result.nfev < 500


@pytest.mark.parametrize("exact", [False, True])
def test_a_chebyshev_fit_against_linear_programming(exact):
    grid = np.linspace(-1, 1, 200)
    basis, target = np.polynomial.chebyshev.chebvander(grid, 7), np.abs(grid - 0.2)
    rows, ends = np.vstack((basis, -basis)), np.append(target, -target)
    peer = linprog(np.eye(9)[8], np.c_[rows, -np.ones(400)], ends, bounds=(None, None))
    jacobian = (lambda x: rows) if exact else None
    problem = Problem([(-2, 3)] * 8, pieces=lambda x: rows @ x - ends, jacobian=jacobian)
    result = metaopt.solve(problem, method="minimax-sqp", rng=0)
    assert result.fun == pytest.approx(peer.fun, abs=1e-9)
    assert result.nfev < (40 if exact else 200)


@pytest.mark.parametrize(
    ("method", "accuracy", "seed"),
    [*(("minimax-sqp", 2e-6, seed) for seed in range(4)), ("trend", 1e-3, 2), ("mrd", 1e-3, 0)],
)
@pytest.mark.parametrize(
    ("constraint", "best"),
    [
        (LinearConstraint([1, 2], 3, np.inf), 1),
        (LinearConstraint([1, 2], 3, 3), 1),
        (NonlinearConstraint(lambda x: (x - 2) @ (x - 2), -np.inf, 2), 1),
        (NonlinearConstraint(lambda x: x[0] * x[1], 4, 4), 2),
    ],
    ids=["plane", "line", "disc", "hyperbola"],
)
def test_constraints_hold_at_the_optimum(method, accuracy, constraint, best, seed):
    problem = Problem([(0, 5)] * 2, pieces=lambda x: x, constraints=constraint)
    result = metaopt.solve(problem, method=method, rng=seed, max_evals=1000)
    assert result.success
    assert result.fun == pytest.approx(best, abs=accuracy)


def test_trend_follows_a_valley_in_which_mrd_zigzags():
    def valley(x):
        return 30 * (x[0] - x[1]) * np.array([1, -1]) + x.sum()

    problem = Problem([(0, 1)] * 2, pieces=valley)
    trend, mrd = (
        metaopt.solve(problem, method=method, x0=[0.9, 0.8], target=1e-3, max_evals=5000)
        for method in ("trend", "mrd")
    )
    assert trend.fun <= 1e-3
    assert 2 * trend.nfev < mrd.nfev


def test_integers_move_in_pairs_and_the_rest_follow():
    def pieces(x):
        gap = 10 * (x[0] - x[1])
        return np.array([gap, -gap]) + (x[0] - 3) ** 2 + (x[2] - 0.1 * x[1]) ** 2

    whole = Variable(0, 20, integer=True)
    problem = Problem([whole, whole, (-1, 3)], pieces=pieces)
    result = metaopt.solve(problem, method="minimax-sqp", x0=[5, 5, 2])
    assert result.x == pytest.approx([3, 3, 0.3], abs=1e-4)


def test_a_periodic_variable_crosses_its_seam():
    problem = Problem(
        [Variable(0, 2 * np.pi, periodic=True)], pieces=lambda x: -np.cos(x + np.array([0.2, 0.6]))
    )
    result = metaopt.solve(problem, method="minimax-sqp", x0=[0.3])
    assert result.x == pytest.approx([2 * np.pi - 0.4])

"""Seeded random problems, judged by SciPy's SLSQP or by a minimum that was planted."""

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metaopt

pytestmark = pytest.mark.kernel


def solve(fun, dim, constraints, **settings):
    return metaopt.minimize(
        fun, [(-2, 3)] * dim, constraints=constraints, method="slsqp", rng=0, **settings
    )


@pytest.mark.parametrize("seed", range(24))
def test_convex_problems_end_where_scipys_slsqp_does(seed):
    rng = np.random.default_rng(seed)
    dim = int(rng.integers(2, 13))
    inside, target = rng.uniform(-1, 2, dim), rng.normal(0, 3, dim)
    mixing, centres = rng.normal(size=(dim + 2, dim)), rng.normal(size=(1 + seed % 4, dim))
    radii = np.sum((inside - centres) ** 2, axis=1) + rng.uniform(0.1, 2, len(centres))
    walls, planes = rng.normal(size=(dim, dim)), rng.normal(size=(min(seed % 3, dim - 1), dim))
    constraints = [
        NonlinearConstraint(lambda x: np.sum((x - centres) ** 2, axis=1), -np.inf, radii),
        LinearConstraint(walls, ub=walls @ inside + rng.random(dim)),
    ]
    if len(planes):
        constraints.append(LinearConstraint(planes, planes @ inside, planes @ inside))

    def cost(x):
        return np.mean((mixing @ (x - target)) ** 2) / dim + np.mean(np.exp(x))

    peer = optimize.minimize(
        cost, inside, method="SLSQP", bounds=[(-2, 3)] * dim, constraints=constraints, tol=1e-12
    )
    result = solve(cost, dim, constraints, equality_tolerance=1e-10)
    assert result.success
    assert result.fun == pytest.approx(peer.fun, rel=1e-7)


@pytest.mark.parametrize("seed", range(24))
def test_a_planted_vertex_where_too_many_constraints_meet(seed):
    rng = np.random.default_rng(seed)
    dim = int(rng.integers(1, 10))
    vertex, normals = rng.uniform(-1, 2, dim), rng.normal(size=(3 * dim, dim))
    normals *= np.sign(normals @ rng.normal(size=dim))[:, None]  # so that they leave some room
    slope = -rng.uniform(0.1, 1, len(normals)) @ normals
    normals = np.vstack((normals, normals[:2])) * 10 ** rng.uniform(-6, 6, (3 * dim + 2, 1))
    result = solve(lambda x: slope @ x, dim, LinearConstraint(normals, ub=normals @ vertex))
    assert result.success
    assert result.x == pytest.approx(vertex, abs=1e-8)


@pytest.mark.parametrize("count", [2, 60])
def test_linearizations_that_contradict_each_other(count):
    # Near the origin, no step within the box reaches the tangent plane of any of these spheres.
    limits = np.linspace(3, 4, count)
    outside = NonlinearConstraint(lambda x: np.full(count, x @ x), limits, np.inf)
    result = solve(lambda x: np.sum((x - [0.3, 0.4]) ** 2), 2, outside, x0=[0.01, 0.02])
    assert result.x == pytest.approx([1.2, 1.6], abs=1e-5)

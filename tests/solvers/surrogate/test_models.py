import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from metaopt_solvers.surrogate._interpolation import Interpolation
from metaopt_solvers.surrogate._models import Kriging, Quadratics

pytestmark = pytest.mark.kernel


def wave(points):
    return np.sin(points @ [[1.0, 0.2], [0.5, -0.7], [0.1, 0.3]])


def trained(points, room):
    model = Kriging(3, room, columns=2)
    for _ in range(4):
        model.fit(points, wave(points))
        model.train(1, 3)
    return model


def test_the_derivatives_are_those_of_the_predictions():
    rng = np.random.default_rng(0)
    model, at = trained(rng.normal(size=(30, 3)), 30), rng.normal(size=3)
    gradients = approx_fprime(at, lambda x: model.linearize(x)[0], 1e-6)
    assert model.linearize(at)[1] == pytest.approx(gradients, abs=1e-4)


def test_added_points_are_interpolated_like_the_first():
    points = np.random.default_rng(1).normal(size=(70, 3))
    model = trained(points[:60], 70)
    model.fit(points, wave(points), placed=60)
    predicted = np.array([model.linearize(point)[0] for point in points])
    assert predicted == pytest.approx(wave(points), abs=0.02)


def test_the_metric_comes_to_match_a_valley():
    rng, model = np.random.default_rng(2), Kriging(3, 60)
    points, across = rng.normal(size=(60, 3)), np.array([2, 1, -2]) / 3
    for _ in range(30):
        model.fit(points, np.sin(1.5 * points @ across))
        model.train(1, 1)
    assert abs(np.linalg.eigh(model.metric)[1][:, -1] @ across) > 0.99


def test_a_batch_has_no_known_point_and_no_point_twice():
    points, model = np.random.default_rng(3).normal(size=(40, 3)), Kriging(3, 20)
    model.fit(points[:20], wave(points[:20])[:, 0].copy(), warp=True)
    candidates = np.vstack((points, points[20:]))
    rows = model.choose([], candidates, points[:20], 0.0, 1.0, 30)
    assert sorted(map(tuple, candidates[rows])) == sorted(map(tuple, points[20:]))


@pytest.mark.parametrize("seed", range(20))
def test_a_descent_ends_where_slsqp_does(seed):
    rng, dim = np.random.default_rng(seed), 2 + seed % 5
    roots = rng.normal(size=(3, dim, dim)) * [[[1]], [[0.5]], [[0]]]
    hessians, gradients = roots @ roots.transpose(0, 2, 1), 2 * rng.normal(size=(3, dim))
    cost = Quadratics(np.zeros(1), gradients[:1], hessians[:1])
    constraints = Quadratics(np.array([-0.1, 0.02]), gradients[1:], hessians[1:], 1)
    low, high = -rng.uniform(0.2, 1, dim), rng.uniform(0.2, 1, dim)
    found = cost.lowest([constraints], np.zeros(dim), np.eye(dim), low, high)
    rules = [
        {"type": "ineq", "fun": lambda x: [-constraints.linearize(x)[0][0], 1 - x @ x]},
        {"type": "eq", "fun": lambda x: constraints.linearize(x)[0][1]},
    ]
    peer = minimize(
        lambda x: cost.linearize(x)[0][0], 0 * low, bounds=np.c_[low, high], constraints=rules
    )
    inequality, equality = constraints.linearize(found)[0]
    assert inequality < 1e-6 and abs(equality) < 1e-6 and found @ found < 1.05
    assert cost.linearize(found)[0][0] <= peer.fun + 0.06 * abs(peer.fun) + 1e-3


def test_a_descent_on_a_saddle_goes_to_the_edge():
    saddle = Quadratics(np.zeros(1), np.array([[1e-3, 1.0]]), np.diag([-4.0, 4.0])[None].copy())
    found = saddle.lowest([], np.zeros(2), np.eye(2), -np.ones(2), np.ones(2))
    assert found == pytest.approx([-0.992, -0.125], abs=0.05)


def test_enough_points_give_a_quadratic_whatever_was_believed():
    rng = np.random.default_rng(4)
    gradient, root, offsets = rng.normal(size=4), rng.normal(size=(4, 4)), rng.normal(size=(20, 4))
    rises = offsets @ gradient + ((offsets @ root) ** 2).sum(axis=1) / 2
    gradients, hessians = Interpolation(offsets, 1e3).fit(rises[:, None], 50 * np.eye(4)[None])
    assert gradients[0] == pytest.approx(gradient, abs=1e-5)
    assert hessians[0] == pytest.approx(root @ root.T, abs=1e-5)


def test_the_direction_that_no_point_has_tried_is_the_least_known():
    offsets = np.random.default_rng(5).normal(size=(8, 2)) @ [[1, 1, 0], [0, 1, 1]]
    points = Interpolation(offsets, 1.0)
    assert abs(points.directions[0]) == pytest.approx(np.full(3, 3**-0.5))
    assert points.spans[0] < 1e-8 < 0.1 < points.spans[1]


def test_points_beyond_the_room_are_refused():
    with pytest.raises(ValueError, match="no room"):
        Kriging(2, 3).fit(np.zeros((4, 2)), np.zeros(4))

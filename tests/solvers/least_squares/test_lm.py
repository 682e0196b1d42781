import itertools

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import metaopt
from metaopt import Variable
from metaopt_solvers.least_squares._descent import Descent
from metaopt_solvers.least_squares._window import Window

pytestmark = pytest.mark.kernel

T = np.linspace(0, 4, 40)
DECAY = 2.5 * np.exp(-1.3 * T) + 0.02 * np.random.default_rng(0).normal(size=40)
DECAY_BOX = [(0, 10), (0, 10)]
quick = settings(max_examples=25, derandomize=True, deadline=None)


def lm(residuals, bounds, **keywords):
    return metaopt.least_squares(residuals, bounds, method="lm", **{"rng": 0, **keywords})


def decay(p):
    return p[0] * np.exp(-p[1] * T) - DECAY


@pytest.fixture(scope="module")
def best_decay():
    return scipy.optimize.least_squares(decay, [2, 1], ftol=1e-15, xtol=1e-15).x


def test_follows_a_curved_valley_in_few_evaluations():
    fit = lm(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [(-5, 4), (-5, 4)], x0=[-1.2, 1])
    assert fit.x == pytest.approx([1, 1], abs=1e-9)
    assert fit.nfev < 100


@quick
@given(st.integers(0, 10**6), st.integers(1, 8))
def test_linear_problems_end_where_bounded_least_squares_does(seed, size):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(12, size)) + 2 * rng.normal(size=(12, 1))
    data = 4 * rng.normal(size=12)
    expected = scipy.optimize.lsq_linear(matrix, data, (-0.5, 1), method="bvls")
    fit = lm(lambda x: matrix @ x - data, [(-0.5, 1)] * size, rng=seed)
    assert fit.fun == pytest.approx(2 * expected.cost, rel=1e-9)


@quick
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(0, 3))
def test_the_step_by_blocks_is_the_dense_one(seed, blocks, shared):
    rng = np.random.default_rng(seed)
    size = 400 if seed % 5 == 0 else 7  # large blocks go to LAPACK
    ends = shared + np.cumsum([0, *rng.integers(1, 7, blocks)])
    touched = [np.r_[:shared, first:end] for first, end in itertools.pairwise(ends)]
    matrix = np.zeros((size * blocks, ends[-1]))
    for k, columns in enumerate(touched):
        matrix[size * k : size * k + size, columns] = rng.normal(size=(size, len(columns)))
    residuals, damping = rng.normal(size=len(matrix)), rng.random(ends[-1])
    free = rng.random(ends[-1]) < 0.8
    normal = matrix.T @ matrix
    normal += np.diag(damping * np.diag(normal))
    expected = np.zeros(ends[-1])
    expected[free] = -np.linalg.solve(normal[free][:, free], (residuals @ matrix)[free])
    steps = []

    class Solving:
        def __init__(self, search, _):
            descent = Descent(Window(search), search.best)
            descent.iterate(0.0)
            steps.append(descent.solve(residuals, np.where(free, damping, -1)))

        def step(self):
            return "done"

    name = metaopt.register(metaopt.SolverSpec("solving", Solving, prior=0, unscaled=True))
    metaopt.least_squares(
        lambda x: matrix @ x,
        [(-1, 1)] * ends[-1],
        jacobian=lambda x: matrix,
        blocks=[metaopt.Block(size, columns) for columns in touched],
        method="solving",
        rng=0,
    )
    metaopt.unregister(name)
    assert steps[0] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_the_scale_of_the_residuals_does_not_matter(scale, best_decay):
    assert lm(lambda p: scale * decay(p), DECAY_BOX).x == pytest.approx(best_decay, rel=1e-6)


def test_parameters_far_smaller_than_their_range(best_decay):
    fit = lm(decay, [(-1e7, 1e8), (0, 1e8)], x0=[1, 3])
    assert fit.x == pytest.approx(best_decay, rel=1e-5)


def test_a_model_in_single_precision(best_decay):
    fit = lm(lambda p: decay(p.astype(np.float32)), [(2, 2.6), (1.2, 1.4)], x0=[2.1, 1.21])
    assert fit.x == pytest.approx(best_decay, rel=1e-3)


def test_a_model_with_the_noise_of_an_integrator(best_decay):
    def rough(p):
        return decay(p) + 1e-5 * np.sin(1e12 * (p[0] + 2 * p[1]) * (1 + T))

    assert lm(rough, DECAY_BOX, x0=[1, 3]).x == pytest.approx(best_decay, rel=2e-3)


def test_uses_the_models_own_jacobian(best_decay):
    def jacobian(p):
        return np.exp(-p[1] * T)[:, None] * np.c_[np.ones(40), -p[0] * T]

    box = [(0, 10), Variable(0.01, 10, log=True)]
    exact, differenced = (lm(decay, box, jacobian=given) for given in (jacobian, None))
    assert exact.x == pytest.approx(best_decay, rel=1e-6)
    assert exact.stderr == pytest.approx(differenced.stderr, rel=1e-5)
    assert exact.nfev < differenced.nfev


def test_a_periodic_parameter_crosses_its_seam():
    phase = Variable(0, 2 * np.pi, periodic=True)
    fit = lm(lambda p: np.sin(3 * T + p[0]) - np.sin(3 * T + 6.0), [phase], x0=[0.5])
    assert fit.x == pytest.approx([6.0])


@pytest.mark.parametrize("seed", range(4))
def test_integers(seed):
    fit = lm(
        lambda p: p[0] * T ** p[1] - 0.7 * T**4, [(0, 9), (1, 9)], integrality=[0, 1], rng=seed
    )
    assert fit.x == pytest.approx([0.7, 4])


def test_leaves_a_start_that_cannot_be_evaluated(best_decay):
    fit = lm(lambda p: decay(p) if p[1] < 2 else np.nan, DECAY_BOX, x0=[5, 9])
    assert fit.x == pytest.approx(best_decay, rel=1e-6)


def test_slides_along_the_edge_of_a_region_that_cannot_be_evaluated():
    fit = lm(lambda p: decay(p) if p[1] < 1 else np.nan, DECAY_BOX, x0=[8, 0.9])
    shape = np.exp(-T)
    assert fit.x == pytest.approx([shape @ DECAY / (shape @ shape), 1], rel=1e-4)
    assert fit.at_bound == ["x[1]"]


def test_needs_residuals_and_sensible_options():
    with pytest.raises(metaopt.InputError, match="residuals"):
        metaopt.minimize(np.sum, [(0, 1)], method="lm")
    with pytest.raises(metaopt.InputError, match="max_iterations"):
        lm(decay, DECAY_BOX, options={"max_iterations": 0})


def test_hops_find_two_peaks_that_one_descent_misses():
    x = np.linspace(0, 100, 80)

    def peaks(p):
        return p[0] * np.exp(-((x - p[1]) ** 2) / 8) + p[2] * np.exp(-((x - p[3]) ** 2) / 8)

    data, box = peaks([3, 20, 2, 71]), [(0, 10), (-100, 300)] * 2
    for seed in range(3):
        descent, hopping = (
            metaopt.least_squares(
                lambda p: peaks(p) - data, box, method=m, rng=seed, target=1e-12, options=o
            )
            for m, o in (("lm", None), ("lm-hop", {"patience": 100}))
        )
        assert hopping.fun <= 1e-12 < 1 < descent.fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("low", "high"), [(-np.inf, 4), (4, 4), (-np.inf, 400)])
def test_constraints_end_where_scipys_slsqp_does(low, high, seed):
    circle = scipy.optimize.NonlinearConstraint(lambda p: p @ p, low, high)
    expected = scipy.optimize.minimize(
        lambda p: np.sum(decay(p) ** 2), [1.5, 1], method="SLSQP", constraints=circle, tol=1e-13
    )
    fit = lm(decay, DECAY_BOX, constraints=circle, rng=seed)
    assert fit.success
    assert fit.fun == pytest.approx(expected.fun, rel=1e-5)
    assert fit.nfev < 400

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen
from scipy.stats import special_ortho_group

import metaopt
from metaopt import Variable

pytestmark = pytest.mark.kernel

DIM = 8
BOX = [(-5, 5)] * DIM
CENTRE = np.random.default_rng(0).uniform(-4, 4, DIM)
ROTATION = special_ortho_group.rvs(DIM, random_state=1)
WEIGHTS = np.logspace(0, 6, DIM)


def ellipsoid(x):
    return WEIGHTS @ (ROTATION @ (x - CENTRE)) ** 2


def rastrigin(x):
    z = x - CENTRE[: len(x)]
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def evaluations_to(target, cost, method, bounds=BOX, rng=0, **options):
    result = metaopt.minimize(
        cost, bounds, method=method, options=options, target=target, max_evals=60_000, rng=rng
    )
    assert result.fun <= target
    return result.nfev


def test_cma_learns_a_rotated_ellipsoid_and_sooner_with_the_active_update():
    active, passive = (
        sum(evaluations_to(1e-10, ellipsoid, "cma-es", rng=seed, active=on) for seed in range(3))
        for on in (True, False)
    )
    assert active < min(0.9 * passive, 15_000)


def test_diagonal_cma_learns_scales():
    def scaled(x):
        return WEIGHTS @ (x - CENTRE) ** 2

    assert evaluations_to(1e-10, scaled, "cma-es", diagonal=True) < 3000


def population_sizes(restarts):
    sizes = []
    metaopt.minimize(
        lambda points: sizes.append(len(points)) or np.abs(points - 0.3).sum(axis=1).round(2),
        [(0, 1)] * 2,
        method="cma-es",
        options={"restarts": restarts},
        vectorized=True,
        max_evals=6000,
        noisy=False,
        rng=0,
    )
    return [size for size, before in zip(sizes[:-1], [0, *sizes], strict=False) if size != before]


def test_ipop_doubles_the_population_and_bipop_returns_to_small_ones():
    assert population_sizes("ipop")[:4] == [6, 12, 24, 48]
    assert (np.diff(population_sizes("bipop")) < 0).any()


def test_l_shade_shrinks_linearly_from_eighteen_per_variable_to_four():
    sizes = []
    metaopt.minimize(
        lambda points: sizes.append(len(points)) or np.sin(1e6 * points).sum(axis=1),
        BOX,
        method="l-shade",
        vectorized=True,
        max_evals=30_000,
        noisy=False,
        rng=0,
    )
    spent = np.cumsum(sizes)
    assert sizes[0] == 18 * DIM
    assert sizes[2:-1] == pytest.approx(144 - 140 * spent[1:-2] / 30_000, abs=0.51)


def test_l_shade_solves_rastrigin():
    assert evaluations_to(1e-8, rastrigin, "l-shade") < 60_000


def test_quasi_newton_needs_a_few_gradients_for_each_variable():
    assert evaluations_to(1e-10, ellipsoid, "quasi-newton") < 12 * DIM**2
    assert evaluations_to(1e-10, rosen, "quasi-newton", [(-2, 3)] * 3) < 700


@pytest.mark.parametrize("method", ["quasi-newton", "cma-es"])
@pytest.mark.parametrize("seed", range(4))
def test_a_minimum_on_the_bounds_agrees_with_scipy(method, seed):
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.normal(size=(12, 6)), 4 * rng.normal(size=12)
    exact = lsq_linear(matrix, wanted, (-1, 1), method="bvls")
    result = metaopt.minimize(
        lambda x: np.sum((matrix @ x - wanted) ** 2),
        [(-1, 1)] * 6,
        method=method,
        max_evals=4000,
        rng=seed,
    )
    assert result.x == pytest.approx(exact.x, abs=1e-5)


def test_coordinate_search_solves_separable_rastrigin_in_linear_time():
    assert evaluations_to(1e-10, rastrigin, "coordinate") < 150 * DIM


def test_coordinate_search_closes_in_on_a_lopsided_minimum():
    def lopsided(x):
        return np.sum((x - CENTRE) ** 2 * np.where(x > CENTRE, 1000, 1))

    assert evaluations_to(1e-12, lopsided, "coordinate") < 200 * DIM


@pytest.mark.parametrize("method", ["quasi-newton", "coordinate", "cma-es", "l-shade"])
def test_a_minimum_at_the_seam_of_a_periodic_variable(method):
    result = metaopt.minimize(
        lambda x: -np.cos(x - 0.001).sum(),
        [Variable(0, 2 * np.pi, periodic=True)] * 2,
        x0=[6, 6],
        method=method,
        max_evals=3000,
        rng=0,
    )
    assert result.x == pytest.approx([0.001, 0.001], abs=1e-5)


@pytest.mark.parametrize("method", ["coordinate", "cma-es", "l-shade"])
def test_integers_mixed_with_reals(method):
    result = metaopt.minimize(
        lambda x: np.sum((x - CENTRE) ** 2),
        BOX,
        integrality=[1, 0] * 4,
        method=method,
        max_evals=8000,
        rng=0,
    )
    assert result.x == pytest.approx(np.where([1, 0] * 4, CENTRE.round(), CENTRE), abs=1e-4)

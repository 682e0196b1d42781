"""The operators against plain statements of the equations in Gross 2017, section 4.1."""

import copy
from itertools import permutations

import numpy as np
import pytest

from metaopt_solvers.population import _aco, _de, _iwo, _pso
from metaopt_solvers.population._members import DiversityWatch
from metaopt_solvers.population._operators import Operators

pytestmark = pytest.mark.kernel


def huddle(members, cost, rng):
    """Move a population away from the bounds."""
    members.points[:] = rng.uniform(0.45, 0.55, members.points.shape)
    members.costs[:] = [cost(point) for point in members.points]
    return copy.deepcopy(members)


def test_diversity_is_the_same_anywhere_in_the_box(searching, bowl):
    search, _ = searching(bowl, 4)
    cloud = 1e-9 * search.rng.standard_normal((30, 4))
    expected = np.sqrt(cloud.var(axis=0, ddof=1).mean())
    for centre in (0.5, 0.9):
        assert Operators(search).diversity(centre + cloud) == pytest.approx(expected, rel=1e-6)


def test_diversity_spans_a_periodic_seam(searching, bowl):
    search, _ = searching(bowl, 1, periodic=True)
    assert Operators(search).diversity(np.array([[0.99], [0.01]])) == pytest.approx(0.02 / 2**0.5)


def test_a_population_stops_when_collapsed_or_unchanged():
    assert DiversityWatch(1e-6).check(1e-7) == "the population collapsed"
    watch = DiversityWatch(1e-6)
    assert not any(watch.check(0.1 * 0.99**k) for k in range(200))
    verdicts = [watch.check(0.5) for _ in range(101)]
    assert verdicts == [None] * 100 + ["the population stopped changing"]


def test_de_mutates_with_three_other_members_and_keeps_the_better(searching, bowl):
    search, batches = searching(bowl, 3)
    solver = _de.DifferentialEvolution(search, _de.Options(population=5, crossover=1))
    before = huddle(solver.members, bowl, search.rng)
    solver.step()
    for row, trial in enumerate(batches[-1]):
        others = np.delete(before.points, row, axis=0)
        assert any(np.allclose(trial, a + 0.8 * (b - c)) for a, b, c in permutations(others, 3))
        assert (solver.members.points[row] == min(trial, before.points[row], key=bowl)).all()


@pytest.mark.parametrize("rate", [0, 0.3])
def test_de_crosses_at_its_rate_and_always_once(searching, bowl, rate):
    search, batches = searching(bowl, 10)
    solver = _de.DifferentialEvolution(search, _de.Options(population=1000, crossover=rate))
    solver.step()
    crossed = (batches[1] != batches[0]).sum(axis=1)
    assert crossed.min() == 1
    assert crossed.mean() == pytest.approx(1 + 9 * rate, abs=0.15)


def test_pso_follows_its_velocity_equation(searching, bowl):
    search, batches = searching(bowl, 3)
    solver = _pso.ParticleSwarm(search, _pso.Options(social=1.1, max_speed=0.08))
    bests, v = huddle(solver.bests, bowl, search.rng), solver.velocities.copy()
    x = search.rng.uniform(0.4, 0.6, v.shape)
    solver.positions[:] = x
    r = copy.deepcopy(search.rng).random((*x.shape, 2))
    solver.step()
    leader = bests.points[bests.costs.argmin()]
    pull = 1.42 * r[..., 0] * (bests.points - x) + 1.1 * r[..., 1] * (leader - x)
    assert 0.04 < abs(v).max() <= 0.05
    np.testing.assert_allclose(batches[-1], x + (0.729 * v + pull).clip(-0.08, 0.08))
    assert (solver.bests.costs == np.minimum(bests.costs, [*map(bowl, batches[-1])])).all()


def test_pso_inertia_falls_over_the_budget(searching, bowl):
    search, _ = searching(bowl, 2, max_evals=100)
    solver = _pso.ParticleSwarm(search, _pso.Options(25, inertia=0.9, final_inertia=0.4))
    weights = []
    for _ in range(3):
        weights.append(solver.inertia())
        solver.step()
    assert weights == pytest.approx([0.775, 0.65, 0.525])


def test_iwo_gives_good_plants_many_close_seeds(searching, bowl):
    search, batches = searching(bowl, 400)
    options = _iwo.Options(3, 6, min_seeds=1, max_seeds=5, min_spread=1e-6, max_spread=1e-2)
    solver = _iwo.InvasiveWeeds(search, options)
    plants = huddle(solver.plants, bowl, search.rng).points
    solver.plants.costs[:] = [-7, -6, -5]
    solver.step()
    parents = [0] * 5 + [1] * 3 + [2]
    spreads = (batches[-1] - plants[parents]).std(axis=1)
    assert spreads == pytest.approx([1e-6] * 5 + [1e-4] * 3 + [1e-2], rel=0.15)
    assert list(solver.plants.costs) == [-7, -6, -5, *sorted(map(bowl, batches[-1]))[:3]]


@pytest.mark.parametrize("worst", [np.inf, 1e100])
def test_iwo_ranks_costs_that_have_no_common_scale(worst):
    assert list(_iwo.standings(np.array([2.0, worst, 1.0]))) == [0.5, 1, 0]


def test_aco_samples_round_the_best_with_the_archives_spread(searching, bowl):
    search, batches = searching(bowl, 2)
    solver = _aco.AntColony(search, _aco.Options(population=5, ants=4000))
    archive = huddle(solver.archive, bowl, search.rng)
    solver.step()
    best = archive.points[archive.costs.argmin()]
    assert batches[-1].mean(axis=0) == pytest.approx(best, abs=0.003)
    spread = 0.85 * abs(archive.points - best).sum(axis=0) / 4
    assert batches[-1].std(axis=0) == pytest.approx(spread, rel=0.05)


def test_aco_picks_guides_by_gaussian_rank_weights(searching, bowl):
    search, batches = searching(bowl, 1)
    solver = _aco.AntColony(search, _aco.Options(4, ants=4000, locality=0.4, spread=1e-9))
    ranked = np.sort(huddle(solver.archive, bowl, search.rng).points[:, 0])
    solver.step()
    weights = np.exp(-(np.arange(4) ** 2) / (2 * 0.4**2 * 4**2))
    shares = np.isclose(batches[-1], ranked).mean(axis=0)
    assert shares == pytest.approx(weights / weights.sum(), abs=0.025)

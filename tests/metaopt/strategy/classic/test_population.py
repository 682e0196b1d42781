"""The shared population, reseeding and restarts: Gross 2017, section 4.4."""

from types import SimpleNamespace

import numpy as np
import pytest

from metaopt import Population
from metaopt._strategy.classic.options import Options
from metaopt._strategy.classic.population import Loan, SharedPopulation
from metaopt._strategy.classic.reseeding import KERNELS, Reseeder
from metaopt._strategy.classic.restarts import Restarts

SEARCH = SimpleNamespace(evaluate=lambda points: 100 + points[:, 0])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def loan_of(points, rng):
    shared = SharedPopulation(points, np.arange(len(points), 0.0, -1))
    return Loan(shared, Reseeder(points, 0.2, rng), Options())


def test_a_diverse_population_is_lent_best_first_and_unchanged(rng):
    points = rng.random((20, 3))
    members = loan_of(points, rng).supply(5, SEARCH)
    assert list(members.costs) == [1, 2, 3, 4, 5]
    assert (members.points == points[:-6:-1]).all()


def test_a_collapsed_population_keeps_its_best_fifth_and_is_reseeded(rng):
    members = loan_of(rng.normal(0.3, 2e-6, (20, 3)), rng).supply(10, SEARCH)
    assert list(members.costs) == [1, 2, *(100 + members.points[2:, 0])]


def test_both_tuning_trials_get_the_same_points_and_a_larger_one_gets_more(rng):
    loan = loan_of(np.full((20, 3), 0.3), rng)
    first = loan.supply(10, SEARCH)
    original = first.points.copy()
    first.points[:] = 0
    second = loan.supply(25, SEARCH)
    assert (second.points[:10] == original).all() and second.costs.shape == (25,)


@pytest.mark.parametrize(
    ("lent", "returned", "expected"),
    [
        (1, [0.5], [0.5, 2, 3, 4]),
        (2, [9, 0.5], [0.5, 3, 4, 9]),
        (2, [0.1, 0.2, 0.3], [0.1, 0.2, 0.3, 3]),
        (3, [0.5], [0.5, 2, 3, 4]),
    ],
)
def test_returned_points_replace_those_lent(lent, returned, expected):
    shared = SharedPopulation(np.c_[[4.0, 3, 2, 1]], np.array([4.0, 3, 2, 1]))
    shared.exchange(lent, Population(np.c_[returned], np.array(returned)))
    assert list(shared.costs) == list(shared.points[:, 0]) == expected


@pytest.mark.parametrize("rate", [0, 0.2, 1])
def test_reseeding_mixes_the_density_with_uniform_points(rng, rate):
    points = Reseeder(rng.normal([0.99, 0.3], 0.003, (50, 2)), rate, rng).draw(3000)
    near = np.linalg.norm(points - [0.99, 0.3], axis=1) < 0.02
    assert near.mean() == pytest.approx(rate, abs=0.02)
    assert ((points > 0) & (points < 1)).all() and len(np.unique(points)) == points.size


def test_the_density_weighs_places_by_the_evaluations_spent_there_in_flat_memory(rng):
    reseeder = Reseeder(np.full((100, 1), 0.1), 1, rng)
    for _ in range(30):
        reseeder.note(np.array([[0.9]]), 10)
    assert (reseeder.draw(3000) > 0.5).mean() == pytest.approx(0.75, abs=0.06)
    assert len(reseeder.kernels) == KERNELS


def test_a_stall_is_counted_from_the_last_real_gain(rng):
    restarts = Restarts(Options(restart_after=1000), rng)
    history = [(-5, 0), (-6, 900), (-6.0001, 1899), (-6.0002, 1900)]
    assert [restarts.stalled(*moment) for moment in history] == [False, False, False, True]
    restarts.abandon(np.zeros(1), 1900)
    assert not restarts.stalled(40, 2000)


@pytest.mark.parametrize("exclusion", ["ball", "range"])
def test_a_restart_avoids_every_earlier_minimum(rng, exclusion):
    restarts = Restarts(Options(exclusion=exclusion, exclusion_radius=0.1), rng)
    minima = np.array([[0.2, 0.7], [0.6, 0.1]])
    for minimum in minima:
        restarts.abandon(minimum, 0)
    offsets = abs(restarts.draw(2000, 2)[:, None] - minima)
    assert np.linalg.norm(offsets, axis=2).min() >= 0.1
    assert (offsets.min() >= 0.1) == (exclusion == "range")


def test_the_default_zone_reaches_one_unit_in_the_papers_box(rng):
    restarts = Restarts(Options(), rng)
    restarts.abandon(np.array([0.65, 0.3]), 0)
    distances = abs(20 * restarts.draw(2000, 2) - 10 - [3, -4])
    assert distances.min(axis=0) == pytest.approx([1, 1], abs=0.03)


def test_zones_that_cover_the_box_do_not_hang_a_restart(rng):
    restarts = Restarts(Options(exclusion_radius=0.5), rng)
    restarts.abandon(np.array([0.5]), 0)
    assert np.ptp(restarts.draw(100, 1)) > 0.9

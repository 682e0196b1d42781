from itertools import permutations

import numpy as np
import pytest

from metaopt_solvers._shared import codes as _codes
from metaopt_solvers.single_point import _geo, _tabu
from metaopt_solvers.single_point._moves import Shells, mutation_costs

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("dim", [1, 3, 400])
def test_probe_changes_one_coordinate_at_a_time(within_a_run, dim):
    rng = np.random.default_rng(0)
    point, values, slopes = rng.random(dim), rng.random((dim, 3)), rng.random(dim)
    costs = within_a_run(dim, lambda search, _: mutation_costs(search, point, values), slopes.dot)
    assert costs == pytest.approx(slopes @ point + slopes[:, None] * (values - point[:, None]))


def test_bit_flips_of_the_papers_example():
    assert 15 * _geo.bit_flips(np.array([4 / 15]), 4, False)[0] == pytest.approx([5, 6, 0, 12])


@pytest.mark.parametrize("bits", [1, 4, 5, 52])
def test_the_gray_code_is_reversible_and_neighbours_differ_by_one_bit(bits):
    top = 2**bits - 1
    levels = np.random.default_rng(0).integers(top, size=50)
    codes, following = _codes.encode(levels / top, bits), _codes.encode((levels + 1) / top, bits)
    assert np.array_equal(_codes.decode(codes, bits), levels / top)
    assert (np.bitwise_count(codes ^ following) == 1).all()


def test_real_mutations_grow_by_the_base_and_alternate():
    rng = np.random.default_rng(0)
    steps = _geo.real_mutations(np.full(50, 0.5), 3.0, 4, rng) - 0.5
    assert np.allclose(steps * np.sign(steps[:, :1]), np.array([1, -3, 9, -27]) / 80)
    assert set(np.sign(steps[:, 0])) == {-1, 1}
    redrawn = _geo.real_mutations(np.zeros(500), 1.01, 2, rng)
    assert redrawn.mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("costs", list(permutations([1.0, 2.0, np.inf]))[::2])
def test_ranks_are_chosen_by_the_power_law(costs):
    chosen = _geo.choose_by_rank(np.tile(costs, (20_000, 1)), 1.5, np.random.default_rng(0))
    odds = np.array([1, 2, 3]) ** -1.5
    shares = np.bincount(chosen)[np.argsort(costs)] / len(chosen)
    assert shares == pytest.approx(odds / odds.sum(), abs=0.01)


def test_tabu_draws_one_neighbour_in_each_shell_and_none_in_a_ball(searching, bowl):
    search, _ = searching(bowl, 2)
    shells, centre, tabu = Shells(search), np.full(2, 0.4), np.array([[0.55, 0.4]])
    for _ in range(200):
        points = shells.neighbours(centre, 0.2, tabu, 0.08, 3)
        reach = abs(points - centre).max(axis=1)
        assert (reach <= [0.2, 0.1, 0.05]).all() and (reach >= [0.1, 0.05, 0]).all()
        assert np.linalg.norm(points - tabu, axis=1).min() >= 0.08


def test_tabu_walks_uphill_then_returns_to_the_best_and_halves(searching, bowl):
    search, batches = searching(bowl, 2, x0=[0.3, 0.3])
    solver = _tabu.TabuSearch(search, _tabu.Options(reductions=2))
    for _ in range(19):
        solver.step()
        assert bowl(solver.point) == min(map(bowl, batches[-1])) > 0
    assert solver.step() is None
    assert (list(solver.point), solver.reach, solver.moves) == ([0.3, 0.3], 0.125, 0)
    assert [bool(solver.step()) for _ in range(20)] == [False] * 19 + [True]

import sys
from importlib.util import find_spec

import numpy as np
import pytest

import metaopt
from metaopt._bench.noise import Noise
from metaopt._bench.trials import Trial, offers, play
from metaopt_benchmarks._engineering import PhaseCode

LIBRARIES = {
    "scipy-dual-annealing": "scipy",
    "scipy-de": "scipy",
    "modcma-bipop": "modcma",
    "minion-lshade": "minionpy",
    "minion-arrde": "minionpy",
}


@pytest.mark.parametrize("peer", LIBRARIES)
def test_peers_descend_and_repeat(peer):
    pytest.importorskip(LIBRARIES[peer], reason="needs the bench extra")
    first, second = (play(Trial("dissertation", peer, 9, 2, 1, 0, 1500)) for _ in range(2))
    assert first.error < 1e-3
    assert (first.error, first.hits) == (second.error, second.hits)


def test_the_group_of_peers_is_those_for_large_budgets():
    peers = offers(metaopt.Peer)
    assert {name for name in peers if not peers[name].specialist} == set(LIBRARIES)


# The library, a budget, and the cost to be reached with it in a box that is no cube.
SPECIALISTS = {
    "fcmaes-biteopt": ("fcmaes", 600, 1e-3),
    "pycma": ("cma", 120, 1e-3),
    "pycma-large": ("cma", 180, 1e-3),
    "pycma-lq": ("cma", 24, 1e-6),
    "pybads": ("pybads", 20, 1e-3),
    "pysot-dycors": ("pySOT", 24, 1e-3),
    "nlopt-bobyqa": ("nlopt", 20, 1e-6),
    "optuna-tpe": ("optuna", 40, 1e-2),
}


@pytest.fixture
def bowl():
    """A suite with one bowl. The fixture lists the points that were evaluated."""
    points = []

    def cost(x):
        points.append(tuple(x))
        assert 100 <= x[0] <= 1100 and -0.01 <= x[1] <= 0
        return ((x[0] - 300) / 1000) ** 2 + ((x[1] + 0.003) / 0.01) ** 2

    class Plugin:
        @metaopt.hookimpl
        def metaopt_bench(self):
            problem = metaopt.Problem([(100, 1100), (-0.01, 0)], cost=cost)
            return [metaopt.Suite("bowl", {1: 2}, lambda *_: (problem, 0.0))]

    name = metaopt.register(Plugin())
    yield points
    metaopt.unregister(name)


def need(library):
    if not find_spec(library):
        pytest.skip("needs the bench extra")


@pytest.mark.parametrize("peer", SPECIALISTS)
def test_specialists_descend_repeat_and_leave_numpy_as_it_was(peer, bowl):
    library, budget, reached = SPECIALISTS[peer]
    need(library)
    before = np.get_printoptions(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first, second = (play(Trial("bowl", peer, 1, 2, 1, 0, budget)) for _ in range(2))
    assert first.error == second.error < reached
    assert before == (np.get_printoptions(), np.random.get_state()[1].tolist())  # noqa: NPY002


@pytest.mark.parametrize("peer", ["scipy-de", "pycma", "pycma-large", "pysot-dycors", "optuna-tpe"])
def test_peers_fill_their_rounds(peer, bowl):
    need(SPECIALISTS.get(peer, ["scipy"])[0])
    assert play(Trial("bowl", peer, 1, 2, 1, 0, 28, batch=7)).nfev == len(bowl) == 28


def test_the_mean_of_a_large_population_beats_the_noise(bowl):
    need("cma")
    assert play(Trial("bowl", "pycma-large", 1, 2, 1, 0, 600, noise=Noise(0.03))).error < 0.03 / 2
    assert bowl[-1] not in bowl[:-1]


def test_the_phase_code_is_as_defined():
    n, x = 7, np.random.default_rng(0).uniform(0, 2 * np.pi, 7)

    def lobe(first, shift):
        return sum(np.cos(x[abs(shift - j - 1) : j].sum()) for j in range(first, n + 1))

    odd = [lobe(i, 2 * i) for i in range(1, n + 1)]
    even = [0.5 + lobe(i + 1, 2 * i + 1) for i in range(1, n)]
    assert PhaseCode(n)(x) == pytest.approx(np.abs(odd + even).max())
    assert PhaseCode(n)(np.zeros(n)) == n


@pytest.mark.parametrize("function", range(1, 11))
def test_engineering_problems_have_their_stated_sizes(function):
    need("minionpy")
    need("pygmo")
    suite = offers(metaopt.Suite)["engineering"]
    problem, _ = suite.build(function, suite.functions[function], 1)
    assert 40 <= len(problem.variables) == suite.functions[function] <= 140
    score = play(Trial("engineering", "scipy-de", function, suite.functions[function], 1, 0, 3))
    assert np.isfinite(score.error) and (score.nfev, score.hits) == (3, ())


def test_bbob_knows_its_least_value():
    pytest.importorskip("cocoex", reason="needs the bench extra")
    problem, least = offers(metaopt.Suite)["bbob"].build(1, 2, 1)
    assert least == 79.48
    assert problem.cost(np.array([0.2528, -1.1568])) == pytest.approx(least)


def test_cec2014_knows_its_least_value():
    pytest.importorskip("pygmo", reason="needs the bench extra")
    assert 0 <= play(Trial("cec2014", "cma-es", 2, 10, 1, 0, 20_000)).error <= 1e-8


@pytest.mark.parametrize(
    ("suite", "dim"), [("bbob", 1), ("bbob", 55), ("cec2014", 7), ("engineering", 10)]
)
def test_sizes_that_would_crash_the_libraries_are_refused(suite, dim):
    with pytest.raises(metaopt.InputError, match="dimensions"):
        offers(metaopt.Suite)[suite].build(1, dim, 1)


def test_a_missing_library_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cocoex", None)
    with pytest.raises(metaopt.InputError, match=r"metaopt-bank\[bench\]"):
        offers(metaopt.Suite)["bbob"].build(1, 2, 1)

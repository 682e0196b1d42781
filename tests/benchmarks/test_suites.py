import sys

import numpy as np
import pytest

import metaopt
from metaopt._bench.trials import Trial, offers, play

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


def test_bbob_knows_its_least_value():
    pytest.importorskip("cocoex", reason="needs the bench extra")
    problem, least = offers(metaopt.Suite)["bbob"].build(1, 2, 1)
    assert least == 79.48
    assert problem.cost(np.array([0.2528, -1.1568])) == pytest.approx(least)


def test_cec2014_knows_its_least_value():
    pytest.importorskip("pygmo", reason="needs the bench extra")
    assert 0 <= play(Trial("cec2014", "cma-es", 2, 10, 1, 0, 20_000)).error <= 1e-8


@pytest.mark.parametrize(("suite", "dim"), [("bbob", 1), ("bbob", 55), ("cec2014", 7)])
def test_sizes_that_would_crash_the_libraries_are_refused(suite, dim):
    with pytest.raises(metaopt.InputError, match="dimensions"):
        offers(metaopt.Suite)[suite].build(1, dim, 1)


def test_a_missing_library_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cocoex", None)
    with pytest.raises(metaopt.InputError, match=r"metaopt-bank\[bench\]"):
        offers(metaopt.Suite)["bbob"].build(1, 2, 1)

"""Rounds, noise, budgets for each variable, kinds of function and unknown least values."""

import csv

import numpy as np
import pytest

import metaopt
from metaopt._bench.noise import Noise
from metaopt._bench.trials import Trial, play
from metaopt._cli.bench import bench


class Triples:
    """Asks for three points at a time."""

    def __init__(self, search, options):
        self.search = search

    def step(self):
        self.search.evaluate(self.search.rng.uniform(0.5, 1, (3, self.search.dim)))


class Ramps:
    """On [0, 1000] the cost is x[0] - 500, and for function 2 it is 500 - x[0]."""

    def __init__(self):
        self.points, self.peers = [], []

    def build(self, function, dim, instance):
        def cost(x):
            self.points.append(x[0])
            return (500 - x[0]) * (1 if function == 2 else -1)

        return metaopt.Problem([(0, 1000)] * dim, cost=cost), -500.0

    def add(self, name, run, **traits):
        self.peers.append(metaopt.Peer(name, run, **traits))

    @metaopt.hookimpl
    def metaopt_solvers(self):
        return [metaopt.SolverSpec("triples", Triples, prior=0)]

    @metaopt.hookimpl
    def metaopt_bench(self):
        return [
            metaopt.Suite("ramps", {1: 1, 2: 3, 3: 3}, self.build, separable=[2]),
            metaopt.Suite("open", {1: 1}, lambda *a: (self.build(*a)[0], 0.0), precision=None),
            metaopt.Peer("low", lambda cost, bounds, *_: cost(np.full(len(bounds), 1.0))),
            metaopt.Peer("high", lambda cost, bounds, *_: cost(np.full(len(bounds), 400.0))),
            *self.peers,
        ]


@pytest.fixture
def ramps(monkeypatch):
    monkeypatch.setattr("metaopt._bench.report.find_spec", lambda name: None)
    plugin = Ramps()
    name = metaopt.register(plugin)
    yield plugin
    metaopt.unregister(name)


def score(solver, budget, **settings):
    return play(Trial("ramps", solver, 1, 1, 1, 0, budget, **settings))


def columns(path, *names):
    rows = csv.DictReader(path.read_text().splitlines())
    return [tuple(row[name] for name in names) for row in rows]


@pytest.mark.parametrize(("size", "evaluated"), [(1, 5), (4, 20), (5, 14), (8, 20)])
def test_a_part_filled_round_is_charged_in_full(ramps, size, evaluated):
    ramps.add("even", lambda cost, *_, batch: cost(np.full((size, 1), 70.0)), batched=True)
    run = score("even", 20, batch=4)
    assert (run.nfev, len(ramps.points), run.hits) == (20, evaluated, (4,))


def test_a_method_is_charged_for_each_request(ramps):
    assert score("triples", 16, batch=4).nfev == 16
    assert len(ramps.points) == 4 * 3


def test_a_plain_peer_gets_one_point_a_round_and_the_user_is_told(ramps, tmp_path, capsys):
    budgets = []
    ramps.add("plain", lambda cost, _, budget, seed: (budgets.append(budget), cost([9.0])))
    assert score("plain", 10, batch=4).nfev == 10
    assert budgets == [3, 2, 1]
    bench("ramps", ["plain", "triples"], "1", budgets="2r", out=tmp_path, workers=1, batch="4")
    assert "one point a round: plain." in capsys.readouterr().err


@pytest.mark.parametrize(("text", "sigma"), [("3", 3), ("20%", 0.2)])
def test_noise_has_its_stated_size(ramps, text, sigma):
    draws = []
    ramps.add("still", lambda cost, *_: draws.extend(cost([40.0]) for _ in range(4000)))
    assert score("still", 4000, noise=Noise.read(text)).error == 40
    errors = np.array(draws) + 500
    misses = np.log(errors / 40) if "%" in text else errors - 40
    assert (misses.mean(), misses.std()) == pytest.approx((0, sigma), abs=0.05 * sigma)


def test_under_noise_the_answer_is_scored_and_not_the_best_point_passed(ramps):
    def stray(cost, bounds, budget, seed, noisy):
        for _ in range(budget - 1):
            cost([0.0])
        return [50.0] if noisy else None

    ramps.add("stray", stray, noise_aware=True)
    run = score("stray", 10, noise=Noise(1))
    assert (run.nfev, run.error, run.hits) == (9, 50, (9, 9))
    assert score("stray", 10).error == 0


def test_a_plain_peer_answers_with_its_lowest_draw(ramps):
    draws = {}
    ramps.add("sweep", lambda cost, *_: draws.update({cost([x]): x for x in range(50)}))
    assert score("sweep", 50, noise=Noise(1000)).error == draws[min(draws)] > 0


def test_a_methods_answer_is_its_result(ramps, monkeypatch):
    results = []

    def minimize(*arguments, **settings):
        results.append(metaopt.minimize(*arguments, **settings))
        return results[-1]

    monkeypatch.setattr("metaopt._bench.trials.minimize", minimize)
    error = score("triples", 100, noise=Noise(300)).error
    assert [error] == pytest.approx([result.x[0] for result in results])


@pytest.mark.parametrize("answer", [None, [-1.0], [1.0, 2.0], [np.nan]])
def test_an_answer_that_is_no_point_of_the_box_is_refused(ramps, answer):
    ramps.add("odd", lambda cost, *_, noisy: (cost([1.0]), answer)[1], noise_aware=True)
    with pytest.raises(RuntimeError, match="not a point within the bounds"):
        score("odd", 5, noise=Noise(1))


def test_budgets_follow_the_variables_and_the_batch(ramps, tmp_path):
    bench("ramps", ["low"], "1,2", None, "1", budgets="5n,3r,6", out=tmp_path, workers=1, batch="2")
    runs = columns(tmp_path / "ramps-runs.csv", "dim", "budget")
    assert runs == [("1", "5"), ("3", "15"), ("1", "6"), ("3", "6")]
    assert columns(tmp_path / "ramps-summary.csv", "budget") == [("5n",), ("6",)]


def test_separable_functions_are_reported_apart(ramps, tmp_path, capsys):
    bench("ramps", ["low", "high"], budgets="1", out=tmp_path, workers=1)
    names = "solver", "separable_mean_rank", "non_separable_mean_rank"
    ranks = columns(tmp_path / "ramps-summary.csv", *names)
    assert ranks == [("low", "2.0", "1.0"), ("high", "1.0", "2.0")]
    _, separable, others = capsys.readouterr().out.split("\nThe ")
    assert separable.startswith("separable") and separable.index("high") < separable.index("low")
    assert others.startswith("non-separable") and others.index("low") < others.index("high")


def test_negative_costs_are_ranked_where_the_least_is_not_known(ramps, tmp_path, capsys):
    bench("open", ["high", "low"], budgets="4", out=tmp_path, workers=1, by_function=True)
    found = columns(tmp_path / "open-functions.csv", "solver", "rank", "mean_error")
    assert found == [("high", "2.0", "-100.0"), ("low", "1.0", "-499.0")]
    assert set(columns(tmp_path / "open-runs.csv", "nfev", "hits")) == {("4", "none")}
    printed = capsys.readouterr().out
    assert "-499" in printed and "Success" not in printed


def test_the_group_of_peers_leaves_out_specialists(ramps, tmp_path, monkeypatch):
    ramps.add("slow", None, specialist=True)
    offered = ramps.metaopt_bench()

    def offers(kind):
        return {offer.name: offer for offer in offered if isinstance(offer, kind)}

    monkeypatch.setattr("metaopt._bench.trials.offers", offers)
    bench("open", ["peers"], budgets="1", out=tmp_path, workers=1)
    assert columns(tmp_path / "open-summary.csv", "solver") == [("low",), ("high",)]

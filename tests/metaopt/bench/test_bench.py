import csv
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import metaopt
from metaopt._bench import store, summary
from metaopt._bench.campaign import whole_numbers
from metaopt._bench.counter import TARGETS
from metaopt._bench.noise import Noise
from metaopt._bench.trials import Score, Trial, play
from metaopt._cli.bench import bench

SAMPLE = Path(__file__).with_name("bench-runs-1.csv")


@dataclass(frozen=True)
class StandOptions:
    at: float = 0.5
    tag: str = ""


class Stand:
    """Evaluates one point and claims to have converged."""

    def __init__(self, search, options):
        self.search, self.options = search, options

    def step(self):
        self.search.evaluate(np.full(self.search.dim, self.options.at))
        return "done"


class Toys:
    """The cost is 7 + x[0] on [0, 1000], so a point is its own error."""

    def __init__(self):
        self.calls = 0

    def cost(self, x):
        self.calls += 1
        return 7 + x[0]

    def build(self, function, dim, instance):
        return metaopt.Problem([(0, 1000)] * dim, cost=self.cost), 7.0

    @metaopt.hookimpl
    def metaopt_solvers(self):
        return [metaopt.SolverSpec("stand", Stand, StandOptions, prior=0)]

    @metaopt.hookimpl
    def metaopt_bench(self):
        def descend(cost, bounds, budget, seed):
            for x in (500, 50, 600, 0.9, 0, 0):
                cost([x])

        def wrap(cost, bounds, budget, seed):
            try:
                while True:
                    cost([np.nan])
            except BaseException as error:
                raise RuntimeError("wrapped") from error

        return [
            metaopt.Suite("ramp", {1: 1, 2: 3}, self.build),
            metaopt.Peer("descend", descend),
            metaopt.Peer("wrap", wrap),
            metaopt.Peer("idle", lambda *_: None),
        ]


@pytest.fixture
def toys():
    plugin = Toys()
    name = metaopt.register(plugin)
    yield plugin
    metaopt.unregister(name)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("metaopt._bench.report.find_spec", lambda name: None)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_targets_are_cocos():
    np.testing.assert_allclose(TARGETS, np.logspace(2, -8, 51))
    assert TARGETS[-1] == 1e-8


def test_a_run_records_each_hit_and_stops_at_the_last(toys):
    score = play(Trial("ramp", "descend", 1, 1, 1, 0, 100))
    assert score.hits == (2,) * 2 + (4,) * 9 + (5,) * 40
    assert (score.nfev, score.error, toys.calls) == (5, 0, 5)


@pytest.mark.parametrize(
    ("solver", "error"), [("stand:at=0.25, tag=a,b", 250), ("descend", 50), ("wrap", np.inf)]
)
def test_every_solver_gets_exactly_the_budget(toys, solver, error):
    score = play(Trial("ramp", solver, 1, 1, 1, 0, 3))
    assert (score.nfev, toys.calls, score.error) == (3, 3, error)


def test_ranks_share_ties_and_count_a_success_as_zero():
    errors = {"a": (1e-9, 1e-12), "b": (0, 0), "c": (0, 3)}
    scores = {
        Trial("s", solver, 1, 2, instance, 0, 10): Score(10, error, 1, (1,) * 17 * instance)
        for solver, own in errors.items()
        for instance, error in enumerate(own)
    }
    standings = summary.by_function(summary.Contest(2, 10, list(scores)), scores, 1e-8)[1]
    assert [standing.rank for standing in standings.values()] == [1.5, 1.5, 3]
    assert standings["c"] == pytest.approx((3, 0.5, 1 / 6, 1.5, 20, 1, 2.5))


def test_bench_writes_tables_and_a_plot(toys, tmp_path, capsys):
    bench("ramp", ["stand:tag=[b]$x", "descend"], budgets="9", out=tmp_path, workers=1)
    assert "stand:tag=[b]$x" in capsys.readouterr().out
    assert len(rows(tmp_path / "ramp-runs.csv")) == 2 * 2 * 5
    best, worst = rows(tmp_path / "ramp-summary.csv")
    assert (best["solver"], best["mean_rank"], best["success"]) == ("descend", "1.0", "1.0")
    assert (worst["mean_rank"], worst["targets"]) == ("2.0", "0.0")
    assert (tmp_path / "ramp-ecdf-9.png").read_bytes().startswith(b"\x89PNG")


def test_bench_resumes_after_a_torn_row_and_redoes_on_request(toys, no_plots, tmp_path, capsys):
    def to_do(**changes):
        settings = {"solver": ["stand:at=0.1,tag=x", "wrap"], "budgets": "4"} | changes
        bench("ramp", out=tmp_path, workers=1, **settings)
        return int(capsys.readouterr().err.split()[0])

    path = tmp_path / "ramp-runs.csv"
    assert to_do() == 20
    path.write_bytes(path.read_bytes()[:-4])
    assert [to_do(), to_do(), to_do(budgets="5"), to_do(redo=["wrap"])] == [1, 0, 20, 10]
    assert len(rows(path)) == 40


def test_workers_change_no_result(no_plots, tmp_path):
    scores = []
    for workers in (1, 2):
        out = tmp_path / str(workers)
        bench("dissertation", ["l-shade"], "3,6", "2", budgets="300", out=out, workers=workers)
        stored = store.load(out / "dissertation-runs.csv")
        scores.append({trial: score._replace(seconds=0) for trial, score in stored.items()})
    assert scores[0] == scores[1]
    assert len({score.error for score in scores[0].values()}) == 10


def test_format_1_is_read_and_a_later_one_is_left_alone(tmp_path):
    assert [score.hits for score in store.load(SAMPLE).values()] == [(1, 2, 7), ()]
    path = Path(shutil.copy(SAMPLE, tmp_path / "dissertation-runs.csv"))
    path.write_text(later := SAMPLE.read_text().replace("\n1,", "\n3,"))
    with pytest.raises(metaopt.InputError, match="reads format 1 or 2"):
        bench("dissertation", ["l-shade"], out=tmp_path)
    assert path.read_text() == later


def test_a_folder_of_format_1_resumes_with_all_its_runs(no_plots, tmp_path, capsys):
    path = tmp_path / "dissertation-runs.csv"
    path.write_bytes("\r\n".join([*SAMPLE.read_text().splitlines(), "1,dissertation,d"]).encode())
    bench("dissertation", ["l-shade"], "6", "2", "1", budgets="50", out=tmp_path, batch="1,5")
    assert "1 runs to do, 1 already done" in capsys.readouterr().err
    *old, new = rows(path)
    assert old == [row | {"format": "2", "batch": "1", "noise": "0"} for row in rows(SAMPLE)]
    assert new["batch"] == "5"


def test_format_2_is_read_and_written_again_as_it_was(tmp_path):
    sample = SAMPLE.with_name("bench-runs-2.csv")
    scores = store.load(sample)
    assert [(trial.batch, trial.noise, score.error) for trial, score in scores.items()] == [
        (1, Noise(0), 30),
        (8, Noise(0.5), 200),
        (1, Noise(20, multiplies=True), 0.25),
        (1, Noise(0), -61.5),
    ]
    store.save(tmp_path / "runs.csv", scores)
    assert rows(tmp_path / "runs.csv") == rows(sample)


@pytest.mark.parametrize(
    ("old", "new", "message"), [("\n1,", "\n2,", "batch and noise"), ("30.0", "nan", "NaN")]
)
def test_a_damaged_runs_file_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "runs.csv").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(metaopt.InputError, match=f"row 2.*{message}"):
        store.load(path)


def test_lists_of_numbers():
    assert whole_numbers("--x", "3-5, 1e3,4", 1) == [3, 4, 5, 1000]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"suite": "rump"}, "did you mean 'ramp'"),
        ({"solver": ["stnad"]}, "did you mean 'stand'"),
        ({"solver": ["stand:where=1"]}, "option of stand"),
        ({"solver": ["stand:at"]}, "NAME=VALUE"),
        ({"solver": ["descend:a=1"]}, "no options"),
        ({"solver": ["lm"]}, "residuals"),
        ({"functions": "3"}, "no function 3"),
        ({"budgets": "0"}, "--budgets"),
        ({"budgets": "20m"}, "--budgets.*20n is"),
        ({"budgets": "0n"}, "--budgets"),
        ({"batch": "0"}, "--batch"),
        ({"batch": "8,1e9"}, "batch: the limit"),
        ({"noise": "-1"}, "--noise"),
        ({"noise": "nan"}, "--noise"),
        ({"noise": "1e6%"}, "--noise"),
        ({"dims": "5-2"}, "--dims"),
        ({"seeds": "1-1e12"}, "at most"),
        ({"redo": ["de"]}, "redo"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(toys, tmp_path, changes, message):
    with pytest.raises(metaopt.InputError, match=message):
        bench(**{"suite": "ramp", "solver": ["stand"], "out": tmp_path / "out"} | changes)
    assert not (tmp_path / "out").exists()


def test_a_failing_solver_is_named(toys, tmp_path):
    with pytest.raises(metaopt.ModelError, match="idle failed on ramp function 1"):
        bench("ramp", ["idle"], out=tmp_path)


def test_ctrl_c_keeps_the_finished_runs_and_scores_no_other(toys, tmp_path):
    def cost(x):
        toys.calls += 1
        if toys.calls == 1 + 250:
            signal.raise_signal(signal.SIGINT)
        return 1000 + x[0]

    toys.cost = cost
    with pytest.raises(KeyboardInterrupt):
        bench("ramp", ["l-shade"], budgets="100", out=tmp_path, workers=1)
    assert [row["nfev"] for row in rows(tmp_path / "ramp-runs.csv")] == ["100", "100"]

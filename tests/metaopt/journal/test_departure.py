"""A journal outlives the path that made it."""

import shutil
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import metaopt
from metaopt._cli import main

BOX = [(-5, 5)] * 4
HERE = Path(__file__).parent


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@contextmanager
def new_plugin():
    class Hop:
        def __init__(self, search, options):
            self.search = search

        def step(self):
            self.search.evaluate(self.search.rng.normal(self.search.best, 0.1, (5, 4)))

    metaopt.register(metaopt.SolverSpec("hop", Hop, local=True, prior=50))
    try:
        yield
    finally:
        metaopt.unregister("hop")


def test_the_trace_history_and_failures_stay_whole(path):
    calls = []

    def cost(x):
        calls.append(x.tobytes())
        return np.nan if x[1] > 3 else rosenbrock(x) + 0 / int(x[0] > -3)

    keywords = {"on_error": "skip", "journal": path, "method": "l-shade", "noisy": False}
    first = metaopt.minimize(cost, BOX, max_evals=200, rng=0, **keywords)
    with pytest.warns(metaopt.JournalWarning):
        second = metaopt.minimize(cost, BOX, max_evals=400, rng=1, **keywords)
    points = np.frombuffer(b"".join(calls)).reshape(-1, 4)
    assert second.nfev == len(set(calls)) == sum(turn.nfev for turn in second.history) == 400
    assert second.failures["nan"] == np.sum(points[:, 1] > 3)
    assert second.failures["exception"] == np.sum((points[:, 1] <= 3) & (points[:, 0] <= -3))
    assert second.first_error == first.first_error
    assert first.trace[-1].tolist() in second.trace.tolist()
    assert second.trace[0, 0] <= first.trace[0, 0]
    again = metaopt.minimize(cost, BOX, max_evals=400, **keywords)
    assert (again.fun, len(calls)) == (second.fun, 400)


def test_a_finished_run_returns_its_result_under_a_new_plugin(path):
    def wells(x):
        calls.append(x)
        return (x[0] ** 2 - 4) ** 2 + x[0] + np.sum((x[1:] - 1) ** 2)

    calls = []
    first = metaopt.minimize(wells, BOX, max_evals=3000, rng=0, journal=path)
    with new_plugin():
        second = metaopt.minimize(wells, BOX, max_evals=3000, journal=path)
    assert len(calls) == first.nfev == second.nfev
    assert (second.fun, second.message) == (first.fun, first.message)
    assert [each.fun for each in second.minima] == [each.fun for each in first.minima]
    assert len(first.minima) == 2


def test_a_finished_fit_stays_finished_when_its_error_bars_are_taken_again(path):
    def residuals(x):
        calls.append(x)
        return np.append(x - 1, np.sin(x).sum())

    calls = []
    first = metaopt.least_squares(residuals, BOX, rng=0, journal=path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM evaluations WHERE number < 0")
    with new_plugin():
        later = [metaopt.least_squares(residuals, BOX, journal=path) for _ in range(2)]
    assert [(each.nfev, each.fun) for each in later] == [(first.nfev, first.fun)] * 2
    assert len(calls) < first.nfev + 50


@pytest.mark.filterwarnings("ignore::metaopt.JournalWarning")
@pytest.mark.parametrize("change", [{"options": {"tolerance": 0.1}}, {"max_evals": 30}])
def test_the_best_stored_point_is_never_lost(change, path):
    keywords = {"method": "bfgs", "rng": 0, "max_evals": 3000, "journal": path}
    first = metaopt.minimize(rosenbrock, BOX, **keywords)
    assert metaopt.minimize(rosenbrock, BOX, **keywords | change).fun <= first.fun


@pytest.mark.filterwarnings("ignore::metaopt.JournalWarning")
def test_a_resumed_descent_keeps_its_curvature(path):
    weights = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0] * np.geomspace(
        1, 100, 8
    )

    def valley(x):
        return float(np.sum(((x - 1) @ weights) ** 2))

    keywords = {"bounds": [(-5, 5)] * 8, "method": "quasi-newton"}
    half = metaopt.minimize(valley, max_evals=75, rng=0, journal=path, **keywords)
    warm = metaopt.minimize(valley, max_evals=150, rng=1, journal=path, **keywords)
    cold = metaopt.minimize(valley, x0=half.x, max_evals=75, **keywords)
    assert warm.fun < 1e-3 * cold.fun


@pytest.mark.parametrize("seed", range(3))
def test_keeping_a_journal_does_not_change_a_run_that_was_given_points(seed, path):
    points = np.random.default_rng(seed).uniform(-5, 5, (12, 4))
    known = (points, [rosenbrock(x) for x in points])
    plain = metaopt.minimize(rosenbrock, BOX, known=known, max_evals=3000, rng=seed)
    kept = metaopt.minimize(rosenbrock, BOX, known=known, max_evals=3000, rng=seed, journal=path)
    assert kept.trace.tolist() == plain.trace.tolist()


@pytest.mark.filterwarnings("ignore::metaopt.JournalWarning")
@pytest.mark.parametrize("rounds", [0, 6])
def test_points_that_were_handed_out_are_asked_for_again_whatever_has_changed(rounds, path):
    def lab():
        return metaopt.AskTell(BOX, batch=8, max_evals=200, rng=0, journal=path)

    with lab() as optimizer:
        for _ in range(rounds):
            optimizer.tell(points := optimizer.ask(), [rosenbrock(x) for x in points])
        optimizer.tell(x := optimizer.ask()[2], rosenbrock(x))
        in_the_lab = optimizer.ask()
    with new_plugin():
        with lab() as optimizer:
            assert np.array_equal(optimizer.ask(), in_the_lab)
            optimizer.tell(in_the_lab[:3], [rosenbrock(x) for x in in_the_lab[:3]])
        with lab() as optimizer:
            assert np.array_equal(optimizer.ask(), in_the_lab[3:])
            optimizer.tell(in_the_lab[3:], [rosenbrock(x) for x in in_the_lab[3:]])
            assert optimizer.result.nfev == 8 * (rounds + 1)


@pytest.mark.filterwarnings("error")
def test_a_point_of_the_users_own_is_stored_and_replayed(path):
    def lab(journal):
        return metaopt.AskTell(BOX, batch=4, max_evals=60, rng=0, journal=journal)

    def work(optimizer, rounds):
        for turn in rounds:
            if turn == 3:
                optimizer.tell([1.0, 1.0, 1.0, 1.1], 1.0)
                assert optimizer.result.fun == 1
            optimizer.tell(points := optimizer.ask(), [rosenbrock(x) for x in points])
        return optimizer.result

    for rounds in (range(4), range(4, 9), range(9, 15)):
        with lab(path) as optimizer:
            resumed = work(optimizer, rounds)
    with lab(None) as optimizer:
        unbroken = work(optimizer, range(15))
    assert (resumed.fun, resumed.nfev) == (unbroken.fun, 60)
    assert resumed.fun <= 1


def test_a_noisy_run_repeats_from_its_journal(path):
    draw, calls = np.random.default_rng(0), []

    def cost(x):
        calls.append(x)
        return x @ x + draw.normal()

    first, again = (metaopt.minimize(cost, BOX, max_evals=200, journal=path) for _ in range(2))
    assert (again.fun, again.fun_stderr, len(calls)) == (first.fun, first.fun_stderr, 200)


def test_a_noisy_model_may_be_edited_but_not_shifted_unless_it_is_trusted(tmp_path, capsys):
    model = "import random\ndef f(x):\n    return x[0] ** 2 + {} + 1e-3 * random.gauss(0, 1)\n"
    case = 'problem = "python"\nfunction = "m.py:f"\n[parameters]\nx = {{min = -5, max = 5}}\n'
    case += "[run]\nmax_evals = {}\n"

    def run(folder, shift, budget, *flags):
        (folder / "m.py").write_text(model.format(shift))
        (folder / "c.toml").write_text(case.format(budget))
        journal = str(folder / "j.db")
        with pytest.raises(SystemExit) as ending:
            main(["run", str(folder / "c.toml"), "-q", "--journal", journal, *flags])
        return ending.value.code

    (first := tmp_path / "first").mkdir()
    assert run(first, 1, 20) == run(first, 1, 40) == 0
    moved = first.rename(tmp_path / "moved")
    assert run(moved, "2 - 1", 50) == 0
    assert run(moved, "1.5000", 60) != 0
    assert "--trust-journal" in capsys.readouterr().err
    assert run(moved, "1.5000", 60, "--trust-journal") == 0


@pytest.mark.filterwarnings("ignore::metaopt.JournalWarning")
@pytest.mark.parametrize("name", ["journal-1-killed.db", "journal-2.db"])
def test_the_sample_of_each_format_goes_on(name, path):
    """Each holds 150 evaluations. The first release was killed while it wrote the first."""
    for file in HERE.glob(f"{name}*"):
        shutil.copy(file, f"{path}{file.name.removeprefix(name)}")
    calls = []

    def cost(x):
        calls.append(x)
        return rosenbrock(x)

    result = metaopt.minimize(cost, BOX, max_evals=200, journal=path, trust_journal=True)
    assert (result.nfev, len(calls), result.seed) == (200, 50, 3)
    assert sum(turn.nfev for turn in result.history) == 200
    assert result.trace[0, 0] < 5

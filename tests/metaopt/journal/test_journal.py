import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress

import numpy as np
import pytest

import metaopt

BOX = [(-5, 5)] * 3
pytestmark = pytest.mark.filterwarnings("error::metaopt.JournalWarning")


class Outage(Exception):
    pass


class Counted:
    """Keeps the points that it evaluates, and fails once it has `left` no more."""

    left = np.inf

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        if len(self.points) >= type(self).left:
            raise Outage
        self.points.append(x.tobytes())
        return self.function(x)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run #1?.db"


def in_pieces(solve, function, stops, monkeypatch):
    for stop in stops:
        monkeypatch.setattr(Counted, "left", stop)
        with suppress(Outage):
            solve(function)
    monkeypatch.setattr(Counted, "left", np.inf)
    return solve(function)


@pytest.mark.parametrize("method", metaopt.list_solvers())
def test_every_method_resumes(method, path, outcome, monkeypatch):
    def solve(function, journal=path):
        keywords = {"method": method, "max_evals": 250, "rng": 0, "journal": journal}
        return metaopt.least_squares(function, BOX, **keywords)

    whole, broken = (Counted(lambda x: np.append(x - 1, np.sin(3 * x))) for _ in range(2))
    try:
        expected = solve(whole, None)
    except metaopt.InputError:
        pytest.skip("it takes no residuals")
    resumed = in_pieces(solve, broken, [1, 17, 100, len(whole.points) - 1], monkeypatch)
    assert outcome(resumed) == outcome(expected)
    assert broken.points == whole.points


def test_a_finished_run_is_replayed_from_an_untouched_file(path, rastrigin, outcome):
    cost = Counted(rastrigin)
    first = metaopt.minimize(cost, BOX, max_evals=300, journal=path)
    before = path.read_bytes()
    again = metaopt.minimize(cost, BOX, max_evals=300, journal=str(path))
    assert (outcome(again), again.seed) == (outcome(first), first.seed)
    assert len(cost.points) == 300
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "how", [{}, {"batch": 5}, {"method": "l-shade"}, {"method": "cma-es", "target": -1}]
)
def test_a_finished_run_goes_on_with_a_larger_budget(how, path, rastrigin, outcome):
    cost, best = Counted(rastrigin), np.inf
    for budget in (7, 101, 102, 503, 1500):
        result = metaopt.minimize(cost, BOX * 4, max_evals=budget, rng=1, journal=path, **how)
        assert result.nfev == len(cost.points) == budget
        assert result.fun <= best
        best = result.fun
    again = metaopt.minimize(cost, BOX * 4, max_evals=1500, rng=1, journal=path, **how)
    assert outcome(again) == outcome(result)
    assert metaopt.minimize(cost, BOX * 4, max_evals=50, rng=1, journal=path, **how).nfev == 50
    assert len(cost.points) == 1500


def test_runs_with_and_without_a_budget_go_on_from_each_other(path):
    cost = Counted(lambda x: (x[0] - 1) ** 2)
    metaopt.minimize(cost, BOX[:1], max_evals=40, journal=path, rng=0)
    stalled = metaopt.minimize(cost, BOX[:1], journal=path)
    longer = metaopt.minimize(cost, BOX[:1], max_evals=stalled.nfev + 99, journal=path)
    assert longer.nfev == len(cost.points) == stalled.nfev + 99


def test_a_fit_goes_on_and_its_error_bars_are_stored(path, outcome):
    times = np.linspace(0, 1, 9)
    residuals = Counted(lambda x: x[0] * np.exp(x[1] * times) + x[2] - np.cos(times))
    metaopt.least_squares(residuals, BOX, max_evals=200, rng=0, journal=path)
    longer = metaopt.least_squares(residuals, BOX, max_evals=600, rng=0, journal=path)
    made = len(residuals.points)
    again = metaopt.least_squares(residuals, BOX, max_evals=600, rng=0, journal=path)
    assert outcome(again) == outcome(longer)
    assert len(residuals.points) == made


def test_blocks_jacobians_and_vectorized_calls_are_replayed(path, outcome):
    calls, times = [], np.linspace(0, 1, 6)

    def part(k):
        def residuals(points, count=6):
            calls.append(k)
            return (np.sin(points[:, [k]] * times) * points[:, [2]] - times)[:, :count]

        return residuals

    blocks = [metaopt.Block(6, [k, 2], times=times, residuals=part(k)) for k in range(2)]
    problems = [
        metaopt.Problem(
            BOX,
            residuals=lambda x: np.hstack([part(0)(x), part(1)(x)]),
            blocks=blocks,
            vectorized=True,
        ),
        metaopt.Problem(
            BOX, residuals=lambda x: calls.append(2) or x**3, jacobian=lambda x: np.diag(3 * x**2)
        ),
    ]
    for problem in problems:
        path.unlink(missing_ok=True)
        first = metaopt.solve(problem, max_evals=400, rng=0, journal=path)
        calls.clear()
        assert outcome(metaopt.solve(problem, max_evals=400, journal=path)) == outcome(first)
        assert not calls


def test_failures_are_replayed_as_failures(path, outcome):
    cost = Counted(lambda x: x @ x + 1 / int(x[0] < 2))
    first, again = (
        metaopt.minimize(cost, BOX, on_error="skip", max_evals=300, rng=0, journal=path)
        for _ in range(2)
    )
    assert first.failures["exception"]
    assert (outcome(again), again.first_error) == (outcome(first), first.first_error)
    assert len(cost.points) == 300


def test_a_journal_of_nothing_but_failures_starts_afresh(path, tmp_path):
    def cost(x):
        return x @ x + len((tmp_path / "licence").read_text())

    assert not metaopt.minimize(cost, BOX, on_error="skip", max_evals=99, journal=path).success
    (tmp_path / "licence").touch()
    result = metaopt.minimize(cost, BOX, on_error="skip", max_evals=99, journal=path)
    assert (result.success, result.failures["exception"]) == (True, 0)


def test_the_journal_keeps_its_batch_on_other_workers(path, rastrigin, outcome, monkeypatch):
    def solve(function):
        with ThreadPoolExecutor(next(sizes)) as threads:
            return metaopt.minimize(
                function, BOX, workers=threads, max_evals=200, rng=0, journal=path
            )

    sizes = iter([3, 2, 1, 8])
    resumed = in_pieces(solve, Counted(rastrigin), [50, 120], monkeypatch)
    assert outcome(resumed) == outcome(
        metaopt.minimize(rastrigin, BOX, batch=3, max_evals=200, rng=0)
    )
    with pytest.warns(metaopt.JournalWarning, match="batch of 3"):
        solve(Counted(rastrigin))


@pytest.mark.parametrize("change", [{"rng": 1}, {"method": "l-shade"}, {"x0": [1.3] * 3}])
def test_stored_points_seed_a_run_that_departs(change, path, rastrigin, outcome):
    cost, keywords = Counted(rastrigin), {"rng": 0, "journal": path}
    first = metaopt.minimize(cost, BOX, max_evals=400, **keywords)
    keywords |= change
    with pytest.warns(metaopt.JournalWarning, match="departs.*400 stored") as told:
        spent = metaopt.minimize(cost, BOX, max_evals=400, **keywords)
    assert told[0].filename == __file__
    assert (spent.x.tobytes(), spent.fun, spent.nfev) == (first.x.tobytes(), first.fun, 400)
    for expectation in (pytest.warns(metaopt.JournalWarning), nullcontext()):
        with expectation:
            result = metaopt.minimize(cost, BOX, max_evals=450, **keywords)
        assert 440 < result.nfev == len(cost.points) <= 450
        assert rastrigin(result.x) == result.fun <= (0 if "x0" in change else first.fun)


def test_a_strangers_solver_resumes_and_a_new_version_of_it_departs(path, rastrigin):
    def walker(change_at):
        class Walk:
            def __init__(self, search, options):
                self.search = search
                self.unpicklable = (k for k in range(10**6))

            def step(self):
                radius = 0.01 if next(self.unpicklable) < change_at else 0.001
                self.search.evaluate(self.search.rng.normal(self.search.best, radius))

        return metaopt.SolverSpec("walk", Walk, prior=0)

    cost, steady = Counted(rastrigin), {"journal": path, "noisy": False}
    try:
        metaopt.register(walker(np.inf))
        for budget in (40, 60):
            old = metaopt.minimize(cost, BOX, method="walk", max_evals=budget, **steady)
        metaopt.register(walker(30))
        with pytest.warns(metaopt.JournalWarning, match="at evaluation 31"):
            new = metaopt.minimize(cost, BOX, method="walk", max_evals=90, **steady)
    finally:
        metaopt.unregister("walk")
    assert len(set(cost.points)) == len(cost.points) == 90
    assert np.frombuffer(cost.points[60]) == pytest.approx(old.x, abs=0.7)
    assert new.fun <= old.fun


# Each call is a fork of one interpreter, which saves importing again for every kill.
KILLER = """
import json, os, random, signal, sys, time
from concurrent.futures import ThreadPoolExecutor
import numpy as np, metaopt

workers, log = int(sys.argv[1]), os.open("calls", os.O_WRONLY | os.O_CREAT | os.O_APPEND)

def cost(x):
    os.write(log, b"x")
    time.sleep(0.001)
    return float(np.sum(x**2 - 10 * np.cos(6 * x + 1)))

def solve(journal):
    pool = ThreadPoolExecutor(workers) if workers > 1 else 1
    r = metaopt.minimize(cost, [(-5, 5)] * 4, max_evals=500, rng=7, workers=pool, journal=journal)
    return r.x.tobytes().hex(), r.fun.hex(), r.nfev, repr(r.history)

metaopt.minimize(np.sum, [(0, 1)], max_evals=5, journal="warm-up")
random.seed(workers)
kills = 0
while True:
    goal = os.path.getsize("calls") + random.choice([0, 1, 5, 20, 40]) * bool(kills)
    if not (pid := os.fork()):
        solve("journal")
        os._exit(0)
    while os.path.getsize("calls") < goal and not os.waitid(
        os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT
    ):
        time.sleep(0.001)
    time.sleep(random.uniform(0, 0.01))
    os.kill(pid, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if status != -signal.SIGKILL:
        break
    kills += 1
resumed, calls = solve("journal"), os.path.getsize("calls")
print(json.dumps([status, kills, calls, resumed, solve(None)]))
"""


@pytest.mark.skipif(not hasattr(os, "waitid"), reason="forks and kills")
@pytest.mark.parametrize("workers", [1, 3])
def test_a_run_killed_at_random_moments_ends_as_an_unbroken_one(workers, tmp_path):
    command = [sys.executable, "-c", KILLER, str(workers)]
    output = subprocess.check_output(command, cwd=tmp_path, timeout=300)
    status, kills, calls, resumed, unbroken = json.loads(output)
    assert status == 0
    assert kills >= 5
    assert resumed == unbroken
    assert 500 <= calls <= 500 + kills * workers

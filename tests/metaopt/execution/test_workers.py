import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import types
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import threadpoolctl

import metaopt
from metaopt._execution import launch

BOX = [(-5, 5)] * 3
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


class Backwards(Executor):
    """Finishes each burst of jobs in reverse order."""

    _max_workers = 4

    def __init__(self):
        self.jobs = []

    def submit(self, function):
        future = Future()
        self.jobs.append((future, function))
        threading.Timer(0.002, self.drain).start()
        return future

    def drain(self):
        while True:
            try:
                future, function = self.jobs.pop()
            except IndexError:
                return
            future.set_result(function())


@pytest.fixture(scope="module")
def process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def test_the_result_does_not_depend_on_what_runs_it(rastrigin, outcome, process_pool):
    limit = {"type": "ineq", "fun": lambda x: 1 - x[0]}

    def run(workers):
        return outcome(
            metaopt.minimize(
                rastrigin, BOX, constraints=limit, max_evals=300, rng=1, batch=4, workers=workers
            )
        )

    with ThreadPoolExecutor(3) as threads:
        assert run(1) == run(2) == run(threads) == run(process_pool) == run(Backwards())


def test_ties_and_targets_fall_the_same_way_in_any_order(outcome):
    def run(workers):
        return metaopt.minimize(
            lambda x: np.abs(x).round().sum(), BOX, target=1, rng=0, batch=4, workers=workers
        )

    assert outcome(run(1)) == outcome(run(Backwards()))


def test_workers_are_processes_with_a_share_of_blas_and_are_gone_afterwards(tmp_path, all_gone):
    class Data:
        def __reduce__(self):
            return unpack, ()

    def unpack():
        with (tmp_path / str(os.getpid())).open("a") as log:
            log.write(f"{os.environ['OPENBLAS_NUM_THREADS']} {np.random.random()}\n")  # noqa: NPY002

    def cost(x, data):
        while len(list(tmp_path.iterdir())) < 3:
            time.sleep(0.01)
        return x @ x

    result = metaopt.minimize(cost, BOX, args=(Data(),), workers=3, max_evals=60, rng=0)
    logs = [path.read_text().split() for path in tmp_path.iterdir()]
    assert result.batch == 3
    assert not (tmp_path / str(os.getpid())).exists()
    assert [len(log) for log in logs] == [2, 2, 2], "the data went to each worker once"
    assert len({noise for _, noise in logs}) == 3
    share = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS")
    assert {threads for threads, _ in logs} == {share or str(launch.threads_each(3))}
    all_gone(tmp_path)


def test_large_data_does_not_go_with_every_job(process_pool):
    class Counting:
        _max_workers, sent = 2, 0

        def submit(self, errand):
            self.sent += errand.__getstate__()["sent"][1] is not None
            return process_pool.submit(errand)

    data, executor = np.ones(100_000), Counting()
    result = metaopt.minimize(lambda x: x @ x + data[0], BOX, workers=executor, max_evals=200)
    assert result.nfev == 200
    assert 1 <= executor.sent <= 10


def test_a_function_from_a_module_that_workers_cannot_import(monkeypatch, process_pool):
    module = types.ModuleType("only_in_memory")
    exec("def cost(x):\n    return float(x @ x) + 2", vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for workers in (2, process_pool):
        result = metaopt.minimize(module.cost, BOX, workers=workers, max_evals=20)
        assert result.fun == module.cost(result.x)


def test_a_function_that_cannot_travel_is_refused_but_threads_take_it():
    lock = threading.Lock()

    def cost(x):
        with lock:
            return x @ x

    with pytest.raises(metaopt.InputError, match=r"cannot be sent.*lock.*ThreadPoolExecutor"):
        metaopt.minimize(cost, BOX, workers=2)
    with ThreadPoolExecutor(2) as threads:
        assert metaopt.minimize(cost, BOX, workers=threads, max_evals=20).success
        assert threads.submit(int).result() == 0, "the executor is left running"


def test_a_model_that_releases_the_gil_gets_threads_and_blas_is_restored(outcome):
    names, before = set(), threadpoolctl.threadpool_info()

    def cost(points):
        names.add(threading.current_thread().name)
        return (points**2).sum(axis=1)

    problem = metaopt.Problem(BOX, cost=cost, vectorized=True, releases_gil=True)
    shared = metaopt.solve(problem, workers=2, max_evals=500, rng=0)
    assert names
    assert all(name.startswith("metaopt") for name in names)
    assert threadpoolctl.threadpool_info() == before
    assert outcome(shared) == outcome(metaopt.solve(problem, batch=2, max_evals=500, rng=0))


def test_a_compiled_cost_gets_threads():
    form = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    cost = form(lambda n, x: (x[0] - 1) ** 2)
    result = metaopt.minimize(cost, [(-5, 5)], workers=2, max_evals=300, rng=0)
    assert result.x == pytest.approx([1], abs=1e-3)


def test_max_time_lets_running_evaluations_finish_and_starts_no_more():
    calls = []

    def slow(x):
        calls.append(x)
        time.sleep(0.05)
        return x @ x

    with ThreadPoolExecutor(2) as threads:
        result = metaopt.minimize(slow, BOX * 10, method="l-shade", workers=threads, max_time=0.01)
    assert result.nfev == len(calls) == 2


def test_exceptions_keep_their_type_and_message(process_pool):
    class Awkward(Exception):
        def __init__(self, code, *, where):
            super().__init__(f"code {code} in {where}")
            self.code, self.lock = code, threading.Lock()

    def raising(make):
        def cost(x):
            raise make()

        return cost

    with pytest.raises(Awkward, match=r"^code 7 in mesh$") as caught:
        metaopt.minimize(raising(lambda: Awkward(7, where="mesh")), BOX, workers=2)
    assert caught.value.code == 7
    assert "in cost" in str(caught.value.__cause__)
    for error in (
        KeyboardInterrupt("mine"),
        SystemExit(3),
        OSError(2, "gone", "f"),
        StopIteration(),
    ):
        with pytest.raises(type(error)) as caught:
            metaopt.minimize(raising(lambda e=error: e), BOX, workers=process_pool)
        assert (type(caught.value), str(caught.value)) == (type(error), str(error))


@posix
@pytest.mark.parametrize("forks", sorted({False, launch.FORKS}))
def test_stuck_and_dead_workers_are_replaced(forks, tmp_path, monkeypatch, all_gone):
    monkeypatch.setattr(launch, "FORKS", forks)
    pids, tries = tmp_path / "pids", tmp_path / "tries"
    pids.mkdir()
    tries.touch()

    def first_to(name):
        try:
            (tmp_path / name).mkdir()
        except FileExistsError:
            return False
        return True

    def cost(x):
        (pids / str(os.getpid())).touch()
        if forks and x[0] == 4:
            with tries.open("a") as log:
                log.write("x")
            os.kill(os.getpid(), signal.SIGKILL)
        if first_to("hang"):
            orphan = subprocess.check_output(["sh", "-c", "sleep 600 >&- & echo $!"])
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            for pid in (int(orphan), child.pid):
                (pids / str(pid)).touch()
            child.wait()
        if first_to("die once"):
            os._exit(9)
        return x @ x

    result = metaopt.minimize(cost, BOX, x0=[4, 0, 0], workers=2, eval_timeout=2, max_evals=30)
    assert result.success
    assert result.nfev == 30
    assert result.failures["timeout"] >= 1
    assert result.failures["crash"] == int(forks)
    if forks:
        assert tries.read_text() == "xxx"
        assert result.first_error == "the worker was killed by SIGKILL"
    all_gone(pids)


@pytest.mark.skipif(not launch.FORKS, reason="there is no nursery")
def test_the_run_survives_the_death_of_the_nursery(tmp_path):
    main = os.getpid()

    def cost(x):
        if not (tmp_path / "done").exists():
            (tmp_path / "done").touch()
            assert os.getppid() != main
            psutil.Process().parent().kill()
            os._exit(1)
        return x @ x

    result = metaopt.minimize(cost, BOX, eval_timeout=100, max_evals=10)
    assert (result.nfev, result.failures["crash"]) == (10, 0)


@pytest.mark.parametrize(
    "keywords",
    [
        {"workers": 0},
        {"workers": 1.5},
        {"workers": True},
        {"workers": 10**6},
        {"workers": map},
        {"on_error": "ignore"},
        {"eval_timeout": 0},
        {"eval_timeout": float("nan")},
        {"journal": 3},
        {"journal": ""},
    ],
)
def test_bad_keywords_are_named(keywords):
    with pytest.raises(metaopt.InputError, match=next(iter(keywords))):
        metaopt.minimize(np.sum, BOX, **keywords)


def test_a_plain_run_loads_none_of_these_libraries():
    script = (
        "import sys, metaopt; metaopt.minimize(sum, [(0, 1)], max_evals=9);"
        "print({'loky', 'dask', 'sqlite3', 'rich', 'pydantic', 'psutil'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"

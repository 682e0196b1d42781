import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import metaopt

BOX = [(-5, 5)] * 3
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


@pytest.fixture(autouse=True)
def usual_handler():
    """A test runner that was started in the background ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def interrupting(after, values, number=signal.SIGINT):
    def cost(x):
        if len(values) == after:
            signal.raise_signal(number)
        values.append(float(x @ x))
        return values[-1]

    return cost


@pytest.mark.parametrize("keywords", [{}, {"batch": 4}, {"on_error": "skip"}, {"method": "cma-es"}])
def test_ctrl_c_returns_the_best_so_far(keywords):
    values = []
    result = metaopt.minimize(interrupting(42, values), BOX, max_evals=1000, **keywords)
    assert (result.interrupted, result.success) == (True, False)
    assert result.message == "The run was interrupted by SIGINT."
    assert (result.nfev, result.fun) == (42, min(values))


def test_an_interrupted_fit_evaluates_no_more():
    values = []
    cost = interrupting(30, values)
    result = metaopt.least_squares(lambda x: [cost(x), *(x - 1)], BOX)
    assert result.interrupted
    assert result.nfev == len(values) == 30
    assert result.chi2 == result.fun


@pytest.mark.parametrize("reaction", [None, RuntimeError])
def test_a_function_that_catches_ctrl_c_cannot_keep_the_run_going(reaction):
    inner = interrupting(5, [])

    def cost(x):
        with contextlib.suppress(KeyboardInterrupt):
            return inner(x)
        if reaction:
            raise reaction
        return np.nan

    result = metaopt.minimize(cost, BOX, max_evals=10**5)
    assert result.interrupted
    assert result.nfev < 1000


def test_the_outermost_of_nested_runs_stops():
    inner = interrupting(25, [])
    result = metaopt.minimize(lambda x: metaopt.minimize(inner, BOX, max_evals=10).fun, BOX)
    assert (result.interrupted, result.nfev) == (True, 2)


def test_the_callers_own_handler_is_left_in_charge():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(1))
    result = metaopt.minimize(interrupting(5, []), BOX, max_evals=20)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert (heard, result.interrupted, result.nfev) == ([1], False, 20)


def test_a_run_in_another_thread_leaves_signals_alone():
    with ThreadPoolExecutor(1) as threads:
        assert threads.submit(metaopt.minimize, np.sum, BOX, max_evals=20).result().success


@posix
def test_sigterm_ends_a_journalled_run_which_then_resumes(tmp_path, outcome):
    before, values = signal.getsignal(signal.SIGTERM), []
    keywords = {"max_evals": 200, "rng": 0, "journal": tmp_path / "run.db"}
    first = metaopt.minimize(interrupting(70, values, signal.SIGTERM), BOX, **keywords)
    assert "SIGTERM" in first.message
    assert signal.getsignal(signal.SIGTERM) == before
    resumed = metaopt.minimize(lambda x: float(x @ x), BOX, **keywords)
    unbroken = metaopt.minimize(lambda x: float(x @ x), BOX, max_evals=200, rng=0)
    assert outcome(resumed) == outcome(unbroken)


@posix
def test_ctrl_c_stops_a_compiled_loop():
    from metaopt_benchmarks import ShiftedFunction

    function = ShiftedFunction("rastrigin", 10, 1)
    timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))

    def start_timer(state):
        if timer.ident is None:
            timer.start()

    result = metaopt.minimize(
        function.compiled, function.bounds, max_evals=10**12, callback=start_timer
    )
    assert result.interrupted
    assert np.isfinite(result.fun)


SCRIPT = """
import json, os, pathlib, signal, subprocess, sys, metaopt
signal.signal(signal.SIGINT, signal.default_int_handler)
folder = pathlib.Path(sys.argv[1])
def cost(x):
    if x[0] != 3:
        child = subprocess.Popen(["sleep", "600"])
        (folder / str(os.getpid())).touch()
        (folder / str(child.pid)).touch()
        child.wait()
    return x[0]
result = metaopt.minimize(cost, [(0, 5)], x0=[3], method="l-shade", workers=2)
print(json.dumps([result.interrupted, result.fun]))
"""


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_process_is_left_behind(name, tmp_path, wait_until, all_gone):
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as run:
        try:
            wait_until(lambda: len(list(tmp_path.iterdir())) == 4)
        finally:
            os.killpg(run.pid, getattr(signal, name))
        out, err = run.communicate(timeout=60)
    all_gone(tmp_path)
    if name != "SIGKILL":
        assert (json.loads(out), err) == ([True, 3], b"")

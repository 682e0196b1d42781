"""Limits on a batch and on waiting, and what workers must allow for on other systems."""

import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import Pipe
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import metaopt
from metaopt._execution import launch, processes


@pytest.mark.parametrize(("size", "most"), [(2, 100_000), (2000, 5000)])
def test_a_batch_has_a_limit(size, most):
    for start in (metaopt.AskTell, lambda box, **how: metaopt.minimize(np.sum, box, **how)):
        with pytest.raises(metaopt.InputError, match=f"batch: the limit .* is {most:,} points"):
            start([(0, 1)] * size, batch=most + 1)


def test_max_time_ends_the_wait_for_a_busy_executor():
    release = threading.Event()
    with ThreadPoolExecutor(1) as threads:
        threads.submit(release.wait, 60)
        result = metaopt.minimize(np.sum, [(0, 1)], workers=threads, batch=2, max_time=0.1)
        release.set()
    assert (result.success, result.nfev) == (False, 0)
    assert "time limit" in result.message


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executors_still_have_the_private_name_of_their_size(kind):
    with kind(3) as executor:
        assert getattr(executor, "_max_workers", None) == 3, "mend ExecutorWorkers.size"


def test_loky_still_starts_a_process_with_an_environment():
    from loky import backend

    process = backend.get_context("loky").Process(target=int, env={"A": "1"}, daemon=True)
    assert process.env == {"A": "1"}, "mend Spawner._interpreter"


def test_more_workers_than_windows_can_wait_on(monkeypatch):
    def wait_as_windows(connections, seconds):
        assert len(connections) <= 63
        return wait(connections, seconds)

    wait = processes.wait
    monkeypatch.setattr(processes, "wait", wait_as_windows)
    monkeypatch.setattr(processes, "MOST_AWAITED", 60)
    ours, theirs = zip(*[Pipe() for _ in range(70)], strict=True)
    assert processes._ready(list(ours), 0.01) == []
    for index in (3, 69):
        theirs[index].send("done")
    assert processes._ready(list(ours), 5) == [ours[3], ours[69]]


@pytest.mark.parametrize("head_is_dead", [False, True])
def test_on_windows_an_older_process_with_the_same_parent_id_is_spared(head_is_dead, monkeypatch):
    # An id, its parent's id and its start time. 30 was left by an earlier process numbered 10.
    table = {10: (1, 100.0), 20: (10, 101.0), 21: (20, 102.0), 30: (10, 50.0), 31: (30, 103.0)}
    if head_is_dead:
        del table[10]
    killed = []

    def process(pid):
        if pid not in table:
            raise psutil.NoSuchProcess(pid)
        parent, started = table[pid]
        return SimpleNamespace(
            ppid=lambda: parent, create_time=lambda: started, kill=lambda: killed.append(pid)
        )

    simulated = SimpleNamespace(pids=lambda: list(table), Process=process, Error=psutil.Error)
    monkeypatch.setattr(launch, "psutil", simulated)
    monkeypatch.setattr(launch, "sys", SimpleNamespace(platform="win32"))
    launch.kill_family(10, **({"started": 100.0} if head_is_dead else {}))
    assert killed == [10, 20, 21][head_is_dead:]

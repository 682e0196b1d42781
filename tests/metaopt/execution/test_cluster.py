"""A real scheduler and worker processes, on the loopback interface."""

import json
import os
import threading
import time

import numpy as np
import psutil
import pytest

import metaopt
from metaopt._cli import main

distributed = pytest.importorskip("distributed")

BOX = [(-5, 5)] * 3


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=tmp_path_factory.mktemp("dask"),
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_worker_is_killed_and_the_result_is_the_serial_one(client, tmp_path, rastrigin, outcome):
    class Data:
        def __reduce__(self):
            return unpack, ()

    def unpack():
        with (tmp_path / str(os.getpid())).open("a") as log:
            log.write("x")

    def cost(x, data):
        if x[0] > 1:
            try:
                (tmp_path / "killed").mkdir()
            except FileExistsError:
                pass
            else:
                psutil.Process().kill()
        return rastrigin(x)

    keywords = {"max_evals": 120, "rng": 3, "batch": 4}
    remote = metaopt.minimize(cost, BOX, args=(Data(),), workers=client.get_executor(), **keywords)
    assert (tmp_path / "killed").exists()
    assert outcome(remote) == outcome(metaopt.minimize(rastrigin, BOX, **keywords))
    assert {path.read_text() for path in tmp_path.glob("[0-9]*")} == {"x"}, "one load in each"
    assert not any("metaopt" in name for name in client.cluster.scheduler.worker_plugins)


def test_a_point_that_kills_every_worker_is_a_failed_point(client):
    def cost(x):
        if x[0] == 4:
            psutil.Process().kill()
        return x @ x

    result = metaopt.minimize(cost, BOX, x0=[4, 0, 0], workers=client, max_evals=5)
    assert (result.success, result.nfev, result.failures["crash"]) == (True, 5, 1)


def test_exceptions_keep_their_type(client):
    with pytest.raises(np.linalg.LinAlgError, match="Singular"):
        metaopt.minimize(lambda x: np.linalg.inv([[0.0]]), BOX, workers=client)


def test_the_time_limit_ends_the_evaluation_and_spares_the_worker(client, tmp_path, all_gone):
    def cost(x):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600 * (x[0] == 4))
        return x @ x

    result = metaopt.minimize(cost, BOX, x0=[4, 0, 0], workers=client, eval_timeout=1, max_evals=3)
    assert result.success
    assert result.failures["timeout"] >= 1
    all_gone(tmp_path)


def test_the_scheduler_flag(client, capsys):
    def run(*flags):
        with pytest.raises(SystemExit):
            main(["run", "--example", "python", "--json", "--seed=0", "--max-evals=40", *flags])
        return json.loads(capsys.readouterr().out)["parameters"]

    assert run("--batch=2", "--scheduler", client.scheduler.address) == run("--batch=2")


def test_an_executor_still_has_the_private_name_of_its_client(client):
    assert getattr(client.get_executor(), "_client", None) is client, "mend Cluster.client"


@pytest.fixture
def empty(tmp_path):
    """A client of a cluster that has no worker."""
    with (
        distributed.LocalCluster(
            n_workers=0,
            threads_per_worker=2,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=tmp_path,
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("batch", [None, 3])
def test_an_adaptive_cluster_is_given_a_reason_to_grow(empty, batch):
    empty.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
    result = metaopt.minimize(np.sum, BOX, workers=empty, batch=batch, max_evals=6, max_time=60)
    assert (result.nfev, result.batch) == (6, batch or 2)


def test_max_time_ends_the_wait_for_a_worker(empty, wait_until):
    for batch in (None, 3):
        result = metaopt.minimize(np.sum, BOX, workers=empty, batch=batch, max_time=0.2)
        assert (result.success, result.nfev) == (False, 0)
        assert "time limit" in result.message
        wait_until(lambda: not empty.cluster.scheduler.tasks)


def test_max_time_ends_the_wait_for_a_silent_scheduler(empty, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr("metaopt._execution.cluster.SECONDS_TO_ANSWER", 0.05)
    for name in ("nthreads", "register_plugin", "unregister_worker_plugin"):
        monkeypatch.setattr(empty, name, lambda *_: release.wait(60))
    result = metaopt.minimize(np.sum, BOX, workers=empty, batch=2, max_time=0.3)
    release.set()
    assert "time limit" in result.message


def test_a_fit_returns_when_its_workers_leave_for_good(empty, monkeypatch):
    def leave(state):
        if state.fun < np.inf and empty.cluster.workers:
            empty.cluster.scale(0)
            while empty.nthreads():
                time.sleep(0.01)

    monkeypatch.setattr("metaopt._execution.pool.GRACE", 0.1)
    empty.cluster.scale(1)
    empty.wait_for_workers(1)
    how = {"workers": empty, "callback": leave, "max_time": 1, "method": "lm"}
    result = metaopt.least_squares(lambda x: np.append(x, 1), BOX, **how)
    assert "time limit" in result.message

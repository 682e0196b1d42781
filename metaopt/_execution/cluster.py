"""Workers on a Dask cluster."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin

from metaopt._base.errors import ModelError
from metaopt._execution.executors import ExecutorCall, ExecutorWorkers, close_copy, open_copy
from metaopt._execution.pickled_model import PickledModel, Unloadable
from metaopt._execution.pool import TICK, Reply
from metaopt._problem.failures import Failure
from metaopt._problem.jobs import Job

SECONDS_BETWEEN_COUNTS = 2.0
# The scheduler has this long to answer once the deadline has passed, and to clear up after a run.
SECONDS_TO_ANSWER = 2.0


class Delivery(WorkerPlugin):
    """Has the scheduler give a pickled model once to every worker, including those yet to join."""

    def __init__(self, pickled: PickledModel) -> None:
        self.key, self.blob = pickled.key, pickled.blob()
        self.name = f"metaopt-{self.key}"

    def setup(self, worker: Any) -> None:
        open_copy(self.key, self.blob)

    def teardown(self, worker: Any) -> None:
        close_copy(self.key)


class Cluster(ExecutorWorkers):
    """A Dask client, or the executor that it gives."""

    small = 0

    def __init__(
        self,
        given: Any,
        pickled: PickledModel,
        timeout: float | None,
        batch: int | None,
        deadline: float,
    ) -> None:
        executor = given.get_executor() if isinstance(given, Client) else given
        super().__init__(executor, pickled, timeout, batch or 1)
        # Dask's executor has no public way to its client. A test watches this name.
        self.client = given if isinstance(given, Client) else given._client
        self.deadline, self.size = deadline, 1
        self._delivery: Delivery | None = None
        self._abandoned: list[Future[Any]] = []
        if not self._count() and batch is None:
            self._await_a_worker()

    def collect(self) -> list[tuple[Job, Reply]]:
        if monotonic() > self._counted_at + SECONDS_BETWEEN_COUNTS:
            self._count()
        return super().collect()

    def submit(self, call: ExecutorCall) -> Future[Any]:
        if self._delivery is None or self._delivery.key != self.pickled.key:
            self._in_time(partial(self._recall, self._delivery))
            self._delivery = Delivery(self.pickled)
            self._in_time(partial(self.client.register_plugin, self._delivery))
        return self.executor.submit(call, pure=False)

    def outcome(self, future: Future[Any]) -> Reply | Unloadable | None:
        try:
            return super().outcome(future)
        except KilledWorker:
            return Failure("crash", "every Dask worker that tried it died")

    def withdraw(self) -> int:
        """Dask does not say which jobs have started, so all of them are given up."""
        count = len(self._running)
        self._abandoned += self._running
        self._running = {}
        return count

    def close(self) -> None:
        def clear_up() -> None:
            for future in self._abandoned:
                future.cancel()
            self._recall(self._delivery)

        self.withdraw()
        self._copy.close()
        with suppress(Exception):  # the cluster may be gone
            _call_by(clear_up, monotonic() + SECONDS_TO_ANSWER)

    def _await_a_worker(self) -> None:
        """Wait with a job in the queue, since an adaptive cluster starts no worker without one."""
        job = self.executor.submit(int, pure=False)
        self._abandoned.append(job)
        while not self._count() and monotonic() < self.deadline:
            wait([job], TICK)
            if job.done():
                self._count()
                return

    def _count(self) -> int:
        try:
            threads = sum((self._in_time(self.client.nthreads) or {}).values())
        except (OSError, RuntimeError) as error:
            raise ModelError(f"the Dask scheduler does not answer: {error}") from None
        self.size, self._counted_at = max(1, threads), monotonic()
        return threads

    def _recall(self, delivery: Delivery | None) -> None:
        if delivery is not None and self.client.status == "running":
            self.client.unregister_worker_plugin(delivery.name)

    def _in_time(self, call: Callable[[], Any]) -> Any:
        return _call_by(call, max(self.deadline, monotonic() + SECONDS_TO_ANSWER))


def _call_by(call: Callable[[], Any], deadline: float) -> Any:
    """Return what a call to the scheduler gives, or None if it has not answered by the deadline."""
    if deadline == math.inf:
        return call()
    answer: Future[Any] = Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, name="metaopt", daemon=True).start()
    while not answer.done() and monotonic() < deadline:
        wait([answer], TICK)
    return answer.result() if answer.done() else None

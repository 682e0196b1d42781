"""Workers on a Dask cluster."""

from concurrent.futures import Future
from contextlib import suppress
from time import monotonic
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin

from metaopt._base.errors import ModelError
from metaopt._execution.executors import ExecutorCall, ExecutorWorkers, close_copy, open_copy
from metaopt._execution.failures import Failure
from metaopt._execution.pickled_model import PickledModel, Unloadable
from metaopt._execution.pool import Answer, Job

SECONDS_BETWEEN_COUNTS = 2.0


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
        self, given: Any, pickled: PickledModel, timeout: float | None, batch: int
    ) -> None:
        executor = given.get_executor() if isinstance(given, Client) else given
        super().__init__(executor, pickled, timeout, batch)
        self.client = executor._client
        self.client.wait_for_workers(1)
        self._count()
        self._delivery: Delivery | None = None

    def collect(self) -> list[tuple[Job, Answer]]:
        if monotonic() > self._counted_at + SECONDS_BETWEEN_COUNTS:
            self._count()
        return super().collect()

    def submit(self, call: ExecutorCall) -> Future[Any]:
        if self._delivery is None or self._delivery.key != self.pickled.key:
            self._withdraw()
            self._delivery = Delivery(self.pickled)
            self.client.register_plugin(self._delivery)
        return self.executor.submit(call, pure=False)

    def outcome(self, future: Future[Any]) -> Answer | Unloadable | None:
        try:
            return super().outcome(future)
        except KilledWorker:
            return Failure("crash", "every Dask worker that tried it died")

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            super().close()
            self._withdraw()

    def _count(self) -> None:
        try:
            self.size = max(1, sum(self.client.nthreads().values()))
        except (OSError, RuntimeError) as error:
            raise ModelError(f"the Dask scheduler does not answer: {error}") from None
        self._counted_at = monotonic()

    def _withdraw(self) -> None:
        if self._delivery is not None and self.client.status == "running":
            self.client.unregister_worker_plugin(self._delivery.name)

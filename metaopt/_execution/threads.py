"""Threads of our own, for a model that runs outside the interpreter."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar

from threadpoolctl import ThreadpoolController

from metaopt._execution.executors import ExecutorWorkers
from metaopt._execution.launch import threads_each
from metaopt._execution.pickled_model import PickledModel
from metaopt._execution.pool import Reply
from metaopt._problem.jobs import Job


class Threads(ExecutorWorkers):
    """BLAS is held to a worker's share of the CPUs while jobs run, and left alone between them."""

    # The limit is the process's, so the first run to want it sets it and the last one lifts it.
    _lock = threading.Lock()
    _holders: ClassVar[set["Threads"]] = set()
    _limit: Any = None

    def __init__(self, pickled: PickledModel, size: int) -> None:
        super().__init__(ThreadPoolExecutor(size, "metaopt"), pickled, None, 1)
        self._blas = ThreadpoolController().select(user_api="blas")
        current = [library["num_threads"] for library in self._blas.info()]
        self._share = min([threads_each(size), *current])

    def offer(self, job: Job) -> bool:
        with self._lock:
            if not self._holders:
                Threads._limit = self._blas.limit(limits=self._share)
            self._holders.add(self)
        return super().offer(job)

    def collect(self) -> list[tuple[Job, Reply]]:
        ended = super().collect()
        if not self._running:
            self._release()
        return ended

    def close(self) -> None:
        self.executor.shutdown(wait=not self._running, cancel_futures=True)
        self._release()

    def _release(self) -> None:
        with self._lock:
            if self._holders == {self}:
                Threads._limit.restore_original_limits()
            self._holders.discard(self)

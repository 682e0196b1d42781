"""Workers behind a `concurrent.futures.Executor`."""

import os
import queue
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from metaopt._base.errors import ModelError
from metaopt._execution.pickled_model import PickledModel, Unloadable
from metaopt._execution.pool import TICK, Reply, attempt
from metaopt._execution.processes import Processes
from metaopt._problem.jobs import Job
from metaopt._problem.model import Model

# A pickle up to this many bytes goes with every job; a larger one only to a worker that lacks it.
SMALL = 16_384
MAX_COPIES = 4


class WorkerCopy:
    """A pickled model at work in one process, which any of its threads may use.

    An executor's worker cannot be killed, so a job with a time limit runs in a child of it.
    """

    def __init__(self, pickled: PickledModel) -> None:
        self.pickled = pickled
        self._children: queue.SimpleQueue[Processes] = queue.SimpleQueue()
        self._closed = False

    def run(self, job: Job, timeout: float | None) -> Reply | None:
        if timeout is None:
            return attempt(self.pickled.model(), job.task, job.points)
        try:
            child = self._children.get_nowait()
        except queue.Empty:
            child = Processes(self.pickled, 1, timeout)
        started = False
        ended: list[tuple[Job, Reply]] = []
        try:
            while not (ended or self._closed):
                started = started or child.offer(job)
                ended = child.collect()
        finally:
            if ended:
                self._children.put(child)
            else:
                child.close()
            if self._closed:
                self.close()
        return ended[0][1] if ended else None

    def close(self) -> None:
        self._closed = True
        with suppress(queue.Empty):
            while True:
                self._children.get_nowait().close()


_copies: dict[str, WorkerCopy] = {}
_copies_lock = threading.Lock()


def open_copy(key: str, blob: bytes | None) -> WorkerCopy | None:
    """Find this process's copy of a pickled model, or take it in if `blob` has come."""
    with _copies_lock:
        copy = _copies.pop(key, None)
        if copy is None and blob is not None:
            copy = WorkerCopy(PickledModel(None, key, blob))
        if copy is not None:
            _copies[key] = copy
        # A copy's children leave when it is dropped, since their pipes close.
        for stale in list(_copies)[:-MAX_COPIES]:
            del _copies[stale]
    return copy


def close_copy(key: str) -> None:
    with _copies_lock:
        copy = _copies.pop(key, None)
    if copy is not None:
        copy.close()


class ExecutorCall:
    """A job as an executor gets it. Only if it is pickled does the model travel.

    Calling it gives the answer, or None if the worker lacks the pickled model.
    """

    def __init__(self, copy: WorkerCopy, job: Job, timeout: float | None, small: int) -> None:
        self.copy: WorkerCopy | None = copy
        self.job, self.timeout, self.small = job, timeout, small
        self.sent: tuple[str, bytes | None] = "", None

    def __getstate__(self) -> dict[str, Any]:
        if self.copy is None:
            return vars(self)
        key, blob = self.copy.pickled.key, self.copy.pickled.blob()
        sent = key, blob if len(blob) <= self.small else None
        # The job goes without its model, which the worker has or is sent apart.
        return vars(self) | {"copy": None, "sent": sent, "job": (None, *self.job[1:])}

    def __call__(self) -> Reply | Unloadable | None:
        copy = self.copy or open_copy(*self.sent)
        try:
            return None if copy is None else copy.run(Job(*self.job), self.timeout)
        except Unloadable as refusal:
            return refusal


class ExecutorWorkers:
    """The user's executor, which is left running afterwards."""

    small = SMALL

    def __init__(
        self, executor: Any, pickled: PickledModel, timeout: float | None, batch: int
    ) -> None:
        self.executor, self.pickled, self.timeout, self.batch = executor, pickled, timeout, batch
        # An executor has no public size. The tests watch this name in the usual ones.
        self.size: int = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._copy = WorkerCopy(pickled)
        self._running: dict[Future[Any], Job] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def load(self, model: Model) -> None:
        self._copy.close()
        self.pickled = PickledModel(model)
        self._copy = WorkerCopy(self.pickled)

    def offer(self, job: Job) -> bool:
        # The size may be a guess, so a batch that the user chose is always let in whole.
        if len(self._running) >= max(self.size, self.batch):
            return False
        self._start(job, self.small)
        return True

    def collect(self) -> list[tuple[Job, Reply]]:
        try:
            future = self._ended.get(timeout=TICK)
        except queue.Empty:
            return []
        if future not in self._running:  # it was withdrawn
            return []
        job, answer = self._running.pop(future), self.outcome(future)
        if answer is None:
            self._start(job, 2**62)
        elif isinstance(answer, Unloadable):
            self.pickled.mend(answer)
            self._start(job, self.small)
        else:
            return [(job, answer)]
        return []

    def withdraw(self) -> int:
        count = len(self._running)
        self._running = {each: job for each, job in self._running.items() if not each.cancel()}
        return count - len(self._running)

    def close(self) -> None:
        for future in self._running:
            future.cancel()
        self._copy.close()

    def submit(self, call: ExecutorCall) -> Future[Any]:
        return self.executor.submit(call)

    def outcome(self, future: Future[Any]) -> Reply | Unloadable | None:
        if future.cancelled():
            raise ModelError("the executor cancelled an evaluation; has it been shut down?")
        return future.result()

    def _start(self, job: Job, small: int) -> None:
        future = self.submit(ExecutorCall(self._copy, job, self.timeout, small))
        self._running[future] = job
        future.add_done_callback(self._ended.put)

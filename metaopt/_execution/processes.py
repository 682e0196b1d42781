"""Worker processes of our own. Each has its own pipe, so that one can be ended or lost alone."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from metaopt._base.errors import ModelError
from metaopt._execution import launch
from metaopt._execution.pickled_model import PickledModel, Unloadable
from metaopt._execution.pool import MAX_TRIES, TICK, Reply, attempt
from metaopt._problem.failures import Failure
from metaopt._problem.jobs import Job
from metaopt._problem.model import Model

HELLO, READY = "hello", "ready"
# Windows can wait on 63 handles at most.
MOST_AWAITED = 60 if sys.platform == "win32" else sys.maxsize
SECONDS_BETWEEN_LOOKS = 0.002


@dataclass(eq=False)
class _Worker:
    pid: int
    connection: Connection
    ready: bool = False
    job: Job | None = None
    deadline: float = math.inf


class Processes:
    """Workers that start when first needed, and are replaced when they die or overrun."""

    def __init__(self, pickled: PickledModel, size: int, timeout: float | None) -> None:
        self.pickled, self.size, self.timeout = pickled, size, timeout or math.inf
        self._launcher = (launch.ForkServer if launch.FORKS else launch.Spawner)(_serve, size)
        self._workers: dict[Any, _Worker] = {}
        self._idle: list[_Worker] = []
        self._failed_starts = 0
        self._next_liveness_check = 0.0

    def load(self, model: Model) -> None:
        self.pickled = PickledModel(model)
        while self._idle:
            with suppress(OSError):
                self._idle.pop().connection.send(None)

    def offer(self, job: Job) -> bool:
        if not self._idle:
            return False
        worker = self._idle.pop()
        worker.job, worker.deadline = job, time.monotonic() + self.timeout
        with suppress(OSError):  # a dead worker is found when its pipe is next read
            worker.connection.send((job.task, job.points))
        return True

    def collect(self) -> list[tuple[Job, Reply]]:
        self._start_workers()
        now = time.monotonic()
        patience = min(TICK, *(worker.deadline - now for worker in self._workers.values()))
        ended: list[tuple[Job, Reply]] = []
        for connection in _ready(list(self._workers), max(patience, 0)):
            ended += self._listen(self._workers[connection])
        now = time.monotonic()
        # A dead worker's pipe stays open while a child that it forked lives on.
        is_due = now >= self._next_liveness_check
        if is_due:
            self._next_liveness_check = now + 5 * TICK
        for worker in list(self._workers.values()):
            overdue = now >= worker.deadline
            gone = is_due and not launch.is_running(worker.pid)
            if (overdue or gone) and not worker.connection.poll():
                ended += self._retire(worker, overdue and not gone)
        return ended

    def withdraw(self) -> int:
        return 0  # a job is only taken by a worker that is free

    def close(self) -> None:
        self._launcher.close()
        for connection in self._workers:
            connection.close()

    def _start_workers(self) -> None:
        while len(self._workers) < self.size:
            self.pickled.blob()  # a function that cannot travel is refused before any start
            ours, theirs = multiprocessing.Pipe()
            with theirs:
                self._workers[ours] = _Worker(self._launcher.start(theirs), ours)

    def _listen(self, worker: _Worker) -> list[tuple[Job, Reply]]:
        try:
            message = worker.connection.recv()
        except (EOFError, OSError):
            return self._retire(worker, overdue=False)
        job, worker.job, worker.deadline = worker.job, None, math.inf
        if job is not None:
            self._idle.append(worker)
            return [(job, message)]
        if message == (READY, self.pickled.key):
            worker.ready, self._failed_starts = True, 0
            self._idle.append(worker)
            return []
        if isinstance(message, Unloadable):
            self.pickled.mend(message)
        with suppress(OSError):
            if isinstance(message, tuple):  # the model was changed while it was loading
                worker.connection.send(None)
                return []
            worker.connection.send(self.pickled.key)
            worker.connection.send_bytes(self.pickled.blob())
        return []

    def _retire(self, worker: _Worker, overdue: bool) -> list[tuple[Job, Reply]]:
        fate = describe_exit(self._launcher.end(worker.pid))
        del self._workers[worker.connection]
        worker.connection.close()
        if worker in self._idle:
            self._idle.remove(worker)
        self._failed_starts += not worker.ready
        if self._failed_starts >= MAX_TRIES * self.size:
            raise ModelError(f"the workers die while loading the function; the last {fate}")
        if worker.job is None:
            return []
        if overdue:
            return [(worker.job, Failure("timeout", f"no answer within {self.timeout:g} s"))]
        return [(worker.job, Failure("crash", f"the worker {fate}", retry=True))]


def describe_exit(code: int | None) -> str:
    """Say how a process ended, as the rest of a sentence about it."""
    if code is None:
        return "died"
    if code < 0 and -code in set(signal.Signals):
        return f"was killed by {signal.Signals(-code).name}"
    return f"ended with exit status {code}"


def _ready(connections: list[Connection], seconds: float) -> list[Any]:
    """Wait until some of the connections can be read, however many there are."""
    if len(connections) <= MOST_AWAITED:
        return wait(connections, seconds)
    groups = [connections[k : k + MOST_AWAITED] for k in range(0, len(connections), MOST_AWAITED)]
    end = time.monotonic() + seconds
    while True:
        ready = [connection for group in groups for connection in wait(group, 0)]
        if ready or time.monotonic() >= end:
            return ready
        time.sleep(SECONDS_BETWEEN_LOOKS)


def _serve(connection: Connection, owner: int) -> None:
    threading.Thread(target=_exit_with_owner, args=(owner,), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            model = _receive_model(connection)
            while (call := connection.recv()) is not None:
                reply = attempt(model, *call)
                with suppress(Exception):  # workers are killed, so nothing may wait in a buffer
                    sys.stdout.flush()
                    sys.stderr.flush()
                connection.send(reply)
    launch.kill_family(os.getpid())


def _receive_model(connection: Connection) -> Model:
    connection.send(HELLO)
    while True:
        pickled = PickledModel(None, connection.recv(), connection.recv_bytes())
        try:
            model = pickled.model()
        except Unloadable as refusal:
            connection.send(refusal)
        else:
            connection.send((READY, pickled.key))
            return model


def _exit_with_owner(owner: int) -> None:
    while launch.is_running(owner):
        time.sleep(2 * TICK)
    launch.kill_family(os.getpid())

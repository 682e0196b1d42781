"""Starts and ends worker processes.

Every worker descends from a fresh interpreter that loky starts, never from a fork of the caller.
On Linux one such interpreter, the fork server, imports the libraries and forks each worker before
any user's code is loaded. So 32 workers start as quickly as one, and a replacement starts at once.

No library pool will do. Those of loky and concurrent.futures share one queue, so killing a worker
that overran breaks every evaluation under way. The standard fork server runs the user's main script
again in each worker, and is one to a process, so a run cannot set its workers' thread limits.
"""

import math
import multiprocessing
import os
import signal
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import reduction
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import psutil

from metaopt._base.errors import ModelError

FORKS = sys.platform == "linux"
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
SERVER_TRIES = 3
SECONDS_TO_LEAVE = 5.0

# What a worker does with its connection, given the id of the process that it serves.
Serve = Callable[[Connection, int], None]


def threads_each(workers: int) -> int:
    """Return a worker's share of the CPUs."""
    from loky import cpu_count

    return max(1, cpu_count() // workers)


def is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def start_time(pid: int) -> float:
    """Return when a process started, or infinity if it is gone."""
    try:
        return psutil.Process(pid).create_time()
    except psutil.Error:
        return math.inf


def kill_family(*heads: int, started: float = math.inf) -> None:
    """Kill processes, their descendants, and orphans left in the sessions or groups they lead.

    started: when the heads started, which can no longer be asked of one that has died.
    """
    family, children = list(heads), defaultdict(list)
    for pid in psutil.pids() if heads else ():
        with suppress(psutil.Error, OSError):
            if pid in (0, *heads):
                continue
            if sys.platform != "win32" and os.getsid(pid) in heads:
                family.append(pid)
            else:
                children[psutil.Process(pid).ppid()].append(pid)
    for member in family:
        # On Windows an orphan keeps its parent's id, which a later process may be given.
        since = min(start_time(member), started if member in heads else math.inf)
        family += [
            child
            for child in children.pop(member, [])
            if sys.platform != "win32" or since <= start_time(child)
        ]
    # Parents go first, so that they start no more, except for the one that is doing this.
    for member in sorted(family, key=os.getpid().__eq__):
        with suppress(psutil.Error):
            psutil.Process(member).kill()
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(member, signal.SIGKILL)


class Spawner:
    """Starts an interpreter for each worker."""

    def __init__(self, serve: Serve, workers: int) -> None:
        self.serve = serve
        threads = os.environ.get("OMP_NUM_THREADS", str(threads_each(workers)))
        self.env = {name: os.environ.get(name, threads) for name in THREAD_VARIABLES}
        self._processes: dict[int, tuple[Any, float]] = {}

    def start(self, connection: Connection) -> int:
        """Start a worker on its end of a pipe, and return its process id."""
        process = self._interpreter(_live, self.serve, connection, os.getpid())
        self._processes[process.pid] = process, start_time(process.pid)
        return process.pid

    def end(self, pid: int) -> int | None:
        """Kill a worker and its family, and return its exit code if that is known."""
        process, started = self._processes[pid]
        kill_family(pid, started=started)
        del self._processes[pid]
        process.join()
        return process.exitcode

    def close(self) -> None:
        for pid in list(self._processes):
            self.end(pid)

    def _interpreter(self, target: Callable[..., None], *args: Any) -> Any:
        from loky.backend import get_context  # not in loky's manual, so a test watches it

        process = get_context("loky").Process(target=target, args=args, env=self.env, daemon=True)
        with _fit_to_be_a_parent():
            process.start()
        return process


class ForkServer(Spawner):
    """Has one interpreter fork all the workers."""

    def __init__(self, serve: Serve, workers: int) -> None:
        super().__init__(serve, workers)
        self._server: Any = None
        self._line: Connection
        self._workers: set[int] = set()

    def start(self, connection: Connection) -> int:
        for _ in range(SERVER_TRIES):
            if self._server is None:
                self._line, theirs = multiprocessing.Pipe()
                with theirs:
                    self._server = self._interpreter(_serve_forks, self.serve, theirs, os.getpid())
            try:
                self._line.send("fork")
                reduction.send_handle(self._line, connection.fileno(), self._server.pid)
                pid = self._line.recv()
            except (EOFError, OSError):
                self._dismiss()
            else:
                self._workers.add(pid)
                return pid
        raise ModelError("no worker process could be started")

    def end(self, pid: int) -> int | None:
        kill_family(pid)
        self._workers.discard(pid)
        with suppress(EOFError, OSError):
            self._line.send(pid)
            return self._line.recv()
        return None

    def close(self) -> None:
        kill_family(*self._workers)
        if self._server is not None:
            if self._workers:
                # Left to collect its dead, it leaves no zombies where nothing else would.
                with suppress(OSError):
                    self._line.send("leave")
                self._server.join(SECONDS_TO_LEAVE)
            self._dismiss()
        self._workers.clear()

    def _dismiss(self) -> None:
        self._line.close()
        if self._server.is_alive():
            os.kill(self._server.pid, signal.SIGKILL)
        self._server.join()
        self._server = None


_parenthood = threading.Lock()


@contextmanager
def _fit_to_be_a_parent() -> Iterator[None]:
    """Let a daemon, such as a Dask worker, start a child; and hold back Ctrl-C from both."""
    me = multiprocessing.current_process()
    with _parenthood:
        was_daemon, me.daemon = me.daemon, False
        if sys.platform != "win32":
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            me.daemon = was_daemon
            if sys.platform != "win32":
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _leave_the_terminal() -> None:
    """Ctrl-C is for the main process alone, which then ends the workers itself."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.setsid()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, handler)


def _live(serve: Serve, connection: Connection, owner: int) -> None:
    _leave_the_terminal()
    multiprocessing.current_process().daemon = False  # the function may start processes
    serve(connection, owner)


def _serve_forks(serve: Serve, line: Connection, owner: int) -> None:
    _leave_the_terminal()
    children: set[int] = set()
    with suppress(EOFError, OSError):
        while (request := line.recv()) != "leave":
            if request == "fork":
                with Connection(reduction.recv_handle(line)) as connection:
                    children.add(pid := _fork(serve, connection, line, owner))
                line.send(pid)
            elif request in children:
                children.remove(request)
                line.send(os.waitstatus_to_exitcode(os.waitpid(request, 0)[1]))
            else:
                line.send(None)
    kill_family(*children)
    for pid in children:
        os.waitpid(pid, 0)
    os._exit(0)


def _fork(serve: Serve, connection: Connection, line: Connection, owner: int) -> int:
    if pid := os.fork():
        return pid
    try:
        line.close()
        os.set_inheritable(connection.fileno(), False)
        np.random.seed()  # noqa: NPY002 (or a noisy function has the same noise in every worker)
        _live(serve, connection, owner)
    finally:
        os._exit(1)

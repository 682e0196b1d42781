"""The two backends that run a model: in the calling thread, or on workers."""

from collections import Counter, deque
from time import monotonic
from typing import Protocol

from metaopt._base.types import Array
from metaopt._problem.failures import FAILED_ROW, Failure
from metaopt._problem.jobs import Answer, Job
from metaopt._problem.model import Model
from metaopt._problem.outputs import Task

MAX_TRIES = 3
# The longest that any wait goes without looking for a signal or a dead process, in seconds.
TICK = 0.2
# Error bars are evaluated after the deadline. Each answer may then take this many seconds, and this
# many times the longest wait so far.
GRACE, SLOWER = 2.0, 3.0


Reply = Array | Failure


class Workers(Protocol):
    """Somewhere to run up to `size` jobs at once."""

    size: int

    def load(self, model: Model) -> None:
        """Turn to another model, while no job is running."""

    def offer(self, job: Job) -> bool:
        """Start a job, or return False if there is no room for it yet."""

    def collect(self) -> list[tuple[Job, Reply]]:
        """Wait up to a TICK, and return the jobs that have ended."""

    def withdraw(self) -> int:
        """Take back the jobs that might never start, and return how many there were."""

    def close(self) -> None:
        """Abandon what is running, and free everything."""


class CallingThread:
    """Runs points in the calling thread, when their answer is asked for.

    one_by_one: a journal or a clock must hear of each point before the next begins.
    """

    def __init__(self, skip: bool, one_by_one: bool) -> None:
        self._skipped, self._one_by_one = Exception if skip else (), one_by_one
        self._waiting: deque[Job] = deque()
        self._error: BaseException | None = None

    def submit(self, job: Job) -> None:
        is_whole = not self._one_by_one or job.model.takes_many(job.task)
        self._waiting += [job] if is_whole else job.split()

    def next_finished(self) -> Answer | None:
        while self._waiting:
            job, error, self._error = self._waiting.popleft(), self._error, None
            if error is None:
                rows, self._error = job.model.until_error(job.task, job.points)
                if self._error is None:
                    return Answer(job, rows)
                self._waiting.appendleft(job.part(len(rows), len(job.points)))
                if len(rows):
                    return Answer(job.part(0, len(rows)), rows)
            elif not isinstance(error, self._skipped):
                self.cancel()
                raise error
            elif len(job.points) > 1 and job.model.takes_many(job.task):
                self._waiting.extendleft(job.split()[::-1])  # so that only those at fault fail
            else:
                self._waiting.extendleft([job.part(1, len(job.points))] * (len(job.points) > 1))
                return Answer(job.part(0, 1), FAILED_ROW, Failure.of(error))
        return None

    def cancel(self) -> None:
        self._waiting.clear()
        self._error = None


class Pool:
    """Shares jobs among workers, and tries a point again when its worker dies."""

    def __init__(self, model: Model, workers: Workers, skip: bool, deadline: float) -> None:
        self._model, self._workers, self._deadline = model, workers, deadline
        self._skipped = Exception if skip else ()
        self._waiting: deque[Job] = deque()
        self._ended: deque[tuple[Job, Reply]] = deque()
        self._crashes: Counter[int] = Counter()
        self._running, self._is_wanted, self._is_late = 0, True, False
        self._heard = self._longest_wait = 0.0

    def submit(self, job: Job) -> None:
        if job.model is not self._model:
            self._model = job.model
            self._workers.load(job.model)
        takes_many = job.model.takes_many(job.task)
        self._waiting += job.split(-(-len(job.points) // self._workers.size) if takes_many else 1)
        self._heard, self._is_wanted = monotonic(), True
        self._is_late = self._heard > self._deadline

    def next_finished(self) -> Answer | None:
        while self._ended or self._running or self._waiting:
            if not self._ended:
                self._work()
                continue
            job, reply = self._ended.popleft()
            if not isinstance(reply, Failure):
                return Answer(job, reply)
            if not (again := self._retries(job, reply)):
                return Answer(job, FAILED_ROW, reply)
            self._waiting.extendleft(again[::-1] if self._is_wanted else ())
        return None

    def cancel(self) -> None:
        self._waiting.clear()
        self._is_wanted = False

    def _work(self) -> None:
        while self._waiting and self._workers.offer(self._waiting[0]):
            self._waiting.popleft()
            self._running += 1
        # Answers first, so that they are stored before an exception ends the run.
        ended = sorted(self._workers.collect(), key=_failures_last)
        self._ended += ended
        self._running -= len(ended)
        now, patience = monotonic(), self._heard + GRACE + SLOWER * self._longest_wait
        if ended:
            self._longest_wait, self._heard = max(self._longest_wait, now - self._heard), now
        elif now > (patience if self._is_late else self._deadline):
            self._running -= (withdrawn := self._workers.withdraw())
            if withdrawn:
                self.cancel()

    def _retries(self, job: Job, failure: Failure) -> list[Job]:
        if failure.error is not None and not isinstance(failure.error, self._skipped):
            raise failure.error
        if len(job.points) > 1:
            return job.split()
        self._crashes[job.first] += failure.retry
        if failure.retry and self._crashes[job.first] < MAX_TRIES:
            return [job]
        del self._crashes[job.first]
        return []


def attempt(model: Model, task: Task, points: Array) -> Reply:
    """Call the model on a worker."""
    try:
        return model(task, points)
    except BaseException as error:
        return Failure.of(error)


def _failures_last(ended: tuple[Job, Reply]) -> tuple[bool, int]:
    return isinstance(ended[1], Failure), ended[0].first

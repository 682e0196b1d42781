"""The two Sources that run a model: in the calling thread, or on workers."""

from collections import deque
from time import monotonic
from typing import NamedTuple, Protocol

from metaopt._base.types import Array
from metaopt._execution.failures import FAILED_ROW, Failure, Report
from metaopt._problem.model import Model
from metaopt._problem.outputs import Task

MAX_TRIES = 3
# The longest that any wait goes without looking for a signal or a dead process, in seconds.
TICK = 0.2
# Error bars are evaluated after the deadline. Each answer may then take this many seconds, and this
# many times the longest wait so far.
GRACE, SLOWER = 2.0, 3.0


class Job(NamedTuple):
    """One call of the model, for the points of a request from `first` on."""

    task: Task
    first: int
    points: Array
    tries: int = 1


Answer = Array | Failure


class Workers(Protocol):
    """Somewhere to run up to `size` jobs at once."""

    size: int

    def offer(self, job: Job) -> bool:
        """Start a job, or return False if there is no room for it yet."""

    def collect(self) -> list[tuple[Job, Answer]]:
        """Wait up to a TICK, and return the jobs that have ended."""

    def withdraw(self) -> int:
        """Take back the jobs that might never start, and return how many there were."""

    def close(self) -> None:
        """Abandon what is running, and free everything."""


class CallingThread:
    """Runs the model in the calling thread."""

    def __init__(self, model: Model, skip: bool) -> None:
        self.model = model
        self.skipped = Exception if skip else ()

    def __call__(self, task: Task, points: Array, report: Report) -> None:
        if len(points) > 1 and self.model.takes_many(task):
            try:
                rows = self.model(task, points)
            except self.skipped:
                pass  # one at a time, then, so that only the points at fault fail
            else:
                report(0, rows, None)
                return
        for index in range(len(points)):
            try:
                rows, failure = self.model(task, points[index : index + 1]), None
            except self.skipped as error:
                rows, failure = FAILED_ROW, Failure.of(error)
            if not report(index, rows, failure):
                return


class Pool:
    """Shares each request among workers, and tries a point again when its worker dies."""

    def __init__(self, model: Model, workers: Workers, skip: bool, deadline: float) -> None:
        self.model, self.workers, self.deadline = model, workers, deadline
        self.skipped = Exception if skip else ()
        self._longest_wait = 0.0

    def __call__(self, task: Task, points: Array, report: Report) -> None:
        share = -(-len(points) // self.workers.size) if self.model.takes_many(task) else 1
        waiting = deque(Job(task, k, points[k : k + share]) for k in range(0, len(points), share))
        running, wanted, heard = 0, True, monotonic()
        is_late = heard > self.deadline
        while running or (waiting and wanted):
            while waiting and wanted and self.workers.offer(waiting[0]):
                waiting.popleft()
                running += 1
            # Answers first, so that they are stored before an exception ends the run.
            ended = sorted(self.workers.collect(), key=_failures_last)
            now = monotonic()
            if ended:
                self._longest_wait, heard = max(self._longest_wait, now - heard), now
            elif now > (heard + GRACE + SLOWER * self._longest_wait if is_late else self.deadline):
                withdrawn = self.workers.withdraw()
                running, wanted = running - withdrawn, wanted and not withdrawn
            for job, answer in ended:
                running -= 1
                if not isinstance(answer, Failure):
                    wanted &= report(job.first, answer, None)
                elif again := self._retries(job, answer):
                    waiting.extendleft(reversed(again))
                else:
                    wanted &= report(job.first, FAILED_ROW, answer)

    def _retries(self, job: Job, failure: Failure) -> list[Job]:
        if failure.error is not None and not isinstance(failure.error, self.skipped):
            raise failure.error
        if len(job.points) > 1:
            return [Job(job.task, job.first + k, point[None]) for k, point in enumerate(job.points)]
        if failure.retry and job.tries < MAX_TRIES:
            return [job._replace(tries=job.tries + 1)]
        return []


def attempt(model: Model, task: Task, points: Array) -> Answer:
    """Call the model on a worker."""
    try:
        return model(task, points)
    except BaseException as error:
        return Failure.of(error)


def _failures_last(ended: tuple[Job, Answer]) -> tuple[bool, int]:
    return isinstance(ended[1], Failure), ended[0].first

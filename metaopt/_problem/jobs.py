"""Work for a model, the answers to it, and what turns one into the other."""

from typing import NamedTuple, Protocol

from metaopt._base.types import Array
from metaopt._problem.failures import Failure
from metaopt._problem.model import Model
from metaopt._problem.outputs import Record, Task


class Job(NamedTuple):
    """A task at some points.

    first: the place of its first point among all that the run has submitted.
    number: that point's number in the journal, if there is one.
    """

    model: Model
    task: Task
    points: Array
    first: int = 0
    number: int = 0

    def part(self, start: int, stop: int) -> "Job":
        points = self.points[start:stop]
        return Job(self.model, self.task, points, self.first + start, self.number + start)

    def split(self, size: int = 1) -> list["Job"]:
        count = len(self.points)
        return [self] if count <= size else [self.part(k, k + size) for k in range(0, count, size)]


class Answer(NamedTuple):
    """A row for each point of a job, or of a part of one. A failure comes alone."""

    job: Job
    rows: Array
    failure: Failure | None = None

    def records(self) -> list[Record]:
        job, failure = self.job, self.failure.kind if self.failure else None
        pairs = zip(job.points, self.rows, strict=True)
        return [Record.of(x, row, job.task, failure) for x, row in pairs]


class Backend(Protocol):
    """Whatever runs jobs: this thread, workers, the user of AskTell, or a journal before these."""

    def submit(self, job: Job) -> None:
        """Queue a job."""

    def next_finished(self) -> Answer | None:
        """Wait for the next answer, in any order. Return None when no more will come."""

    def cancel(self) -> None:
        """Drop the points that have not been started."""

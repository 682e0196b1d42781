"""Turns stored evaluations back into answers, for a run that asks for them in the same order."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from metaopt._base.types import Array
from metaopt._journal import ReplayMismatch
from metaopt._journal.store import Entry
from metaopt._problem.failures import Failure
from metaopt._problem.jobs import Answer, Job
from metaopt._problem.model import Model
from metaopt._problem.outputs import Task


class Stretch(NamedTuple):
    """Consecutive evaluations of one task and width, or a single failure."""

    first: int
    end: int
    task: str
    x: bytes
    rows: Array
    failure: Failure | None


class Replay:
    """Reads on through the record as the run's jobs come."""

    def __init__(self, pages: Iterator[list[Any]]) -> None:
        self._stretches = _stretches(pages)
        self._stretch = next(self._stretches, None)

    def take(self, job: Job) -> list[Answer]:
        """Return what is stored of a job."""
        first, task, found = job.number, task_name(job.task), []
        end, width = first + len(job.points), job.points.strides[0]
        while (stretch := self._stretch) is not None and stretch.first < end:
            low, high = max(stretch.first, first), min(stretch.end, end)
            a, b = low - stretch.first, high - stretch.first
            part = job if (low, high) == (first, end) else job.part(low - first, high - first)
            if stretch.task != task or stretch.x[a * width : b * width] != part.points.tobytes():
                raise ReplayMismatch(low)
            found.append(Answer(part, stretch.rows[a:b], stretch.failure))
            if stretch.end > end:
                break
            self._stretch = next(self._stretches, None)
        return found


def task_name(task: Task) -> str:
    return f"{task.kind} {task.block} {task.size}" if task.size else task.kind


def as_answer(entry: Entry, job: Job) -> Answer:
    return Answer(job, np.frombuffer(entry.outputs)[None], _failure(entry))


def stored_answers(pages: Iterable[list[Any]], model: Model) -> Iterator[Answer]:
    for _, _, task, x, rows, failure in _stretches(pages):
        kind: Any = task.split()[0]
        yield Answer(Job(model, Task(kind), np.frombuffer(x).reshape(len(rows), -1)), rows, failure)


def _failure(entry: Entry) -> Failure | None:
    return Failure(entry.failure, entry.error or "") if entry.failure else None


def _stretches(pages: Iterable[list[Any]]) -> Iterator[Stretch]:
    for page in pages:
        numbers, tasks, xs, outputs, _, failures, *_ = zip(*page, strict=True)
        shifts, start = np.subtract(numbers, np.arange(len(page))).tolist(), 0
        kinds = zip(shifts, tasks, map(len, outputs), failures, strict=True)
        for (*_, failure), alike in groupby(kinds):
            count = len(list(alike))
            for size in [1] * count if failure else [count]:
                head, span = Entry(*page[start]), slice(start, start + size)
                rows = np.frombuffer(bytearray().join(outputs[span])).reshape(size, -1)
                x = b"".join(xs[span])
                yield Stretch(head.number, head.number + size, head.task, x, rows, _failure(head))
                start += size

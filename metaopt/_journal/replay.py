"""Gives stored evaluations back to a run that asks for the same points in the same order."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from metaopt._base.types import Array
from metaopt._execution.failures import Failure
from metaopt._journal import Departure
from metaopt._journal.store import Record


class Stretch(NamedTuple):
    """Consecutive evaluations of one task and width, or a single failure."""

    first: int
    end: int
    task: str
    x: bytes
    rows: Array
    failure: Failure | None


class Replay:
    """Reads on through the record as the run's requests come."""

    def __init__(self, pages: Iterator[list[Any]]) -> None:
        self._stretches = (stretch for page in pages for stretch in _stretches(page))
        self._stretch = next(self._stretches, None)

    def take(self, first: int, task: str, points: Array) -> list[tuple[int, Array, Failure | None]]:
        """Return what is stored of the request whose first point has this number."""
        found, end, width = [], first + len(points), points.strides[0]
        while (stretch := self._stretch) is not None and stretch.first < end:
            low, high = max(stretch.first, first), min(stretch.end, end)
            a, b = low - stretch.first, high - stretch.first
            asked = points[low - first : high - first].tobytes()
            if stretch.task != task or stretch.x[a * width : b * width] != asked:
                raise Departure(low)
            found.append((low - first, stretch.rows[a:b], stretch.failure))
            if stretch.end > end:
                break
            self._stretch = next(self._stretches, None)
        return found


def recalled(record: Record) -> tuple[Array, Failure | None]:
    """Return a stored evaluation as it was first reported."""
    failure = Failure(record.failure, record.error or "") if record.failure else None
    return np.frombuffer(record.outputs)[None], failure


def _stretches(page: list[Any]) -> Iterator[Stretch]:
    numbers, tasks, xs, outputs, _, failures, *_ = zip(*page, strict=True)
    shifts = np.subtract(numbers, np.arange(len(page))).tolist()
    start = 0
    for (*_, failure), alike in groupby(
        zip(shifts, tasks, map(len, outputs), failures, strict=True)
    ):
        count = len(list(alike))
        for size in [1] * count if failure else [count]:
            head, span = Record(*page[start]), slice(start, start + size)
            rows = np.frombuffer(bytearray().join(outputs[span])).reshape(size, -1)
            x = b"".join(xs[span])
            yield Stretch(head.number, head.number + size, head.task, x, rows, recalled(head)[1])
            start += size

"""Evaluations that gave no answer: what went wrong, and the run's count of them."""

import pickle
import traceback
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaopt._base.errors import ModelError
from metaopt._base.types import Array
from metaopt._evaluation.context import Context
from metaopt._problem.outputs import Deliver, Task

KINDS = ("exception", "timeout", "crash")
# If nine points in ten fail, this many in a row do so in one run of 200.
HOPELESS = 50
MAX_TEXT = 2000
FAILED_ROW = np.full((1, 1), np.nan)
FAILED_ROW.setflags(write=False)


@dataclass
class Failure:
    """Why a point has no outputs.

    error: the exception, if there was one.
    retry: the point may be innocent, and nothing else has tried it again.
    """

    kind: str
    text: str
    error: BaseException | None = None
    retry: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        text = "".join(traceback.format_exception_only(error)).strip()[:MAX_TEXT]
        text = text.removeprefix(f"{type(error).__module__}.")
        return cls("exception", text.encode(errors="replace").decode(), error)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.error is None:
            return Failure, (self.kind, self.text, None, self.retry)
        trace = "".join(traceback.format_exception(self.error))
        return _unpack, (self.text, _pack(self.error), trace)


# Like Deliver, but a failed point comes alone, as FAILED_ROW, with its cause.
Report = Callable[[int, Array, Failure | None], bool]
Source = Callable[[Task, Array, Report], None]


class FailureCounter:
    """The gate's evaluator in front of a Source: counts failures, and ends a hopeless run.

    whole: how many of the failures were whole evaluations, which the gate counts as NaN too.
    """

    def __init__(self, context: Context, source: Source) -> None:
        self.context, self.source = context, source
        self.counts: Counter[str] = Counter()
        self.whole = 0
        self.first: str | None = None
        self._answered = False
        self._allowed = HOPELESS + -HOPELESS % context.batch

    def take_over(self, counts: Counter[str], answered: bool) -> None:
        """Add the failures of an earlier run. They do not make this one hopeless."""
        self.counts += counts
        self._allowed += counts.total()
        self._answered |= answered

    def __call__(self, task: Task, points: Array, deliver: Deliver) -> None:
        offset, wanted, first = 0, True, (len(points), "")

        def report(index: int, rows: Array, failure: Failure | None) -> bool:
            nonlocal wanted, first
            if failure is None:
                self._answered = True
            else:
                self.counts[failure.kind] += 1
                self.whole += task.kind == "whole"
                first = min(first, (offset + index, failure.text))
            wanted = deliver(offset + index, rows)
            return wanted

        try:
            if not self._answered and not self.context.model.takes_many(task):
                # The verdict falls at a fixed point, whichever evaluations finish first.
                trial = points[: self._allowed - self.counts.total()]
                self.source(task, trial, report)
                offset = len(trial)
                points = points[offset:] if self._answered and wanted else points[:0]
            if len(points):
                self.source(task, points, report)
        finally:
            self.first = self.first or first[1] or None
        if not self._answered and self.counts.total() >= self._allowed:
            self.context.gate.stop("hopeless")


class WorkerTraceback(Exception):
    """Where in a worker an exception was raised."""


def _pack(error: BaseException) -> bytes | None:
    """Pickle an exception so that it keeps its type and message, even if its class resists."""
    import cloudpickle

    def travels(value: Any) -> bool:
        with suppress(Exception):
            pickle.loads(cloudpickle.dumps(value))
            return True
        return False

    with suppress(Exception):
        blob = cloudpickle.dumps(error)
        copy = pickle.loads(blob)
        if type(copy) is type(error) and str(copy) == str(error):
            return blob
    with suppress(Exception):
        args = error.args if travels(error.args) else (str(error),)
        state = {name: value for name, value in vars(error).items() if travels(value)}
        return cloudpickle.dumps((type(error), args, state))
    return None


def _unpack(text: str, blob: bytes | None, trace: str) -> Failure:
    error: Any = ModelError(text)
    with suppress(Exception):
        packed = pickle.loads(blob or b"")
        if isinstance(packed, tuple):
            kind, args, state = packed
            packed = kind.__new__(kind)
            packed.args = args
            vars(packed).update(state)
        error = packed
    error.__cause__ = WorkerTraceback(f"\n{trace}")
    return Failure("exception", text, error)

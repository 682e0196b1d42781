"""The run behind AskTell. It has a thread of its own, which waits while the user evaluates."""

import math
import queue
import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from metaopt._base.fields import ConstraintValue
from metaopt._base.types import Array
from metaopt._evaluation.context import Context
from metaopt._execution.failures import Failure, Report, Source
from metaopt._problem.model import Model
from metaopt._problem.outputs import OBJECTIVE, VIOLATION, Task
from metaopt._result import Result
from metaopt._run.conclusion import snapshot
from metaopt._run.run import Run
from metaopt._run.settings import Settings

Told = list[tuple[Array, Array]]  # points that were not asked for, with their rows


class SuspendedRun(Run):
    """A run that waits for its values. It and the user take turns, never working at once.

    waiting: the points that wait for values, by their index in the request.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        super().__init__(model, settings)
        self.waiting: dict[int, Array] = {}
        self.places: dict[bytes, list[int]] = {}
        self.result: Result | None = None
        self._error: BaseException | None = None
        self._answers: queue.SimpleQueue[tuple[dict[int, Array], Told] | None] = queue.SimpleQueue()
        self._users_turn = threading.Event()
        self._left, self._request = False, 0
        self._counts: Counter[Context] = Counter()  # a departure from the journal starts a new one
        self._best = math.inf, math.inf, np.empty(0)
        self._unasked: Told = []

    def work(self) -> None:
        try:
            self.result = self.execute()
            self.result.constraints = list(map(_as_told, self.result.constraints))
        except BaseException as error:
            self._error = error
        self.waiting = {}
        self._users_turn.set()

    def open(self, inputs: Sequence[Path], stack: ExitStack) -> Source:
        source = self.journalled(self._ask, inputs, stack)

        # The gate hears of a solver's points only when all are in, which may take many batches.
        def watched(task: Task, points: Array, report: Report) -> None:
            def note(index: int, rows: Array, failure: Failure | None) -> bool:
                self._counts[self.context] += len(rows)
                for x, row in zip(points[index:], rows, strict=False):
                    self._note(x, row)
                return report(index, rows, failure)

            self._request = len(points)
            source(task, points, note)
            # Only now, so that a journal's replay can take them in at the same moment.
            while self._unasked:
                self.context.take_in(*self._unasked.pop(0))

        return watched

    def _note(self, x: Array, row: Array) -> None:
        if np.isfinite(scores := row[: VIOLATION + 1]).all():
            entry = scores[VIOLATION], scores[OBJECTIVE], x
            self._best = min(self._best, entry, key=lambda best: best[:2])

    def interim(self) -> Result:
        state, (violation, objective, x) = snapshot(self.context), self._best
        feasible = self.context.feasible_cost()
        if x.size and (feasible == math.inf or (violation == 0 and objective < feasible)):
            state.update(x=x.copy(), fun=float(objective))
        return Result(
            x=state.x,
            fun=state.fun,
            nfev=self._counts[self.context] + self.context.inherited,
            success=False,
            message="The run is not over.",
        )

    def _ask(self, task: Task, points: Array, report: Report) -> None:
        size = self.settings.batch or len(points)
        for start in range(0, len(points), size):
            self.waiting, self.places = dict(enumerate(points[start : start + size], start)), {}
            for index, point in self.waiting.items():
                self.places.setdefault((point + 0.0).tobytes(), []).append(index)
            if self.journal is not None and not self.context.gate.frozen:
                self.journal.hand_out(points[start : start + size])
            wanted = True
            while self.waiting:
                self._users_turn.set()
                if self._left or (told := self._answers.get()) is None:
                    self._left = True
                    self.context.gate.stop("interrupted")
                    return
                answers, unasked = told
                for x, row in unasked:
                    if self.journal is not None:
                        self.journal.store_told(x, row, self._request)
                    self._note(x, row)
                    self._unasked.append((x, row))
                for index, row in answers.items():
                    del self.waiting[index]
                    wanted &= report(index, row, None)
            if not wanted:
                return

    def wait(self) -> None:
        self._users_turn.wait()
        if self._error is not None:
            raise self._error

    def hand_in(self, answers: dict[int, Array], unasked: Told) -> None:
        self._users_turn.clear()
        self._answers.put((answers, unasked))
        self.wait()

    def leave(self, thread: threading.Thread) -> None:
        self._answers.put(None)
        if thread is not threading.current_thread():
            thread.join()


def _as_told(constraint: ConstraintValue) -> ConstraintValue:
    """A told inequality holds at or below zero, but the gate saw it as SciPy's, turned over."""
    if constraint.name.partition("[")[0] != "inequalities":
        return constraint
    return replace(constraint, value=0.0 - constraint.value, low=-math.inf, high=0.0)

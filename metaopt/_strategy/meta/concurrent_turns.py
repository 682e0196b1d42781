"""Fills a batch by letting several turns run side by side.

Each turn has a thread that runs only while every other waits, so a run repeats exactly. A turn that
asks for evaluations is suspended. When the requests do not fill a batch, another turn starts. The
oldest are served first, so the extra ones only take up what would be idle. But a descent that
lowers the best cost goes to the front, since it needs many rounds and few points in each.
"""

import contextvars
import threading
from bisect import bisect_right
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import accumulate
from time import monotonic

import numpy as np

from metaopt._base.errors import Stop
from metaopt._base.types import Array
from metaopt._evaluation.view import View
from metaopt._problem.outputs import Task

MAX_TURNS_AT_ONCE = 256
MOST_EMPTY = 3  # new turns that found no new point, after which a batch goes part-filled

Parts = list[tuple[int, Array]]


@dataclass
class Request:
    task: Task
    points: Array
    parts: Parts
    sent: int = 0


class TurnThread:
    """A turn in its own thread. `request` is what it waits for, and None once it has ended."""

    def __init__(self, turn: Callable[[], None]) -> None:
        self.request: Request | None = None
        self.error: BaseException | None = None
        self.solver = ""
        self._go, self._waiting = threading.Event(), threading.Event()
        self._waiting.set()
        # The copied context carries the caller's NumPy error settings into the thread.
        run = contextvars.copy_context().run
        self.thread = threading.Thread(target=run, args=(self._run, turn), daemon=True)
        self.thread.start()

    def _run(self, turn: Callable[[], None]) -> None:
        try:
            self._await_resume()
            turn()
        except BaseException as error:
            self.error = error
        self.request = None
        self._waiting.set()

    def _await_resume(self) -> None:
        self._go.wait()
        self._go.clear()

    def suspend(self, request: Request) -> None:
        self.request = request
        self._waiting.set()
        self._await_resume()

    def resume(self) -> None:
        self._waiting.clear()
        self._go.set()
        self._waiting.wait()

    def finish(self) -> None:
        """Let the turn unwind. This works wherever Ctrl-C has cut `resume` short."""
        while self.thread.is_alive():
            self._go.set()
            self.thread.join(0.05)


class ConcurrentTurns:
    """Stands between the gate and its evaluator while turns run side by side."""

    def __init__(self, view: View, descents: Collection[str] = ()) -> None:
        self.view, self.gate, self.descents = view, view.gate, descents
        self.turns: list[TurnThread] = []
        self.left = self.gate.limit - self.gate.nfev
        self.wanted = True

    def run(self, turn: Callable[[], None], verdict: Callable[[], str | None]) -> str:
        """Run turns until `verdict` gives a reason to stop, or raise as the gate does."""
        empty_turns = 0
        with self.gate.diverted(self._submit) as evaluator:
            try:
                while self.wanted and self.gate.status is None:
                    if reason := verdict():
                        return reason
                    if self._has_free_places() and not (self.turns and empty_turns > MOST_EMPTY):
                        self.turns.append(newest := TurnThread(turn))
                        self._resume(newest)
                        empty_turns += newest.request is None or not len(newest.request.points)
                    else:
                        empty_turns = 0
                        self._evaluate(evaluator)
                raise Stop
            finally:
                self.wanted = False
                for each in self.turns:
                    each.finish()

    def _submit(self, task: Task, points: Array, parts: Parts) -> None:
        if self.wanted:
            turn = next(each for each in self.turns if each.thread is threading.current_thread())
            turn.suspend(Request(task, points, parts))
        if not (self.wanted or len(points)):  # it waited for another turn's points
            raise Stop

    def _has_free_places(self) -> bool:
        waiting = sum(len(r.points) - r.sent for each in self.turns if (r := each.request))
        return waiting < self.view.batch and len(self.turns) < MAX_TURNS_AT_ONCE

    def _resume(self, turn: TurnThread) -> None:
        before = self.gate.best_cost
        turn.resume()
        turn.solver = turn.solver or self.view.history.active
        if turn.request is None:
            self.turns.remove(turn)
            if turn.error is not None:
                raise turn.error
        elif self.gate.best_cost < before and turn.solver in self.descents:
            self.turns.remove(turn)
            self.turns.insert(0, turn)

    def _evaluate(self, evaluator: Callable[[Task, Array, Parts], None]) -> None:
        waiting = [(each, each.request) for each in self.turns if each.request]
        task = waiting[0][1].task
        # A function that takes many points at once is not helped by being given fewer.
        takes_many = self.view.model.takes_many(task)
        if (left := self.left - self.gate.reserved) <= 0:
            raise Stop
        free = left if takes_many else min(left, self.view.batch)
        shares: list[tuple[Request, int, int]] = []
        for _, request in waiting:
            if request.task == task and (count := min(free, len(request.points) - request.sent)):
                shares.append((request, request.sent, count))
                request.sent += count
                free -= count
        starts = [0, *accumulate(count for _, _, count in shares)]
        missing, parts = starts[-1], Parts()
        try:
            if shares:
                evaluator(task, np.vstack([r.points[k : k + n] for r, k, n in shares]), parts)
        finally:
            for index, rows in parts:
                missing -= len(rows)
                while len(rows):
                    share = bisect_right(starts, index) - 1
                    request, first, _ = shares[share]
                    count = min(len(rows), starts[share + 1] - index)
                    request.parts.append((first + index - starts[share], rows[:count]))
                    index, rows = index + count, rows[count:]
        self.left -= starts[-1]
        is_in_time = monotonic() < self.gate.deadline
        self.wanted &= not missing and self.left > self.gate.reserved and is_in_time
        for each, request in waiting:
            if self.wanted and request.sent == len(request.points):
                self._resume(each)

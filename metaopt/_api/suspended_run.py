"""The run behind AskTell. It has a thread of its own, which waits while the user evaluates."""

import math
import queue
import threading
from collections import deque
from dataclasses import replace

from metaopt._base.fields import ConstraintValue
from metaopt._base.types import Array
from metaopt._problem.jobs import Answer, Job
from metaopt._problem.model import Model
from metaopt._problem.outputs import TOLD, Record
from metaopt._result import Result
from metaopt._run.phases import plan_for
from metaopt._run.run import Run
from metaopt._run.settings import Settings
from metaopt._run.standing import snapshot

Told = list[tuple[Array, Array]]  # points that were not asked for, with their rows


class SuspendedRun:
    """A backend whose answers come from the user. It and the user never work at once.

    waiting: the points that have been handed out, by their place among all that were submitted.
    places: those places, by the point's value.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self._run = Run(model, settings, backend=self)
        self._plan = [lambda run: run.service.listen(self._note), *plan_for(self._run)]
        self.waiting: dict[int, Job] = {}
        self.places: dict[bytes, list[int]] = {}
        self.result: Result | None = None
        self._error: BaseException | None = None
        self._queued: deque[Job] = deque()
        self._ready: deque[Answer] = deque()
        self._told: queue.SimpleQueue[tuple[dict[int, Array], Told] | None] = queue.SimpleQueue()
        self._users_turn = threading.Event()
        self._best: Record | None = None

    def work(self) -> None:
        try:
            result = self._run.execute(self._plan)
            result.update(constraints=list(map(_as_told, result.constraints)))
            self.result = result
        except BaseException as error:
            self._error = error
        self.waiting = {}
        self._users_turn.set()

    def interim(self) -> Result:
        service, best = self._run.service, self._best
        state, feasible = snapshot(service.view), service.view.gate.feasible_cost()
        if best and (feasible == math.inf or _rank(best) < (0, feasible)):
            state.update(x=best.x.copy(), fun=float(best.objectives[0]))
        count, message = service.monitor.arrived, "The run is not over."
        return Result(x=state.x, fun=state.fun, nfev=count, success=False, message=message)

    def wait(self) -> None:
        self._users_turn.wait()
        if self._error is not None:
            raise self._error

    def hand_in(self, answers: dict[int, Array], unasked: Told) -> None:
        self._users_turn.clear()
        self._told.put((answers, unasked))
        self.wait()

    def leave(self, thread: threading.Thread) -> None:
        self._told.put(None)
        if thread is not threading.current_thread():
            thread.join()

    def submit(self, job: Job) -> None:
        self._queued += job.split()

    def next_finished(self) -> Answer | None:
        while not self._ready and (self.waiting or self._queued):
            if not self.waiting:
                self._hand_out()
            self._users_turn.set()
            if self._run.interrupts.caught or (told := self._told.get()) is None:
                self.waiting = {}
                self._run.interrupts.note("close()")
                self.cancel()
                break
            answers, unasked = told
            self._ready += [Answer(Job(self.model, TOLD, x[None]), row[None]) for x, row in unasked]
            self._ready += [Answer(self.waiting.pop(place), row) for place, row in answers.items()]
        return self._ready.popleft() if self._ready else None

    def cancel(self) -> None:
        self._queued.clear()

    def _hand_out(self) -> None:
        count = min(self.settings.batch or math.inf, len(self._queued))
        jobs, self.places = [self._queued.popleft() for _ in range(int(count))], {}
        self.waiting = {job.first: job for job in jobs}
        for job in jobs:
            self.places.setdefault((job.points + 0.0).tobytes(), []).append(job.first)
        for section, _ in self._run.sections:
            section.hand_out(jobs)

    def _note(self, answer: Answer) -> None:
        for record in answer.records():
            is_sound = record.status == "ok" and record.violation < math.inf
            if is_sound and (self._best is None or _rank(record) < _rank(self._best)):
                self._best = record


def _rank(record: Record) -> tuple[float, float]:
    return record.violation, record.objectives[0]


def _as_told(constraint: ConstraintValue) -> ConstraintValue:
    """A told inequality holds at or below zero, but the gate saw it as SciPy's, turned over."""
    if constraint.name.partition("[")[0] != "inequalities":
        return constraint
    return replace(constraint, value=0.0 - constraint.value, low=-math.inf, high=0.0)

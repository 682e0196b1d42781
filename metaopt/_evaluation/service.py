"""The one service that evaluates for a run: one budget, one clock and one count of failures.

Points are submitted, and answers are taken as they finish. A batch is a wait for all of them. A
model that runs in this thread, and that nothing has to watch, is called by the gate directly.
"""

import math
from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import replace
from itertools import cycle, islice
from operator import attrgetter
from time import monotonic
from typing import Any

import numpy as np

from metaopt._base.fields import Turn
from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._evaluation.gate import cost_of
from metaopt._evaluation.known import in_space
from metaopt._evaluation.monitor import TRIES, FailureMonitor
from metaopt._evaluation.view import View
from metaopt._problem.failures import KINDS
from metaopt._problem.jobs import Answer, Backend, Job
from metaopt._problem.model import Model
from metaopt._problem.outputs import TOLD, WHOLE, Task

PLACE = attrgetter("job.first")


class Service:
    """It serves one view at a time, and each begins where the counts of the last one end.

    backend: what runs the jobs, or None if the gate can call the model itself.
    can_fail: the backend reports failures, and does not just pass exceptions on.
    skips: exceptions and NaN count as failures, as under on_error="skip".
    offset: the evaluations that were made before the present view.
    """

    view: View

    def __init__(self, batch: int, can_fail: bool, skips: bool) -> None:
        self.batch, self._can_fail, self._skips = batch, can_fail, skips
        self.monitor, self.offset, self._submitted = FailureMonitor(batch, skips), 0, 0
        self._listener: Callable[[Answer], None] | None = None
        self._turns: list[Turn] = []
        self._trace: list[tuple[int, float]] = []
        self._is_open, self._nans = False, 0

    @property
    def nfev(self) -> int:
        return self.offset + self.view.gate.nfev if self._is_open else self.offset

    def open(
        self, model: Model, seed: int, x0: Array | None, backend: Backend | None, is_final: bool
    ) -> View:
        """Turn to a new view. `is_final` says that its costs are in the terms of the answer's."""
        self._close_view()
        self.monitor.arrived = self.offset
        self.monitor.witnesses.clear()
        if self.monitor.has_answer and x0 is not None:  # a later view starts from the best point
            self.monitor.witnesses.append(x0)
        self._monitor_before = deepcopy(self.monitor) if backend else self.monitor
        self.view = view = View.of(model, seed, x0, self.batch, self._skips)
        self._backend, self._is_final, self._is_open = backend, is_final, True
        if view.cube.count < math.inf:
            view.gate.archive.remember(view.cube.count)
        return view

    def discard(self) -> None:
        """Forget the present view and all that was counted in it."""
        self.monitor, self._is_open = self._monitor_before, False

    def charge(self, count: int) -> None:
        """Count an earlier call's evaluations, though they are of no view that this run has."""
        self._close_view()
        self._turns.append(Turn("journal", self.offset, count, math.inf, math.inf, {}))
        self.offset += count

    def inherit(self, stored: Iterable[Answer]) -> None:
        """Count an earlier call's evaluations as this run's, and put them in the archive."""
        gate, variables = self.view.gate, self.view.problem.variables
        gate.archive.remember()
        for answer in stored:
            job, rows, _ = answer
            is_usable = in_space(job.points, variables) & (job.task.kind == "whole")
            for x, row, usable in zip(job.points, rows, is_usable, strict=True):
                gate.inherit(x, row if usable else None)
            self.monitor.count(answer, is_ranked=is_usable[0])
        self.monitor.arrived = self.nfev
        if (best := gate.best) is not None and best.status == "ok":
            self.monitor.witnesses.append(best.x)

    def start(self, target: float | None, observer: Callable[[], None] | None) -> None:
        """Connect the view to its model by the shortest way there is."""
        gate, model = self.view.gate, self.view.model
        self._is_timed = gate.deadline < math.inf
        gate.group = 0 if model.problem.vectorized else self.batch
        if target is not None:
            gate.target = cost_of(target) if model.constraints else target
        is_plain = model.kind == "cost" and not (model.constraints or model.problem.vectorized)
        if self._backend is not None:
            gate.evaluator = self._evaluate
        elif is_plain and self.batch == 1 and not gate.earlier and gate.archive.rows is None:
            gate.function = model.function
        if self.monitor.outage is not None:
            gate.stop(Status.OUTAGE)
        gate.check()
        gate.observer = observer

    def listen(self, listener: Callable[[Answer], None]) -> None:
        """Have each answer shown as it arrives, which may be long before the gate ranks it."""
        self._listener = listener

    def submit(self, task: Task, points: Array) -> Job:
        """Queue points without waiting for them."""
        assert self._backend is not None
        job = Job(self.view.model, task, points, self._submitted)
        self._submitted += len(points)
        self._backend.submit(job)
        return job

    def next_finished(self) -> Answer | None:
        """Wait for any answer. Return None if none is to come; past the deadline few more are."""
        backend: Any = self._backend
        if (answer := backend.next_finished()) is not None:
            if answer.job.task is not TOLD:
                self.monitor.arrived += len(answer.rows)
            if self._listener is not None:
                self._listener(answer)
            if self._is_timed and monotonic() >= self.view.gate.deadline:
                backend.cancel()
        return answer

    def check_for_outage(self, least_streak: int = 0) -> None:
        """After such a streak, evaluate points that worked, until one does or the budget ends."""
        monitor, gate, answers = self.monitor, self.view.gate, list[Answer]()
        if monitor.outage or monitor.streak < least_streak:
            return
        for x in islice(
            cycle([*monitor.witnesses]), int(min(TRIES, max(0, self._evaluations_left())))
        ):
            self.submit(WHOLE._replace(omitted=gate.omitted), x[None].copy())
            if not (arrived := [*iter(self.next_finished, None)]):
                return
            gate.charge()
            answers += arrived
            if monitor.has_passed(arrived[0]):
                return
        if answers:
            failure = answers[-1].failure
            monitor.outage = failure.text if failure else "it returned NaN or infinity"

    def close(self) -> dict[str, Any]:
        """Return the result's keys that describe the run's evaluations."""
        self._close_view()
        counts = self.monitor.counts
        return {
            "nfev": self.nfev,
            "history": self._turns,
            "trace": np.array(self._trace, dtype=float).reshape(-1, 2),
            "failures": {"nan": max(0, self._nans + counts["nan"])} | {k: counts[k] for k in KINDS},
            "first_error": self.monitor.first_error,
        }

    def _close_view(self) -> None:
        if not self._is_open:
            return
        gate, turns, start = self.view.gate, self.view.history.turns, self.offset
        costs: dict[str, Any] = {} if self._is_final else {"before": math.inf, "after": math.inf}
        if start or costs:
            turns = [replace(turn, start=turn.start + start, **costs) for turn in turns]
        self._turns += turns
        for count, cost in gate.trace if self._is_final else ():
            self._trace += [(start + count, gate.objective(cost))] * (cost < gate.infeasible)
        self.offset, self._nans, self._is_open = self.nfev, self._nans + gate.failed, False

    def _evaluate(self, task: Task, points: Array, parts: list[tuple[int, Array]]) -> None:
        """Serve the gate. Points go in parts if the failures have to be looked at between."""
        monitor, gate, done, count = self.monitor, self.view.gate, 0, len(points)
        if not self._can_fail or monitor.is_calm(count):
            self._wait_for(task, points, 0, parts)
            return
        while done < count and monitor.outage is None and monitor.tries_left > 0:
            suspicious = monitor.suspicious_streak(self.view.budget.planned)
            if monitor.streak >= suspicious:
                self.check_for_outage()  # which uses some of what the gate allowed
            most = monitor.part_size(self.view.model.takes_many(task), suspicious)
            size = int(min(count - done, most, self._evaluations_left()))
            if monitor.outage or size <= 0:
                break
            is_complete = self._wait_for(task, points[done : done + size], done, parts)
            done = done + size if is_complete and monotonic() < gate.deadline else count
        if monitor.outage is not None:
            gate.stop(Status.OUTAGE)
        elif monitor.tries_left <= 0:
            gate.stop(Status.ALL_FAILED)

    def _wait_for(
        self, task: Task, points: Array, offset: int, parts: list[tuple[int, Array]]
    ) -> bool:
        """Evaluate a batch. Say whether every point was answered."""
        monitor, goal = self.monitor, self.monitor.arrived + len(points)
        offset -= self.submit(task, points).first
        answers: list[Answer] = []
        told: list[Answer] = []
        try:
            while (answer := self.next_finished()) is not None:
                (told if answer.job.task is TOLD else answers).append(answer)
        finally:
            if len(answers) > 1:
                answers.sort(key=PLACE)
            parts += [(job.first + offset, rows) for job, rows, _ in answers]
            monitor.follow(answers, monitor.arrived == goal and self._can_fail)
        # Only now, so that a journal's replay can take them in at the same moment.
        for job, rows, _ in told:
            self.view.take_in(job.points[0], rows[0])
        return monitor.arrived == goal

    def _evaluations_left(self) -> float:
        gate, limit = self.view.gate, self.view.budget.limit
        allowed = gate.limit if gate.frozen else math.inf if limit is None else limit
        return allowed - gate.reserved - (self.monitor.arrived - self.offset)

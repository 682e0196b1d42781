"""Tells a model that has stopped working from a region in which it fails.

After an unlikely streak of failures, a point that worked is evaluated again. These checks fall at
fixed places in the order asked, and count toward the budget, so a run repeats and replays exactly.
"""

import math
from collections import Counter, deque
from itertools import cycle, islice

import numpy as np

from metaopt._base.types import Array
from metaopt._evaluation.context import Context
from metaopt._execution.failures import Failure, Report, Source
from metaopt._problem.outputs import OBJECTIVE, WHOLE, Task
from metaopt._run.settings import Settings

# A streak calls for a check once the run's rate of failure gives it less than this chance.
CHANCE = 1e-6
SHORTEST, USUAL, LONGEST = 3, 20, 200
TRIES = 3
# A long request is sent in parts, and workers wait at the end of each, so parts are this large.
BATCHES_IN_A_PART = 8


def unexplained_failures(context: Context) -> list[str]:
    """Warn of a run that ended on an unlikely streak of failures, which no check has followed."""
    gate = context.gate
    if gate.failed < USUAL:
        return []
    has_value = np.isfinite(gate.archive.read()[2])
    streak = int(has_value[::-1].argmax())
    rate = (gate.failed - streak + 1) / (gate.nfev - streak + 2)
    if streak < USUAL or (streak < LONGEST and max(rate, 0) ** streak > CHANCE):
        return []
    return [f"The last {streak:,} points gave no value. Has the model stopped working?"]


class OutageWatch:
    """A Source in front of another, which stops the run when points that worked now fail.

    Under `on_error="skip"` a NaN is a failure too. Other runs may call the model directly.

    checks, failed_checks: how many points were evaluated again, and their failures by kind.
    outage: what the last check gave, once all have failed.
    sound_until: the count of evaluations before which no failure can be due to the outage.
    """

    def __init__(self, context: Context, source: Source, settings: Settings) -> None:
        self.context, self.source = context, source
        self._nan_fails = settings.on_error == "skip"
        self._can_fail = self._nan_fails or not settings.in_calling_thread
        self.streak = self.checks = self.sound_until = 0
        self.failed_checks: Counter[str] = Counter()
        self.outage: str | None = None
        self._made = self._failed = 0
        self._worked: deque[Array] = deque(maxlen=TRIES)

    def __call__(self, task: Task, points: Array, report: Report) -> None:
        if not self._can_fail:
            self.source(task, points, report)
            return
        done = 0
        while done < len(points) and self.outage is None:
            suspicious = self._suspicious()
            if self.streak >= suspicious:
                self.check()
            size = self._part(task, suspicious) or len(points)
            if self.checks:  # they have used some of what the gate allowed
                size = int(min(size, self._room()))
            if self.outage or size <= 0:
                break
            if not self._send(task, points[done : done + size], done, report):
                break
            done += size
        if self.outage is not None:
            self.context.gate.stop("outage")

    def needs_last_check(self, is_exhausted: bool) -> bool:
        """Say whether a run that has ended by itself may have done so because of an outage."""
        return self.outage is None and self.streak >= (1 if is_exhausted else SHORTEST)

    def check(self) -> None:
        """Evaluate points that worked, until one does again or the budget ends."""
        tries = 0
        for x in islice(cycle(self._witnesses()), int(min(TRIES, max(0, self._room())))):
            if (answer := self._ask(x)) is None:
                return
            self.checks, self._made, tries = self.checks + 1, self._made + 1, tries + 1
            self.context.gate.inherit(x, None)
            row, failure = answer
            if failure is None and math.isfinite(row[OBJECTIVE]):
                self.streak, self.sound_until = 0, self._spent()
                return
            self.failed_checks[failure.kind if failure else "nan"] += 1
            self.streak, self._failed = self.streak + 1, self._failed + 1
        if tries:
            self.outage = failure.text if failure else "it returned NaN or infinity"

    def _send(self, task: Task, points: Array, offset: int, report: Report) -> bool:
        """Evaluate a part of a request. Return whether more is wanted."""
        count, wanted, is_whole = 0, True, task.kind == "whole"
        failed: set[int] = set()
        undefined: set[int] = set()

        def note(index: int, rows: Array, failure: Failure | None) -> bool:
            nonlocal count, wanted
            count += len(rows)
            if failure is not None:
                failed.add(index)
            elif is_whole and not (len(rows) == 1 and math.isfinite(rows[0, OBJECTIVE])):
                undefined.update((index + np.flatnonzero(~np.isfinite(rows[:, 0]))).tolist())
            wanted = report(offset + index, rows, failure)
            return wanted

        self.source(task, points, note)
        if count < len(points):
            self._made += count
            return False
        if self._nan_fails:
            failed |= undefined
        last = count - 1
        while last in failed:
            last -= 1
        if last >= 0:
            # Workers finish in any order, so the outage may have begun anywhere in this part.
            self.streak, self.sound_until = 0, self._spent()
            if is_whole and last not in undefined:
                self._worked.appendleft(points[last].copy())
        self.streak += count - 1 - last
        self._made, self._failed = self._made + count, self._failed + len(failed)
        return wanted

    def _ask(self, x: Array) -> tuple[Array, Failure | None] | None:
        answers: list[tuple[Array, Failure | None]] = []

        def keep(index: int, rows: Array, failure: Failure | None) -> bool:
            answers.append((rows[0], failure))
            return True

        self.source(WHOLE._replace(omitted=self.context.gate.omitted), x[None].copy(), keep)
        return answers[0] if answers else None

    def _witnesses(self) -> list[Array]:
        gate = self.context.gate
        if self._worked or not self.context.inherited:
            return list(self._worked)
        has_worked = gate.best_output is not None and math.isfinite(gate.best_output[OBJECTIVE])
        return [gate.best_x] if has_worked else []

    def _suspicious(self) -> int:
        """Return the streak that calls for a check. A small budget cannot wait for a long one."""
        budget = self.context.planned_budget()
        rate = (self._failed - self.streak + 1) / (self._made - self.streak + 2)
        unlikely = min(math.ceil(math.log(CHANCE) / math.log(rate)), LONGEST, budget // 3)
        return max(unlikely, min(USUAL, budget // 10), SHORTEST)

    def _part(self, task: Task, suspicious: int) -> int | None:
        """Return how many points to send before looking at the streak again, or None for all."""
        batch, left = self.context.batch, suspicious - self.streak
        if left <= 0 or (self.context.model.takes_many(task) and not self.streak):
            return None
        batches = 1 if self.streak or batch == 1 else BATCHES_IN_A_PART
        return batch * max(batches, math.ceil(left / batch))

    def _spent(self) -> int:
        return self.context.inherited + self._made

    def _room(self) -> float:
        gate = self.context.gate
        limit = gate.limit if gate.frozen else self.context.limit or math.inf
        return limit - gate.held_back - self._spent()

"""Counts failed evaluations, and tells a model that has stopped from a region in which it fails.

After an unlikely streak of failures, a point that worked is evaluated again. These checks fall at
fixed places in the order asked, and count toward the budget, so a run repeats and replays exactly.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from metaopt._base.types import Array
from metaopt._evaluation.gate import Gate
from metaopt._problem.jobs import Answer
from metaopt._problem.outputs import OBJECTIVE

# If nine points in ten fail, this many in a row do so in one run of 200.
HOPELESS = 50
# A streak calls for a check once the run's rate of failure gives it less than this chance.
CHANCE = 1e-6
SHORTEST, USUAL, LONGEST = 3, 20, 200
TRIES = 3
# A long request is sent in parts, and workers wait at the end of each, so parts are this large.
BATCHES_IN_A_PART = 8


@dataclass
class FailureMonitor:
    """nan_fails: NaN counts toward an outage too, as it does under on_error="skip".

    counts: the failures by kind. The gate counts every failed whole evaluation as NaN, so "nan"
        is only a correction to its count.
    arrived: the evaluations that have ended. The gate hears of them only when all of a request has.
    witnesses: the latest points that worked.
    sound_until: the count of evaluations before which no failure can be due to an outage.
    outage: what the last check gave, once all have failed.
    """

    batch: int
    nan_fails: bool
    counts: Counter[str] = field(default_factory=Counter)
    first_error: str | None = None
    has_answer: bool = False
    arrived: int = 0
    streak: int = 0
    witnesses: deque[Array] = field(default_factory=lambda: deque(maxlen=TRIES))
    sound_until: int = 0
    outage: str | None = None
    _made: int = 0
    _failed: int = 0

    @property
    def tries_left(self) -> float:
        """How many more evaluations may fail before a run in which none has worked is given up."""
        return math.inf if self.has_answer else HOPELESS + -HOPELESS % self.batch - self._made

    def count(self, answer: Answer, is_ranked: bool = True) -> None:
        """Count an answer's failure, if it has one. `is_ranked`: the gate will see it too."""
        if (failure := answer.failure) is None:
            self.has_answer = True
            return
        self.counts[failure.kind] += 1
        self.counts["nan"] -= is_ranked and answer.job.task.kind == "whole"
        self.first_error = self.first_error or failure.text

    def is_calm(self, count: int) -> bool:
        """Say whether so many more points are too few to complete a suspicious streak."""
        return self.has_answer and self.streak + count <= SHORTEST and self.outage is None

    def follow(self, answers: list[Answer], is_complete: bool) -> None:
        """Count the answers to a job, in the order asked. All of them extend or end the streak."""
        made = self._made
        for answer in answers:
            job, rows, failure = answer
            self.count(answer)
            if not is_complete:
                continue
            is_whole, self._made = job.task.kind == "whole", self._made + len(rows)
            for index in range(len(rows)):
                is_finite = not is_whole or math.isfinite(rows[index, OBJECTIVE])
                if failure is not None or (self.nan_fails and not is_finite):
                    self.streak, self._failed = self.streak + 1, self._failed + 1
                    continue
                self.streak = 0
                if is_whole and is_finite:
                    self.witnesses.appendleft(job.points[index])
        if self.streak < self._made - made:
            # Workers finish in any order, so an outage may have begun anywhere in the job.
            self.sound_until = self.arrived - (self._made - made)

    def has_passed(self, check: Answer) -> bool:
        """Take in the answer at a point that had worked, and say whether it still does."""
        self.count(check, is_ranked=False)
        self._made += 1
        if check.records()[0].status == "ok":
            self.streak, self.sound_until = 0, self.arrived
            return True
        self.counts["nan"] += check.failure is None
        self.streak, self._failed = self.streak + 1, self._failed + 1
        return False

    def suspicious_streak(self, budget: int) -> int:
        """Return the streak that calls for a check. A small budget cannot wait for a long one."""
        rate = (self._failed - self.streak + 1) / (self._made - self.streak + 2)
        unlikely = min(math.ceil(math.log(CHANCE) / math.log(rate)), LONGEST, budget // 3)
        return max(unlikely, min(USUAL, budget // 10), SHORTEST)

    def part_size(self, takes_many: bool, suspicious: int) -> float:
        """Return how many points of a job to send before looking at the failures again."""
        left = suspicious - self.streak
        # The verdict on a hopeless run falls at a fixed point, whichever points finish first.
        most = math.inf if takes_many else self.tries_left
        if left <= 0 or (takes_many and not self.streak):
            return most
        batches = 1 if self.streak or self.batch == 1 else BATCHES_IN_A_PART
        return min(most, self.batch * max(batches, math.ceil(left / self.batch)))


def unexplained_failures(gate: Gate) -> list[str]:
    """Warn of a run that ended on an unlikely streak of failures, which no check has followed."""
    if gate.failed < USUAL:
        return []
    has_value = np.isfinite(gate.archive.read()[2])
    streak = int(has_value[::-1].argmax())
    rate = (gate.failed - streak + 1) / (gate.nfev - streak + 2)
    if streak < USUAL or (streak < LONGEST and max(rate, 0) ** streak > CHANCE):
        return []
    return [f"The last {streak:,} points gave no value. Has the model stopped working?"]

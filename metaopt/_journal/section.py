"""A backend in front of another: it replays what is stored of one view, and stores what is new.

Evaluations are numbered in the order the search asks for them, whichever finishes first. A seeded
search asks for the same points again, so replaying the values restores every solver without
pickling one. When it asks for a different point, a new seeded search starts at the next free
number, its `origin`, and inherits the points before it. What lies outside that order, such as the
points of the error bars, has a negative number and is looked up by its value.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from itertools import groupby
from time import monotonic, time
from typing import Any

import numpy as np

from metaopt._base.errors import warn_caller
from metaopt._base.types import Array
from metaopt._journal import JournalWarning, ReplayMismatch
from metaopt._journal.append_log import as_row
from metaopt._journal.identity import digest_of
from metaopt._journal.replay import Replay, as_answer, stored_answers, task_name
from metaopt._journal.sections import Sections
from metaopt._journal.store import NOTES, SPAN, Call, Entry, Writer
from metaopt._journal.subject import Subject
from metaopt._problem.jobs import Answer, Backend, Job
from metaopt._problem.outputs import TOLD

SECONDS_BETWEEN_COMMITS = 0.5


class Section:
    """last: the latest call that added to this section.

    quick: an evaluation of fewer seconds than this goes by way of the append log.
    first: the file's first section, if this is a later one.
    is_outdated: the function's fingerprint has changed, though its values have not.
    """

    def __init__(
        self,
        file: Sections,
        index: int,
        subject: Subject,
        call: Call,
        backend: Backend,
        quick: float,
        first: "Section | None",
    ) -> None:
        self._first = first
        self._file, self._subject, self._backend, self._quick = file, subject, backend, quick
        self.index, self._base, self._call = index, index * SPAN, call
        stored = self._stored = file.stored(index)
        self.is_outdated = stored is not None and bool(subject.changes(stored))
        if stored is not None:
            subject.keep_marks(stored)
        self._notes = stored.notes if stored else {key: {} for key in NOTES}
        self._calls = stored.calls if stored else []
        self.last = self._calls[-1] if self._calls else None
        self._origin = self.last.origin if self.last else self._base
        self._end = self._number = self._new_end = stored.end() if stored else self._base
        self._aside = stored.aside() if stored else []
        self._lowest = self._aside[-1].number if self._aside else -self._base
        self._pending = stored.unanswered() if stored else []
        self._ready: deque[Answer] = deque()
        self._lookup: dict[tuple[str, bytes], deque[Entry]] | None = None
        self._is_entered, self._due, self._asked = False, 0.0, ""

    @property
    def origin(self) -> int:
        """How many evaluations came before the present seeded search."""
        return self._origin - self._base

    @property
    def is_replaying(self) -> bool:
        return self._number < self._end

    @property
    def summary(self) -> dict[str, Any]:
        """The last search's turns, minima and ending, which the evaluations do not show."""
        summary = self._notes["story"]
        is_current = summary.get("end", self._end - self._base) == self._end - self._base
        return summary if is_current else summary | {"status": None}

    def describe(self, coordinates: dict[str, Any]) -> None:
        """Say how this section's points stand for the user's variables."""
        self._notes["coordinates"] = coordinates

    def begin(
        self, limit: int | None, asked: Any, plan_for: Callable[[int | None], None], is_closed: bool
    ) -> None:
        """Start to replay. `plan_for` is told the budget that each stretch was made with.

        asked: the settings that a Call does not hold.
        is_closed: nothing may be added to the record.
        """
        self._call = self._call._replace(budget=limit)
        self._asked, self._is_closed = digest_of(asked), is_closed
        self._is_entered, self._plan_for, self._lookup = False, plan_for, None
        self._plans = [each for each in self._calls if each.origin == self._origin]
        self._plans += [] if is_closed else [self._call._replace(start=self._end)]
        self._number, stored = self._origin, self._stored
        self._replay = Replay(stored.reader.pages(self._origin, self._end) if stored else iter(()))
        self._told = [each for each in self._aside if each.task.startswith(TOLD.kind)]
        self._follow_plans()

    def leave_order(self) -> None:
        """From now on, look points up by their values."""
        if self._lookup is None:
            self._lookup = defaultdict(deque)
            for entry in self._aside:
                self._lookup[entry.task, entry.x].append(entry)

    def inherited(self) -> Iterator[Answer]:
        """Yield the evaluations from before the present seeded search."""
        pages = self._stored.reader.pages(self._base, self._origin) if self._stored else ()
        return stored_answers(pages, self._subject.model)

    def first_points(self) -> list[Array]:
        """Return the points that an earlier call handed out, with which the search must begin."""
        return list(np.array(self._notes["openings"].get(str(self.origin), ()), dtype=float))

    def told(self, everything: bool = False) -> list[Answer]:
        """Return the user's own points that the replay has come to."""
        count = self._number - self._base
        due = [each for each in self._told if everything or int(each.task.split()[1]) <= count]
        self._told = self._told[len(due) :]
        return [as_answer(each, Job(self._subject.model, TOLD, each.point)) for each in due]

    def best(self) -> list[Answer]:
        """Return the best stored evaluation, if there is one."""
        best = self._stored and self._stored.best()
        return [as_answer(best, Job(self._subject.model, TOLD, best.point))] if best else []

    def repeats_last_call(self) -> bool:
        """Say whether this call asks for no more than the last one did."""
        last, now, asked = self.last, self._call, self._notes["asked"].get("digest", self._asked)
        if last is None or asked != self._asked:
            return False
        is_alike = (last.method, last.seed, last.batch) == (now.method, now.seed, now.batch)
        if last.budget is None or now.budget is None:
            return is_alike and last.budget == now.budget
        return is_alike and now.budget <= last.budget

    def abandon_replay(self, number: int | None, quietly: bool) -> None:
        """Have the next `begin` start a new search from all that is stored."""
        assert self.last is not None and self._stored is not None
        position = (self._number if number is None else number) - self._base + 1
        self._origin, self._calls = self._end, []
        self._notes["openings"] = {str(self.origin): [x.tolist() for x in self._pending]}
        self._pending = []
        if not quietly:
            warn_caller(
                f"{self._file.path}: at evaluation {position} the run departs from the record "
                f"(made by metaopt {self.last.version} with method {self.last.method}, seed "
                f"{self.last.seed} and batch {self.last.batch}). It goes on from all the "
                f"{self._stored.count():,} stored points, which count toward the budget.",
                JournalWarning,
            )

    def hand_out(self, jobs: list[Job]) -> None:
        """Store the points that the user is about to be given."""
        if self._lookup is None:
            points = [job.points[0].tolist() for job in jobs]
            self._notes["pending"] = {"since": jobs[0].number - self._base, "points": points}
            self._writer()
            self._file.write(self.index, {"pending": self._notes["pending"]})

    def save_summary(self, summary: dict[str, Any]) -> None:
        if self._is_entered or not self.is_replaying:
            self._notes["story"] = summary | {"end": self._new_end - self._base}
        if self._is_entered:
            self._file.write(self.index, self._notes | self._subject.notes())

    def save_fingerprint(self) -> None:
        if self._is_entered or self.is_outdated:
            self._file.write(self.index, self._subject.notes(is_over=True))

    def forget_failures(self, after: int) -> None:
        """Have the next call try again what failed after so many of this view's evaluations."""
        if self._is_entered or self._stored:
            self._writer().forget_failures(self._base + max(after, self.origin))

    def submit(self, job: Job) -> None:
        missing = self._look_up(job) if self._lookup is not None else self._replay_to(job)
        self._began = monotonic()
        for part in missing:
            self._writer()  # a journal that cannot be written is found before anything is paid
            self._backend.submit(part)

    def next_finished(self) -> Answer | None:
        """Store each new answer before passing it on."""
        if self._ready:
            return self._ready.popleft()
        if (answer := self._backend.next_finished()) is not None:
            self._save(answer)
        elif self._lookup is None and self._plans:
            self._follow_plans()
        return answer

    def cancel(self) -> None:
        self._backend.cancel()

    def _replay_to(self, job: Job) -> list[Job]:
        job, found = Job(job.model, job.task, job.points, job.first, self._number), []
        if self._number < self._end:
            found = self._replay.take(job)
        missing = [] if self._is_closed else _without(job, found)
        if missing and self._pending:
            asked = {x.tobytes() for part in missing for x in part.points}
            if not all(x.tobytes() in asked for x in self._pending):
                raise ReplayMismatch(job.number)
            self._pending = []
        self._number += len(job.points)
        self._ready += found + self.told() if self._told else found
        return missing

    def _look_up(self, job: Job) -> list[Job]:
        assert self._lookup is not None
        job = job._replace(number=self._lowest - len(job.points))
        name, found = task_name(job.task), list[Answer]()
        # A noisy point has many entries. Numbers fall from one job to the next.
        for part in job.split()[::-1] if self._lookup else ():
            if entries := self._lookup.get((name, part.points.tobytes())):
                found.append(as_answer(entries.popleft(), part))
        self._ready += found
        if missing := _without(job, found):
            self._lowest = job.number
        return missing

    def _save(self, answer: Answer) -> None:
        job, rows, failure = answer
        name, number, now, stamp = task_name(job.task), job.number, monotonic(), time()
        if job.task is TOLD:
            name, number = f"{name} {self._number - self._base}", self._lowest - 1
            self._lowest = number
        if (end := number + len(rows)) > self._new_end:
            self._new_end = end
        writer = self._writer()
        is_quick = now - self._began < self._quick and now < self._due
        if is_quick and failure is None and end == number + 1:
            writer.append(as_row(number, name, job.points.tobytes(), rows.tobytes(), stamp))
        else:
            pairs = enumerate(zip(job.points, rows, strict=True), number)
            writer.add(
                [
                    as_row(k, name, x.tobytes(), row.tobytes(), stamp, failure)
                    for k, (x, row) in pairs
                ]
            )
            self._due = now + SECONDS_BETWEEN_COMMITS
        self._began = now

    def _writer(self) -> Writer:
        """Return the writer, with this call entered."""
        if not self._is_entered:
            if self._first is not None and self._first.last is None:
                self._first._writer()  # it says what the file is of, even with no evaluations
            self._notes["asked"] = {"digest": self._asked}
            # A new search that ended with no evaluations leaves the record as the old one's.
            origin = self.last.origin if self.last and self._lookup is not None else self._origin
            call = self._call._replace(origin=origin, start=self._end)
            self._file.write(self.index, self._notes | self._subject.notes(), call)
            self._is_entered = True
        return self._file.writer

    def _follow_plans(self) -> None:
        while self._plans and self._plans[0].start <= self._number:
            self._plan_for(self._plans.pop(0).budget)


def _without(job: Job, found: list[Answer]) -> list[Job]:
    """Return the runs of a job's points that have no answer."""
    if not found or found[0].job is job:
        return [] if found else [job]
    is_found = np.zeros(len(job.points), dtype=bool)
    for part, rows, _ in found:
        is_found[part.first - job.first :][: len(rows)] = True
    runs, start = [], 0
    for has_answer, run in groupby(is_found.tolist()):
        stop = start + len(list(run))
        runs += [] if has_answer else [job.part(start, stop)]
        start = stop
    return runs

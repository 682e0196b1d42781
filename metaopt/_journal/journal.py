"""A Source in front of another: it replays what is stored, and stores what is new.

Evaluations are numbered in the order the run asks for them, whichever finishes first. A seeded run
asks for the same points again, so replaying the values restores every solver without pickling one.
When it asks for a different point, a new seeded run starts at the next free number, its `origin`,
and inherits the points before it. What lies outside that order has a negative number.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic, time
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, warn_caller
from metaopt._base.types import Array
from metaopt._evaluation.context import Context
from metaopt._execution.failures import Failure, FailureCounter, Report, Source
from metaopt._execution.pool import CallingThread, Pool
from metaopt._journal import Departure, JournalError, JournalWarning
from metaopt._journal.append_log import as_row
from metaopt._journal.identity import (
    Fingerprint,
    changes,
    difference,
    fingerprint,
    has_same_inputs,
    identity,
)
from metaopt._journal.inheritance import inherit, retell, story
from metaopt._journal.lock import sole_writer
from metaopt._journal.probe import contradiction
from metaopt._journal.replay import Replay, recalled
from metaopt._journal.store import NOTES, Call, Reader, Record, Writer
from metaopt._problem.model import Model
from metaopt._problem.outputs import Task
from metaopt._result import Result
from metaopt._version import __version__

# A serial evaluation of fewer seconds than this goes by way of the append log.
QUICK = 0.05
SECONDS_BETWEEN_COMMITS = 0.5
TOLD = "told "  # and how many evaluations the run had asked for when it took the point in


class Journal:
    """One call's use of a journal. Nothing is written until there is something new to write.

    last: the call that the run goes on from, if there is one.
    asked: a digest of the settings that a Call does not hold.
    """

    def __init__(self, path: Path, model: Model, source: Source, inputs: Sequence[Path]) -> None:
        self.path, self.model, self.source, self.inputs = path, model, source, inputs
        self.last: Call | None = None
        self.asked = ""
        self.origin = self._end = self._number = self._lowest = 0
        self._notes: dict[str, dict[str, Any]] = {key: {} for key in NOTES}
        self._aside: list[Record] = []
        self._told: list[tuple[int, Array, Array]] = []
        self._pending: list[Array] = []
        self._identity, self._fingerprint = identity(model), self._survey()
        self._reader: Reader | None = None
        self._writer: Writer | None = None
        self._call: Call | None = None
        self._calls: list[Call] = []
        self._outdated = False
        self._quick = QUICK if isinstance(source, CallingThread) else -1.0
        self._due = 0.0
        self._message: str | None = None

    def open(self, stack: ExitStack, trusted: bool) -> None:
        """Lock the journal, and refuse it unless it is sound and belongs to this problem."""
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"journal {self.path}: it is not a file")
        stack.enter_context(sole_writer(self.path))
        stack.callback(self._close)
        if not (self.path.exists() and self.path.stat().st_size):
            return
        reader = self._reader = Reader(self.path)
        reader.verify()
        stored, calls = reader.problem(), reader.calls()
        same_case = has_same_inputs(stored["fingerprint"], self._fingerprint)
        if cause := difference(stored["identity"], self._identity, same_case):
            raise self._foreign(cause)
        changed = changes(stored["fingerprint"], self._fingerprint) if self._fingerprint else []
        all_failed = not reader.one("failure IS NULL") and reader.one("failure IS NOT NULL")
        if all_failed and (changed or calls[-1].message):
            # The cause may be mended, and replay would only fail again.
            reader.close()
            self._reader = None
            return
        is_guarded = any(limits.kept.any() for limits in self.model.constraints.limits)
        if changed and not trusted and (cause := contradiction(reader, self.source, is_guarded)):
            advice = ", or trust_journal (--trust-journal) to use its values all the same"
            raise self._foreign(f"{changed[0]} has changed, and {cause}", advice)
        self._outdated = bool(changed)
        self._fingerprint |= {name: None for name, v in stored["fingerprint"].items() if v is None}
        self._end = max(
            0, reader.query("SELECT ifnull(max(number), -1) + 1 FROM evaluations")[0][0]
        )
        self.last, self.origin = calls[-1], calls[-1].origin
        self._calls = [call for call in calls if call.origin == self.origin]
        self._aside = [Record(*row) for page in reader.pages(-(2**62), 0) for row in page][::-1]
        self._lowest = self._aside[-1].number if self._aside else 0
        self._notes = {key: stored[key] for key in NOTES}
        handed_out = np.array(self._notes["pending"].get("points", ()), dtype=float)
        since = self._notes["pending"].get("since", 0)
        answered = (
            {row[2] for page in reader.pages(since, self._end) for row in page}
            if handed_out.size
            else ()
        )
        self._pending = [x for x in handed_out if x.tobytes() not in answered]

    def depart(self, number: int, quietly: bool) -> None:
        """Give up the replay. The next `begin` starts a new run from all that is stored."""
        self.origin, self._calls = self._end, []
        self._notes["openings"] = {str(self.origin): [x.tolist() for x in self._pending]}
        self._pending = []
        assert self.last is not None
        if not quietly:
            warn_caller(
                f"{self.path}: at evaluation {number + 1} the run departs from the record (made "
                f"by metaopt {self.last.version} with method {self.last.method}, seed "
                f"{self.last.seed} and batch {self.last.batch}). It goes on from all the "
                f"{self._count():,} stored points, which count toward the budget.",
                JournalWarning,
            )

    def repeats_last_call(self) -> bool:
        """Say whether this call asks for no more than the last one did."""
        last, now = self.last, self._call
        if (
            last is None
            or now is None
            or self._notes["asked"].get("digest", self.asked) != self.asked
        ):
            return False
        is_alike = (last.method, last.seed, last.batch) == (now.method, now.seed, now.batch)
        if last.budget is None or now.budget is None:
            return is_alike and last.budget == now.budget
        return is_alike and now.budget <= last.budget

    def bequeath(self, counter: FailureCounter) -> list[Array]:
        """Give the run what precedes its origin. Return the points that it must begin with."""
        context = self._context
        if self._reader is not None and self.origin:
            inherit(self._reader, self.origin, context, counter)
            retell(self._notes["story"], context)
        self._take_in_told()
        return list(np.array(self._notes["openings"].get(str(self.origin), ()), dtype=float))

    def begin(self, context: Context, seed: int, method: str) -> None:
        """Start to replay, with the budget that each stretch of the record was planned for."""
        budget = None if context.open_ended else context.limit
        self._call = Call(
            self.origin, self._end, budget, str(seed), context.batch, method, __version__, time()
        )
        self._context, self._plans = context, [*self._calls, self._call]
        self._number = self.origin
        context.gate.archive.keep_gradients()
        pages = self._reader.pages(self.origin, self._end) if self._reader else iter(())
        self._replay = Replay(pages)
        self._told = [
            (int(each.task.removeprefix(TOLD)), np.frombuffer(each.x), np.frombuffer(each.outputs))
            for each in self._aside
            if each.task.startswith(TOLD)
        ]
        self._follow_plans()

    def adopt_best(self) -> None:
        """Keep the best stored point, in a run that was stopped before replay came to it."""
        if self._reader is not None and (record := self._reader.best()):
            self._context.gate.adopt(np.frombuffer(record.x), np.frombuffer(record.outputs))
        self._take_in_told(2**62)

    @property
    def replaying(self) -> bool:
        return self._number < self._end

    @property
    def position(self) -> int:
        return self._number

    def hand_out(self, points: Array) -> None:
        """Store the points that the user is about to be given."""
        self._notes["pending"] = {"since": self._number, "points": points.tolist()}
        self._enter().enter({"pending": self._notes["pending"]}, None, None)

    def store_told(self, x: Array, output: Array, during: int) -> None:
        """Store a point that was not asked for, while a request of so many points is open."""
        self._lowest -= 1
        task = f"{TOLD}{self._number + during}"
        self._enter().add([as_row(self._lowest, task, x.tobytes(), output.tobytes(), time())])

    def forget_failures(self, after: int) -> None:
        """Have the next call try again what failed after so many evaluations of this search."""
        self._enter().forget_failures(self.origin + max(0, after))

    def finish(self, result: Result) -> None:
        self._message = result.message
        if self._writer is not None:
            self._notes["story"] = story(result, self._context)
            self._writer.add()

    def __call__(self, task: Task, points: Array, report: Report) -> None:
        name, first = _name(task), self._number
        missing: Sequence[int] = range(len(points))
        if first < self._end:
            found = self._replay.take(first, name, points)
            wanted = [report(*part) for part in found]
            if sum([len(part[1]) for part in found]) == len(points) or not all(wanted):
                missing = range(0)
            elif found:
                done = {k for start, rows, _ in found for k in range(start, start + len(rows))}
                missing = [k for k in missing if k not in done]
        if missing and self._pending:
            asked = {points[k].tobytes() for k in missing}
            if not all(x.tobytes() in asked for x in self._pending):
                raise Departure(first)
            self._pending = []
        if missing:
            self._evaluate(task, name, points, missing, first, report)
        self._number += len(points)
        if self._told:
            self._take_in_told()
        if self._plans:
            self._follow_plans()

    def for_error_bars(self) -> Source:
        """Return the Source for what follows the search. It is looked up by point, not order."""
        stored: defaultdict[tuple[str, bytes], deque[Record]] = defaultdict(deque)
        for record in self._aside:
            stored[record.task, record.x].append(record)

        def source(task: Task, points: Array, report: Report) -> None:
            name, missing = _name(task), list[int]()
            # A noisy point has many records. Numbers fall from one request to the next.
            for index in reversed(range(len(points))):
                if records := stored.get((name, points[index].tobytes())):
                    report(index, *recalled(records.popleft()))
                else:
                    missing.insert(0, index)
            if missing:
                self._lowest -= len(points)
                self._evaluate(task, name, points, missing, self._lowest, report)

        return source

    def _evaluate(
        self,
        task: Task,
        name: str,
        points: Array,
        chosen: Sequence[int],
        first: int,
        report: Report,
    ) -> None:
        """Evaluate the chosen points of a request, and store each before it is reported."""
        writer = self._enter()
        all_chosen, quick, began = len(chosen) == len(points), self._quick, monotonic()

        def store(index: int, rows: Array, failure: Failure | None) -> bool:
            nonlocal began
            now, place = monotonic(), chosen[index]
            is_quick, began = now - began < quick and now < self._due, now
            if is_quick and failure is None and len(rows) == 1:
                x = points[place].tobytes()
                writer.append(as_row(first + place, name, x, rows.tobytes(), time()))
                return report(place, rows, None)
            places, stamp = chosen[index : index + len(rows)], time()
            writer.add(
                [
                    as_row(first + k, name, points[k].tobytes(), row.tobytes(), stamp, failure)
                    for k, row in zip(places, rows, strict=True)
                ]
            )
            self._due = now + SECONDS_BETWEEN_COMMITS
            if all_chosen:
                return report(index, rows, failure)
            wanted = [report(k, row[None], failure) for k, row in zip(places, rows, strict=True)]
            return all(wanted)

        self.source(task, points if all_chosen else points[chosen], store)

    def _enter(self) -> Writer:
        if self._call is None and self._writer is not None:
            return self._writer
        assert self._call is not None
        self._notes["asked"] = {"digest": self.asked}
        if self._reader is None:
            self._writer = Writer.create(self.path, self._problem(), self._call)
        else:
            self._writer = self._writer or Writer(self.path)
            self._writer.enter(self._problem(), self._call, None)
        self._call = None
        return self._writer

    def _close(self) -> None:
        try:
            killed = self.last is not None and self.last.message is None and not self.replaying
            if self._writer is None and self._message and (self._outdated or killed):
                self._writer = Writer(self.path)
                self._message = self._message if killed else None
            if self._writer is not None:
                restless = changes(self._fingerprint, self._survey())
                self._fingerprint |= dict.fromkeys(restless)
                with suppress(JournalError):  # what failed before is already on its way up
                    self._writer.add()
                    self._writer.enter(self._problem(), None, self._message)
        finally:
            for connection in (self._reader, self._writer):
                if connection is not None:
                    connection.close()

    def _survey(self) -> Fingerprint:
        # With ask and tell there is no function to look at, or to ask again.
        has_function = isinstance(self.source, CallingThread | Pool)
        return fingerprint(self.model, self.inputs) if has_function else {}

    def _problem(self) -> dict[str, Any]:
        return {"identity": self._identity, "fingerprint": self._fingerprint, **self._notes}

    def _follow_plans(self) -> None:
        while self._plans and self._plans[0].start <= self._number:
            self._context.plan_for(self._plans.pop(0).budget)

    def _take_in_told(self, until: int | None = None) -> None:
        while self._told and self._told[0][0] <= (until or self._number):
            self._context.take_in(*self._told.pop(0)[1:])

    def _count(self) -> int:
        assert self._reader is not None
        return int(self._reader.query("SELECT count(*) FROM evaluations WHERE number >= 0")[0][0])

    def _foreign(self, cause: str, advice: str = "") -> InputError:
        return InputError(
            f"{self.path}: the journal is from a different problem: {cause}. "
            f"It was left as it is; give another path to start afresh{advice}"
        )


def _name(task: Task) -> str:
    return f"{task.kind} {task.block} {task.size}" if task.size else task.kind

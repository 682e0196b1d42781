"""A Source in front of another: it replays what is stored, and stores what is new.

Evaluations are numbered in the order the run asks for them, whichever finishes first. A seeded run
asks for the same points again, so replaying the values restores every solver without pickling one.
When it asks for a different point, a new seeded run starts at the next free number, its `origin`,
and inherits the points before it.
"""

import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic, time
from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._engine.context import Context
from metaopt._execution.failures import Failure, Report, Source
from metaopt._execution.pool import CallingThread, Pool
from metaopt._journal import JournalError, JournalWarning
from metaopt._journal.append_log import as_row
from metaopt._journal.identity import Fingerprint, changes, difference, fingerprint, identity
from metaopt._journal.replay import Replay, recalled
from metaopt._journal.store import ANSWERED, Call, Reader, Record, Writer, sole_writer
from metaopt._problem.model import Model
from metaopt._problem.outputs import OBJECTIVE, WHOLE, Task
from metaopt._version import __version__

# A serial evaluation of fewer seconds than this goes by way of the append log.
QUICK = 0.05
SECONDS_BETWEEN_COMMITS = 0.5
SAME_VALUE = 1e-10


class Journal:
    """One call's use of a journal. Nothing is written until there is something new to write.

    last: the call that the run goes on from, if there is one.
    inherited: the evaluations before the origin, counted by failure; None is no failure.
    """

    def __init__(self, path: Path, model: Model, source: Source, inputs: Sequence[Path]) -> None:
        self.path, self.model, self.source, self.inputs = path, model, source, inputs
        self.last: Call | None = None
        self.inherited: Counter[str | None] = Counter()
        self.origin = self._end = self._number = 0
        self._identity, self._fingerprint = identity(model), self._survey()
        self._reader: Reader | None = None
        self._writer: Writer | None = None
        self._call: Call | None = None
        self._calls: list[Call] = []
        self._outdated = False
        self._quick = QUICK if isinstance(source, CallingThread) else -1.0
        self._due = 0.0
        self._message: str | None = None

    def open(self, stack: ExitStack) -> None:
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
        if cause := difference(stored["identity"], self._identity):
            raise self._foreign(cause)
        changed = changes(stored["fingerprint"], self._fingerprint) if self._fingerprint else []
        all_failed = not reader.one("failure IS NULL") and reader.one("failure IS NOT NULL")
        if all_failed and (changed or calls[-1].message):
            # The cause may be mended, and replay would only fail again.
            reader.close()
            self._reader = None
            return
        if changed:
            self._probe(reader, changed[0])
        self._outdated = bool(changed)
        self._fingerprint |= {name: None for name, v in stored["fingerprint"].items() if v is None}
        self._end = max(
            0, reader.query("SELECT ifnull(max(number), -1) + 1 FROM evaluations")[0][0]
        )
        self.last, self.origin = calls[-1], calls[-1].origin
        self._calls = [call for call in calls if call.origin == self.origin]
        self._count_inherited()

    def depart(self, number: int) -> None:
        """Give up the replay. The next `begin` starts a new run from all that is stored."""
        self.origin, self._calls = self._end, []
        self._count_inherited()
        assert self.last is not None
        warnings.warn(
            f"{self.path}: at evaluation {number + 1} the run departs from the record (made by "
            f"metaopt {self.last.version} with method {self.last.method}, seed {self.last.seed} "
            f"and batch {self.last.batch}). It goes on from the best of the "
            f"{self.inherited.total():,} stored points, which count toward the budget.",
            JournalWarning,
            stacklevel=8,
        )

    def begin(self, context: Context, seed: int, method: str) -> None:
        """Start to replay, with the budget that each stretch of the record was planned for."""
        budget = None if context.open_ended else context.gate.limit
        self._call = Call(
            self.origin, self._end, budget, str(seed), context.batch, method, __version__, time()
        )
        self._context, self._plans = context, [*self._calls, self._call]
        self._number = self.origin
        pages = self._reader.pages(self.origin, self._end) if self._reader else iter(())
        self._replay = Replay(pages)
        self._follow_plans()

    def best(self, inherited_only: bool) -> tuple[Array, Array] | None:
        """Return the best point that earlier calls stored, and its outputs."""
        end = self.origin if inherited_only else self._end
        record = self._reader.best(end) if self._reader and end else None
        return record and (np.frombuffer(record.x), np.frombuffer(record.outputs))

    def inherits(self, x: Array) -> bool:
        condition = "number BETWEEN 0 AND ? AND task = 'whole' AND x = ?"
        return bool(self._reader and self._reader.one(condition, self.origin - 1, x.tobytes()))

    @property
    def replaying(self) -> bool:
        return self._number < self._end

    def finish(self, message: str) -> None:
        self._message = message
        if self._writer is not None:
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
        if missing:
            self._evaluate(task, name, points, missing, first, report)
        self._number += len(points)
        if self._plans:
            self._follow_plans()

    def for_error_bars(self) -> Source:
        """Return the Source for what follows the search. It is looked up by point, not order."""
        pages = self._reader.pages(-(2**62), 0) if self._reader else ()
        stored = {(row[1], row[2]): Record(*row) for page in pages for row in page}
        lowest = min((record.number for record in stored.values()), default=0)

        def source(task: Task, points: Array, report: Report) -> None:
            nonlocal lowest
            name, missing = _name(task), []
            for index, point in enumerate(points):
                if record := stored.get((name, point.tobytes())):
                    report(index, *recalled(record))
                else:
                    missing.append(index)
            if missing:
                lowest -= len(points)
                self._evaluate(task, name, points, missing, lowest, report)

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
        writer = self._enter() if self._call or not self._writer else self._writer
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
        assert self._call is not None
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
        return {"identity": self._identity, "fingerprint": self._fingerprint}

    def _follow_plans(self) -> None:
        while self._plans and self._plans[0].start <= self._number:
            self._context.plan_for(self._plans.pop(0).budget)

    def _count_inherited(self) -> None:
        statement = (
            "SELECT failure, count(*) FROM evaluations WHERE number BETWEEN 0 AND ? GROUP BY 1"
        )
        if self._reader is not None:
            self.inherited = Counter(dict(self._reader.query(statement, self.origin - 1)))

    def _probe(self, reader: Reader, changed: str) -> None:
        """Refuse the journal unless the function still gives its values at two stored points."""
        # An early point says most about the data, except for the very first, which is often round.
        conditions = f"{ANSWERED} AND number > 0", "task = 'whole' AND failure IS NULL"
        early = next(filter(None, map(reader.one, conditions)), None)
        for record in filter(None, dict.fromkeys([early, reader.best()])):
            assert early is not None
            old, new = np.frombuffer(record.outputs), self._ask_again(record)
            scale = np.abs(np.nan_to_num(np.frombuffer(early.outputs), posinf=0, neginf=0)).max()
            if old.shape != new.shape or not np.allclose(
                new, old, SAME_VALUE, SAME_VALUE**1.5 * scale, equal_nan=True
            ):
                raise self._foreign(
                    f"{changed} has changed, and evaluation {record.number + 1} now gives other "
                    f"values (cost {new[OBJECTIVE]:.10g}, stored {old[OBJECTIVE]:.10g})"
                )

    def _ask_again(self, record: Record) -> Array:
        answers: list[Array] = []

        def keep(index: int, rows: Array, failure: Failure | None) -> bool:
            answers.append(rows[0])
            return True

        self.source(WHOLE, np.frombuffer(record.x)[None].copy(), keep)
        return answers[0]

    def _foreign(self, cause: str) -> InputError:
        return InputError(
            f"{self.path}: the journal is from a different problem: {cause}. "
            f"It was left as it is; give another path to start afresh"
        )


def _name(task: Task) -> str:
    return f"{task.kind} {task.block} {task.size}" if task.size else task.kind

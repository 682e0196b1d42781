"""One run from a Problem and Settings to a Result."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np

from metaopt._base.errors import warn_caller
from metaopt._estimation.describe import reserve
from metaopt._evaluation.context import Context
from metaopt._evaluation.gate import cost_of
from metaopt._evaluation.known import known_rows
from metaopt._evaluation.noise import watch_for_noise
from metaopt._execution import checked_batch, open_source
from metaopt._execution.failures import FailureCounter, Source
from metaopt._execution.interrupts import Interrupts
from metaopt._execution.outages import OutageWatch
from metaopt._execution.pool import CallingThread
from metaopt._journal import Departure, JournalWarning
from metaopt._plugins.registry import registry
from metaopt._plugins.solver import make_options
from metaopt._problem import Problem
from metaopt._problem.model import Model
from metaopt._result import Result
from metaopt._run import ending
from metaopt._run.conclusion import Conclusion, snapshot
from metaopt._run.settings import Settings
from metaopt._strategy.driver import drive
from metaopt._strategy.stepping import suitable

if TYPE_CHECKING:
    from metaopt._journal.journal import Journal


def run(problem: Problem, settings: Settings, inputs: Sequence[Path] = ()) -> Result:
    """Solve a problem. `inputs` are the files that it was read from, which a journal watches."""
    return Run(Model(problem), settings).execute(inputs)


class Run:
    """Joins a method to whatever runs the evaluations, and reports on the outcome."""

    context: Context
    counter: FailureCounter
    watch: OutageWatch

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.spec = registry().solver(settings.method)
        self.options = make_options(self.spec, settings.options)
        self.seed, self.starts = settings.seed(), settings.starts(model.problem.variables)
        self.known, self.doubts = known_rows(settings.known, model)
        self.batch = checked_batch(settings.batch or 1, len(model.problem.variables))
        self.journal: Journal | None = None
        self.stored_message: str | None = None
        self.interrupts = Interrupts()
        self.deadline = monotonic() + (settings.max_time or math.inf)

    def execute(self, inputs: Sequence[Path] = ()) -> Result:
        settings = self.settings
        expensive = settings.journal is not None or not settings.in_calling_thread
        with closing(self.interrupts), ExitStack() as stack:
            source = self.open(inputs, stack)
            observer = self._observer(stack)
            self.interrupts.listen(terminable=expensive)
            try:
                verdict = self._search(source, observer)
            except Departure as departure:
                self._depart(*departure.args)
                verdict = self._search(source, observer)
            result = Conclusion(
                self.context,
                settings,
                self.spec,
                self.seed,
                self.counter,
                self.watch,
                self.journal,
                self.interrupts,
                self.deadline,
                self.doubts,
            ).result(verdict, self.stored_message)
            if self.journal is not None:
                self.journal.finish(result)
        if self.interrupts.caught and not result.interrupted:
            message = f"{result.message} It was then interrupted by {self.interrupts.caught}."
            result.update(interrupted=True, success=False, message=message)
        return result

    def open(self, inputs: Sequence[Path], stack: ExitStack) -> Source:
        """Return where the run's outputs come from."""
        source, size = open_source(self.model, self.settings, stack, self.deadline)
        self.batch = self.settings.batch or size
        return self.journalled(source, inputs, stack)

    def journalled(self, source: Source, inputs: Sequence[Path], stack: ExitStack) -> Source:
        """Put the journal, if there is one, in front of a source."""
        if self.settings.journal is None:
            return source
        from metaopt._journal.identity import digest_of
        from metaopt._journal.journal import Journal

        path = Path(self.settings.journal)
        self.journal = Journal(path, self.model, source, inputs)
        settings = self.settings
        self.journal.asked = digest_of(
            (dict(settings.options or {}), settings.noisy, self.starts, self.known)
        )
        self.journal.open(stack, settings.trust_journal)
        if last := self.journal.last:
            if self.settings.rng is None:
                self.seed = int(last.seed)
            if self.settings.batch is None:
                if self.batch > last.batch:
                    message = (
                        f"{path}: the run keeps the journal's batch of {last.batch}, so workers "
                        f"may stand idle; give batch={self.batch} to go on from its points"
                    )
                    warn_caller(message, JournalWarning)
                self.batch = last.batch
        return self.journal

    def _depart(self, number: int) -> None:
        """Prepare to go on from a journal that replay cannot follow, unless it is finished."""
        journal = self.journal
        assert journal is not None and journal.last is not None
        if ending.is_finished(journal.last.message) and journal.repeats_last_call():
            self.stored_message = journal.last.message
        journal.depart(number, quietly=self.stored_message is not None)

    def _search(self, source: Source, observer: Callable[[], None] | None) -> str | None:
        """Run the method from its start."""
        journal = self.journal
        # A run that inherits points has its own stream, or it would draw the same ones again.
        seed = self.seed + (journal.origin << 64 if journal else 0)
        guide = self.starts[0] if self.starts else None
        context = self.context = Context(self.model, seed, guide, self.batch)
        suitable(self.spec, context)
        self._set_limits()
        self.watch = OutageWatch(context, source, self.settings)
        self.counter, gate, verdict = FailureCounter(context, self.watch), context.gate, None
        with self.interrupts.armed(gate):
            self._recall()
            self._connect(source)
            gate.check()
            gate.observer = observer
            if self.stored_message is None and gate.reason in (None, "exhausted"):
                verdict = drive(context, self.spec, self.options)
        if journal is not None and journal.replaying:
            if gate.reason in ("exhausted", "barren") or (verdict and not gate.reason):
                raise Departure(journal.position)
            journal.adopt_best()
        return verdict

    def _set_limits(self) -> None:
        context, gate, settings = self.context, self.context.gate, self.settings
        gate.group = 0 if context.problem.vectorized else context.batch
        gate.deadline = self.deadline
        if settings.max_evals is not None:
            kept, context.spare = reserve(context, settings.max_evals)
            gate.limit = context.limit = settings.max_evals - kept
            context.plan_for(gate.limit)
        if settings.target is not None:
            gate.target = cost_of(settings.target) if self.model.constraints else settings.target

    def _recall(self) -> None:
        """Give the run its memory, and all that was evaluated before it."""
        context, archive, opening = self.context, self.context.gate.archive, []
        if context.space < math.inf:
            archive.remember(context.space)
        for x, output in self.known:
            context.take_in(x, output)
        if self.journal is not None:
            self.journal.begin(context, self.seed, self.settings.method)
            opening = self.journal.bequeath(self.counter)
        context.starts = [x for x in self.starts if not (context.inherited and archive.has(x))]
        context.owed = opening
        watch_for_noise(context, self.settings.noisy)

    def _connect(self, source: Source) -> None:
        """Let the gate call the model by the shortest way there is."""
        gate, model, guard = self.context.gate, self.model, self.context.guard
        if guard is not None:
            guard.skips_errors = self.settings.on_error == "skip"
        if not isinstance(source, CallingThread) or source.skipped:
            gate.evaluator, gate.model = self.counter, None
        elif model.kind == "cost" and not (
            model.constraints
            or model.problem.vectorized
            or self.batch > 1
            or self.known
            or gate.archive.rows is not None
        ):
            gate.function, gate.args = model.function, model.problem.args

    def _spent(self) -> int:
        return self.context.gate.nfev

    def _observer(self, stack: ExitStack) -> Callable[[], None] | None:
        watchers = [] if self.settings.callback is None else [self.settings.callback]
        if self.settings.progress:
            from metaopt._run.progress import show_progress

            watchers.append(stack.enter_context(show_progress(self.settings, self._spent)))

        def observe() -> None:
            state = snapshot(self.context)
            state.solver = self.context.active
            for watcher in watchers:
                try:
                    answer = watcher(state)
                except StopIteration:
                    answer = True
                if answer is True or answer is np.True_:
                    self.context.gate.stop("callback")

        return observe if watchers else None

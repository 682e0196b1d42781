"""One run: one budget, clock, journal and callback, and a plan of phases that share them."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple

from metaopt._base.errors import warn_caller
from metaopt._base.status import Status
from metaopt._evaluation.service import Service
from metaopt._execution import checked_batch, start_workers
from metaopt._execution.interrupts import Interrupts
from metaopt._execution.pool import CallingThread, Pool
from metaopt._journal import JournalWarning
from metaopt._plugins.registry import registry
from metaopt._plugins.solver import make_options
from metaopt._problem.jobs import Backend
from metaopt._problem.model import Model
from metaopt._result import Result
from metaopt._run.settings import Settings
from metaopt._run.watcher import Watcher

if TYPE_CHECKING:
    from metaopt._journal.journal import Journal
    from metaopt._journal.section import Section

Phase = Callable[["Run"], object]
# After these, nothing more is searched in any view.
FINAL = {Status.CALLBACK, Status.INTERRUPTED, Status.OUTAGE, Status.ALL_FAILED}
UNSUCCESSFUL = {Status.INTERRUPTED, Status.UNBOUNDED, Status.OUTAGE}


class Ending(NamedTuple):
    status: Status
    reason: str


class Fault(NamedTuple):
    """Why there is no answer. The reason for the ending goes between the two parts."""

    summary: str
    detail: str = ""


class Run:
    """model: the problem as it was declared. inputs: the files that it was read from.

    backend: what evaluates, if not the gate itself. The user does, when one is given here.
    sections: the journal's section for each view so far, with the evaluations made before it.
    ending: why the run has ended, as far as its phases have said.
    fault: what is wrong with its answer, if that is not a feasible point.
    """

    service: Service

    def __init__(
        self,
        model: Model,
        settings: Settings,
        inputs: Sequence[Path] = (),
        backend: Backend | None = None,
    ) -> None:
        self.model, self.settings, self.backend = model, settings, backend
        self._inputs = None if backend else inputs
        self.spec = registry().solver(settings.method)
        self.options = make_options(self.spec, settings.options)
        self.seed = settings.seed()
        self.batch = checked_batch(settings.batch or 1, len(model.problem.variables))
        self.deadline = monotonic() + (settings.max_time or math.inf)
        self.interrupts, self.result = Interrupts(), Result(fun_stderr=0.0, warnings=[])
        self.journal: Journal | None = None
        self.sections: list[tuple[Section, int]] = []
        self.ending = Ending(Status.CONVERGED, "")
        self.fault: Fault | None = None

    def execute(self, plan: Sequence[Phase]) -> Result:
        settings = self.settings
        with closing(self.interrupts), ExitStack() as stack:
            self._open(stack)
            self.watcher = Watcher(settings, self.service, stack)
            self.interrupts.listen(settings.journal is not None or not settings.in_calling_thread)
            for phase in plan:
                phase(self)
            status, message = self.ending.status, self._message()
            if self.journal is not None:
                self.journal.finish(message)
        success = self.fault is None and status not in UNSUCCESSFUL
        if self.interrupts.caught and status is not Status.INTERRUPTED:
            message += f" It was then interrupted by {self.interrupts.caught}."
            status, success = Status.INTERRUPTED, False
        self.result.update(success=success, status=status, message=message)
        self.result.update(interrupted=status is Status.INTERRUPTED, **self.service.close())
        self.result.update(method=settings.method, seed=self.seed, batch=self.batch)
        return self.result

    def conclude(self, ending: Ending) -> None:
        """Say why the run has ended, unless something has stopped it for good."""
        if ending.status in FINAL or self.ending.status not in FINAL:
            self.ending = ending

    @property
    def is_stopped(self) -> bool:
        return self.ending.status in FINAL or self.interrupts.caught is not None

    @property
    def evaluations_left(self) -> float:
        return max((self.settings.max_evals or math.inf) - self.service.nfev, 0)

    @property
    def kept_for_check(self) -> int:
        """The evaluations that the error bars must leave, to show whether the model still works."""
        return int(self.settings.on_error == "skip")

    def _message(self) -> str:
        (status, text), fault = self.ending, self.fault
        if fault is not None and status is not Status.OUTAGE:
            text = f"{fault.summary}; {text}{fault.detail}"
        if not text.startswith(f"{self.spec.name} "):
            text = text[0].upper() + text[1:]
        return f"{text.removesuffix('.')}."

    def _open(self, stack: ExitStack) -> None:
        settings, skips = self.settings, self.settings.on_error == "skip"
        is_serial = self.backend is None and settings.in_calling_thread
        if not settings.in_calling_thread:
            timeout, batch = settings.eval_timeout, settings.batch
            workers = start_workers(self.model, settings.workers, timeout, batch, self.deadline)
            stack.callback(workers.close)
            self.backend = Pool(self.model, workers, skips, self.deadline)
            self.batch = batch or workers.size
        elif is_serial and (skips or settings.journal is not None):
            self.backend = CallingThread(skips, bool(settings.journal or settings.max_time))
        if settings.journal is not None:
            self._open_journal(Path(settings.journal), is_serial, stack)
        self.service = Service(self.batch, skips or not settings.in_calling_thread, skips)

    def _open_journal(self, path: Path, is_serial: bool, stack: ExitStack) -> None:
        from metaopt._journal.journal import Journal

        settings = self.settings
        self.journal = journal = Journal(path, self._inputs, settings.trust_journal)
        journal.open(stack)
        if journal.last and settings.rng is None:
            self.seed = int(journal.last.seed)
        if journal.last and settings.batch is None:
            most, self.batch = self.batch, journal.last.batch
            if most > self.batch:
                message = (
                    f"{path}: the run keeps the journal's batch of {self.batch}, so workers "
                    f"may stand idle; give batch={most} to go on from its points"
                )
                warn_caller(message, JournalWarning)
        assert self.backend is not None
        journal.connect(self.backend, is_serial, self.seed, self.batch, settings.method)

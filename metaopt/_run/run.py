"""One run from a Problem and Settings to a Result."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np

from metaopt._base.errors import Stop, listed
from metaopt._base.fields import Minimum
from metaopt._engine.context import Context
from metaopt._engine.gate import cost_of
from metaopt._engine.search import ManagedSearch
from metaopt._engine.settings import Settings
from metaopt._engine.solver import make_options
from metaopt._estimation.criteria import add_criteria
from metaopt._estimation.describe import describe_fit, reserve
from metaopt._estimation.likelihood import describe_likelihood
from metaopt._execution import open_source
from metaopt._execution.failures import KINDS, FailureCounter, Source
from metaopt._execution.interrupts import Interrupts
from metaopt._execution.pool import CallingThread
from metaopt._journal import Departure, JournalWarning
from metaopt._plugins.driver import drive
from metaopt._plugins.registry import registry
from metaopt._plugins.stepping import recorded_turn, suitable
from metaopt._problem import Problem
from metaopt._problem.model import Model
from metaopt._problem.outputs import OBJECTIVE, split_outputs
from metaopt._result import Result
from metaopt._run.standing import describe_standing

if TYPE_CHECKING:
    from metaopt._journal.journal import Journal

GATE_REASONS = {
    "target": "the target was reached",
    "budget": "the budget of evaluations was spent",
    "time": "the time limit was reached",
    "callback": "the callback asked to stop",
    "hopeless": "the run was stopped early",
    "unbounded": "the cost has no minimum within the bounds",
    "gaps": "the run was stopped early",
    "interrupted": "the run was interrupted",
}


def run(problem: Problem, settings: Settings, inputs: Sequence[Path] = ()) -> Result:
    """Solve a problem. `inputs` are the files that it was read from, which a journal watches."""
    return Run(Model(problem), settings).execute(inputs)


class Run:
    """Joins a method to whatever runs the evaluations, and reports on the outcome."""

    context: Context
    counter: FailureCounter

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.spec = registry().solver(settings.method)
        self.options = make_options(self.spec, settings.options)
        self.seed, self.start = settings.seed(), settings.start(model.problem.variables)
        self.batch = settings.batch or 1
        self.journal: Journal | None = None
        self.inherited: Counter[str | None] = Counter()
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
                assert self.journal is not None
                self.journal.depart(*departure.args)
                verdict = self._search(source, observer)
            result = self._result(verdict)
            if self.journal is not None:
                self.journal.finish(result.message)
        if self.interrupts.caught and not result.interrupted:
            message = f"{result.message} It was then interrupted by {self.interrupts.caught}."
            result.update(interrupted=True, success=False, message=message)
        return result

    def open(self, inputs: Sequence[Path], stack: ExitStack) -> Source:
        """Return where the run's outputs come from."""
        source, size = open_source(self.model, self.settings, stack)
        self.batch = self.settings.batch or size
        return self.journalled(source, inputs, stack)

    def snapshot(self) -> Result:
        """Return the best point so far."""
        gate = self.context.gate
        state = Result(x=gate.best_x, fun=gate.best_cost)
        state.update(nfev=self._spent(), maxcv=0.0)
        if gate.best_cost == math.inf:
            state.fun = math.nan
        elif gate.best_output is not None and gate.function is None:
            _, _, inequalities, equalities = split_outputs(gate.best_output[None], gate.best_output)
            state.fun = float(gate.best_output[OBJECTIVE])
            state.maxcv = float(np.max(np.append(inequalities, np.abs(equalities)), initial=0.0))
        return state

    def journalled(self, source: Source, inputs: Sequence[Path], stack: ExitStack) -> Source:
        """Put the journal, if there is one, in front of a source."""
        if self.settings.journal is None:
            return source
        from metaopt._journal.journal import Journal

        path = Path(self.settings.journal)
        self.journal = Journal(path, self.model, source, inputs)
        self.journal.open(stack)
        if last := self.journal.last:
            if self.settings.rng is None:
                self.seed = int(last.seed)
            if self.settings.batch is None:
                if self.batch > last.batch:
                    message = (
                        f"{path}: the run keeps the journal's batch of {last.batch}, so workers "
                        f"may stand idle; give batch={self.batch} to go on from its best point"
                    )
                    warnings.warn(message, JournalWarning, stacklevel=9)
                self.batch = last.batch
        return self.journal

    def _search(self, source: Source, observer: Callable[[], None] | None) -> str | None:
        """Run the method from its start."""
        journal, model = self.journal, self.model
        # A run that inherits points has its own stream, or it would draw the same ones again.
        seed = self.seed + (journal.origin << 64 if journal else 0)
        self.inherited = journal.inherited if journal else Counter()
        context = self.context = Context(model, seed, self.start, self.batch)
        suitable(self.spec, context)
        self._set_limits()
        gate = context.gate
        gate.observer = observer
        self.counter = FailureCounter(context, source)
        if not isinstance(source, CallingThread) or source.skipped:
            gate.evaluator, gate.model = self.counter, None
        elif model.kind == "cost" and not (
            model.constraints or model.problem.vectorized or self.batch > 1
        ):
            gate.function, gate.args = model.function, model.problem.args
        verdict = None
        with self.interrupts.armed(gate):
            if journal is not None:
                journal.begin(context, self.seed, self.settings.method)
                if journal.origin:
                    self._inherit(journal)
            if gate.issued < gate.limit:
                verdict = drive(context, self.spec, self.options)
        if journal is not None and journal.replaying and gate.reason in ("time", "interrupted"):
            self._adopt(journal, inherited_only=False)
        return verdict

    def _set_limits(self) -> None:
        context, gate, settings = self.context, self.context.gate, self.settings
        gate.group = 0 if context.problem.vectorized else context.batch
        gate.deadline = self.deadline
        if settings.max_evals is not None:
            kept, context.spare = reserve(context, settings.max_evals)
            gate.limit = max(0, settings.max_evals - kept - self.inherited.total())
            context.plan_for(gate.limit)
        if settings.target is not None:
            gate.target = cost_of(settings.target) if self.model.constraints else settings.target

    def _inherit(self, journal: "Journal") -> None:
        """Start from the best of the stored points and x0."""
        context = self.context
        if self.start is not None and not journal.inherits(self.start):
            with suppress(Stop), recorded_turn(context, "x0", {}):
                frame = context.cube.at(self.start)
                ManagedSearch.at(context, frame).evaluate(frame.start)
        context.has_start = False
        self._adopt(journal, inherited_only=True)
        if context.gate.best_cost <= context.gate.target:
            context.gate.stop("target")

    def _adopt(self, journal: "Journal", inherited_only: bool) -> None:
        if best := journal.best(inherited_only):
            self.context.gate.adopt(*best)

    def _spent(self) -> int:
        return self.context.gate.nfev + self.inherited.total()

    def _observer(self, stack: ExitStack) -> Callable[[], None] | None:
        watchers = [] if self.settings.callback is None else [self.settings.callback]
        if self.settings.progress:
            from metaopt._run.progress import show_progress

            watchers.append(stack.enter_context(show_progress(self.settings, self._spent)))

        def observe() -> None:
            snapshot = self.snapshot()
            snapshot.solver = self.context.active
            for watcher in watchers:
                try:
                    answer = watcher(snapshot)
                except StopIteration:
                    answer = True
                if answer is True or answer is np.True_:
                    self.context.gate.stop("callback")

        return observe if watchers else None

    def _result(self, verdict: str | None) -> Result:
        context, gate, result = self.context, self.context.gate, self.snapshot()
        message = GATE_REASONS[gate.reason] if gate.reason else verdict or GATE_REASONS["budget"]
        if context.evidence and gate.reason in (None, "unbounded"):
            message = f"{message}: {context.evidence}"
        elif context.evidence and gate.reason in ("budget", "time"):
            message = f"{message}; {context.evidence}"
        if self.interrupts.caught:
            message = f"{GATE_REASONS['interrupted']} by {self.interrupts.caught}"
        interrupted = bool(self.interrupts.caught) or gate.reason == "interrupted"
        success, first = False, self.counter.first
        if gate.best_cost == math.inf and first is not None:
            message = f"all {result.nfev} evaluations failed; {message}. The first error: {first}"
        elif gate.best_cost == math.inf and result.nfev:
            message = (
                f"the function was NaN or infinite at all {result.nfev} points tried; {message}"
            )
        elif gate.best_cost == math.inf:
            message = f"no point was evaluated; {message}"
        elif context.feasible_cost() == math.inf:
            message = f"no feasible point was found (violation {result.maxcv:.3g}); {message}"
        else:
            success = not interrupted and gate.reason != "unbounded"
        opening = message[0] if message.startswith(f"{self.spec.name} ") else message[0].upper()
        result.update(
            success=success,
            message=f"{opening}{message[1:].removesuffix('.')}.",
            interrupted=interrupted,
            constr_violation=result.maxcv,
            names=context.problem.names,
            method=self.settings.method,
            seed=self.seed,
            batch=self.batch,
            history=context.turns,
            trace=context.feasible_trace(),
            minima=self._minima(result),
            warnings=self._warnings(),
        )
        describe_standing(result, self.model, gate.best_output)
        is_fit = self.model.kind == "residuals" or context.problem.likelihood
        if is_fit and math.isfinite(gate.best_cost):
            self._describe_fit(result)
        failures = {kind: self.counter.counts[kind] + self.inherited[kind] for kind in KINDS}
        result.failures = {"nan": max(0, gate.failed - self.counter.whole), **failures}
        result.first_error = self.counter.first
        return result

    def _minima(self, result: Result) -> list[Minimum]:
        context = self.context
        if context.feasible_cost() == math.inf:
            return []
        best = Minimum(result.x.copy(), context.gate.best_cost)
        minima = context.found.minima(best, context.infeasible)
        return [Minimum(best.x, result.fun)] + [
            Minimum(each.x, context.objective(each.fun)) for each in minima[1:]
        ]

    def _warnings(self) -> list[str]:
        context, scales = self.context, self.context.scales
        coarse = scales.vast & ~scales.open & scales.coarse(context.gate.best_x)
        if scales.has_zoomed or self.spec.unscaled or not coarse.any():
            return context.warnings
        names = listed([context.problem.names[index] for index in context.cube.free[coarse]])
        advice = f"The bounds of {names} are so wide that the answer may be imprecise."
        return [*context.warnings, advice]

    def _describe_fit(self, result: Result) -> None:
        gate, inherited = self.context.gate, self.inherited.total()
        gate.reopen(0 if result.interrupted else (self.settings.max_evals or 2**62) - inherited)
        if self.journal is not None:
            self.counter.source = self.journal.for_error_bars()
        with self.interrupts.armed(gate):
            if self.model.problem.likelihood:
                describe_likelihood(self.context, result)
            else:
                describe_fit(self.context, result)
                add_criteria(result, self.model.problem)
        result.nfev = gate.nfev + inherited

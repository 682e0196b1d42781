"""What follows the search: averaging, error bars, and the Result."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from metaopt._base.errors import listed
from metaopt._base.fields import Minimum
from metaopt._estimation.averaging import average
from metaopt._estimation.criteria import add_criteria
from metaopt._estimation.describe import describe_fit
from metaopt._estimation.likelihood import describe_likelihood
from metaopt._evaluation.context import Context
from metaopt._execution.failures import KINDS, FailureCounter
from metaopt._execution.interrupts import Interrupts
from metaopt._execution.outages import OutageWatch, unexplained_failures
from metaopt._plugins.solver import SolverSpec
from metaopt._problem.outputs import HEADER, OBJECTIVE, split_outputs
from metaopt._result import Result
from metaopt._run import ending
from metaopt._run.settings import Settings
from metaopt._run.standing import describe_standing
from metaopt._strategy.stepping import recorded_turn

if TYPE_CHECKING:
    from metaopt._journal.journal import Journal

UNMEASURED = (
    "The function is noisy, and `fun` is its luckiest value: nothing was left to average with."
)


def snapshot(context: Context) -> Result:
    """Return the best point so far."""
    gate, guard = context.gate, context.guard
    state = Result(x=gate.best_x, fun=gate.best_cost)
    state.update(nfev=gate.nfev, maxcv=0.0)
    if gate.best_cost == math.inf:
        state.fun = math.nan
    elif guard and gate.best_output is not None and len(gate.best_output) < HEADER:
        state.update(fun=math.nan, maxcv=guard.missed_by(gate.best_x))
    elif gate.best_output is not None and gate.function is None:
        _, _, inequalities, equalities = split_outputs(gate.best_output[None], gate.best_output)
        state.fun = float(gate.best_output[OBJECTIVE])
        state.maxcv = float(np.max(np.append(inequalities, np.abs(equalities)), initial=0.0))
    return state


@dataclass
class Conclusion:
    """doubts: the warnings so far. deadline: when `max_time` runs out."""

    context: Context
    settings: Settings
    spec: SolverSpec
    seed: int
    counter: FailureCounter
    watch: OutageWatch
    journal: "Journal | None"
    interrupts: Interrupts
    deadline: float
    doubts: list[str]

    def result(self, verdict: str | None, stored_message: str | None) -> Result:
        """verdict: why the method ended by itself. stored_message: a finished run's own."""
        context, gate = self.context, self.context.gate
        reason = ending.reason_for_ending(context, verdict, self.interrupts.caught)
        interrupted = bool(self.interrupts.caught) or gate.reason == "interrupted"
        success = not interrupted and gate.reason != "unbounded"
        stopped_by = gate.reason
        trace, error = context.feasible_trace(), self._average()
        interrupted |= gate.reason == "interrupted"
        result = snapshot(context)
        fault = ending.fault(context, result.maxcv, self.counter.first, reason)
        result.update(
            success=success and not interrupted and fault is None,
            message=stored_message or ending.sentence(fault or reason, self.settings.method),
            fun_stderr=error,
            interrupted=interrupted,
            constr_violation=result.maxcv,
            names=context.problem.names,
            method=self.settings.method,
            seed=self.seed,
            batch=context.batch,
            history=context.turns,
            trace=trace,
            minima=self._minima(result),
            warnings=[*self.doubts, *self._warnings()],
        )
        describe_standing(result, context.model, gate.best_output)
        is_fit = context.model.kind == "residuals" or context.problem.likelihood
        if is_fit and math.isfinite(result.fun):
            self._describe_fit(result)
            result.fun_stderr = math.nan if result.get("model_noise") else error
        self._settle_outage(result, stopped_by)
        failures = {kind: self.counter.counts[kind] for kind in KINDS}
        result.failures = {"nan": max(0, gate.failed - self.counter.whole), **failures}
        for kind, count in self.watch.failed_checks.items():
            result.failures[kind] += count
        result.first_error = self.counter.first
        return result

    def _settle_outage(self, result: Result, stopped_by: str | None) -> None:
        """Deny success if the model stopped working, and leave those failures to be redone."""
        context, gate, watch = self.context, self.context.gate, self.watch
        by_itself = stopped_by in (None, "budget", "exhausted", "barren") and not result.interrupted
        if by_itself and watch.needs_last_check(stopped_by == "exhausted"):
            self._reopen(self.settings.max_evals or 2**62)
            with self.interrupts.armed(gate):
                watch.check()
            result.nfev = gate.nfev
        if watch.outage is None:
            result.warnings += unexplained_failures(context)
            return
        message = ending.sentence(ending.outage(watch.streak, watch.outage), self.settings.method)
        result.update(success=False, message=message)
        if self.journal is not None:
            self.journal.forget_failures(watch.sound_until - context.inherited)

    def _average(self) -> float:
        """Under noise, settle on the point that is best on average. Return its cost's error."""
        context, gate, budget = self.context, self.context.gate, self.settings.max_evals
        if not context.is_noisy:
            return 0.0
        if not context.averages or context.feasible_cost() == math.inf:
            return math.nan
        error, left = math.nan, (budget or math.inf) - gate.nfev
        if gate.reason not in ("interrupted", "callback"):
            wanted = max(
                context.kept_for_averaging(max(gate.nfev, 20)),
                gate.held_back * (gate.reason == "budget"),
            )
            self._reopen(gate.nfev + int(min(wanted, left)))
            with self.interrupts.armed(gate), recorded_turn(context, "averaging", {}):
                error = average(context, gate.limit - gate.nfev, self.deadline)
        if math.isnan(error):
            self.doubts.append(UNMEASURED)
        return error

    def _reopen(self, limit: int) -> None:
        self.context.gate.reopen(limit)
        if self.journal is not None:
            self.watch.source = self.journal.for_error_bars()

    def _minima(self, result: Result) -> list[Minimum]:
        context = self.context
        if context.feasible_cost() == math.inf:
            return []
        if context.is_noisy and context.averages:  # the others' costs are lucky draws
            return [Minimum(result.x.copy(), result.fun)]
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
        context, gate = self.context, self.context.gate
        self._reopen(0 if result.interrupted else self.settings.max_evals or 2**62)
        with self.interrupts.armed(gate):
            if context.problem.likelihood:
                describe_likelihood(context, result)
            else:
                describe_fit(context, result)
                add_criteria(result, context.problem)
        result.nfev = gate.nfev

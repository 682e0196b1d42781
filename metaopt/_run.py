"""One run from a Problem and Settings to a Result."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from time import monotonic

import numpy as np

from metaopt import _estimation
from metaopt._context import Context
from metaopt._driver import drive
from metaopt._model import Model
from metaopt._outputs import OBJECTIVE, split_outputs
from metaopt._problem import Problem
from metaopt._registry import registry
from metaopt._result import Result
from metaopt._settings import Settings
from metaopt._solver import make_options
from metaopt._stepping import suitable

GATE_REASONS = {
    "target": "the target was reached",
    "budget": "the budget of evaluations was spent",
    "time": "the time limit was reached",
    "callback": "the callback asked to stop",
}


def run(problem: Problem, settings: Settings) -> Result:
    """Solve a problem."""
    spec = registry().solver(settings.method)
    options = make_options(spec, settings.options)
    model = Model(problem)
    context = Context(
        model, settings.seed(), settings.start(problem.variables), settings.batch or 1
    )
    suitable(spec, context)
    _set_limits(context, settings)
    gate = context.gate
    if model.kind == "cost" and not (model.constraints or problem.vectorized or context.batch > 1):
        gate.function, gate.args = model.function, problem.args
    with ExitStack() as stack:
        gate.observer = _observer(context, settings, stack)
        verdict = drive(context, spec, options)
    result = _result(context, settings, verdict)
    if model.kind == "residuals" and math.isfinite(gate.best_cost):
        gate.reopen(settings.max_evals or 2**62)
        _estimation.describe_fit(context, result)
        result.nfev = gate.nfev
    return result


def _set_limits(context: Context, settings: Settings) -> None:
    gate = context.gate
    gate.group = 0 if context.problem.vectorized else context.batch
    context.open_ended = settings.max_evals is None
    if settings.max_evals is not None:
        gate.limit = settings.max_evals - _estimation.reserve(context, settings.max_evals)
        context.budgets = [gate.limit]
    if settings.max_time is not None:
        gate.deadline = monotonic() + settings.max_time
    if settings.target is not None:
        gate.target = settings.target


def _observer(context: Context, settings: Settings, stack: ExitStack) -> Callable[[], None] | None:
    watchers = [] if settings.callback is None else [settings.callback]
    if settings.progress:
        from metaopt._progress import show_progress

        watchers.append(stack.enter_context(show_progress(settings.max_evals)))

    def observe() -> None:
        snapshot = _snapshot(context)
        snapshot.solver = context.active
        for watcher in watchers:
            try:
                answer = watcher(snapshot)
            except StopIteration:
                answer = True
            if answer is True or answer is np.True_:
                context.gate.stop("callback")

    return observe if watchers else None


def _snapshot(context: Context) -> Result:
    gate = context.gate
    state = Result(x=context.cube.to_user(gate.best), fun=gate.best_cost, nfev=gate.nfev, maxcv=0.0)
    if gate.best_cost == math.inf:
        state.fun = math.nan
    elif gate.best_output is not None and gate.function is None:
        _, _, inequalities, equalities = split_outputs(gate.best_output[None], gate.best_output)
        state.fun = float(gate.best_output[OBJECTIVE])
        state.maxcv = float(np.max(np.append(inequalities, np.abs(equalities)), initial=0.0))
    return state


def _result(context: Context, settings: Settings, verdict: str | None) -> Result:
    gate, result = context.gate, _snapshot(context)
    message = GATE_REASONS[gate.reason] if gate.reason else verdict or GATE_REASONS["budget"]
    success = False
    if gate.best_cost == math.inf:
        message = f"the function was NaN or infinite at all {gate.nfev} points tried; {message}"
    elif context.feasible_cost() == math.inf:
        message = f"no feasible point was found (violation {result.maxcv:.3g}); {message}"
    else:
        success = True
    result.update(
        success=success,
        message=f"{message[0].upper()}{message[1:]}.",
        constr_violation=result.maxcv,
        names=context.problem.names,
        method=settings.method,
        seed=context.seed,
        history=context.turns,
    )
    return result

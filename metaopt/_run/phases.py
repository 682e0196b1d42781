"""The phases that every kind of run shares, and the plans of `minimize` and `least_squares`."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._estimation.averaging import average
from metaopt._estimation.describe import describe_fit
from metaopt._estimation.likelihood import describe_likelihood
from metaopt._evaluation.budget import kept_for_averaging
from metaopt._evaluation.known import known_rows
from metaopt._evaluation.monitor import SHORTEST, unexplained_failures
from metaopt._problem import Problem
from metaopt._problem.model import Model
from metaopt._result import Result
from metaopt._run.ending import fault_of, outage
from metaopt._run.run import FINAL, Phase, Run
from metaopt._run.searches import Formulation, Share, Start, search
from metaopt._run.settings import Settings
from metaopt._run.standing import describe_standing

UNMEASURED = (
    "The function is noisy, and `fun` is its luckiest value: nothing was left to average with."
)


def solve(problem: Problem, settings: Settings, inputs: Sequence[Path] = ()) -> Result:
    """Solve a problem. `inputs` are the files that it was read from, which a journal watches."""
    run = Run(Model(problem), settings, inputs)
    return run.execute(plan_for(run))


def plan_for(run: Run) -> list[Phase]:
    starts = run.settings.starts(run.model.problem.variables)
    share = Share(math.inf, run.deadline, with_errors=True)
    find = partial(
        search, form=Formulation(run.model), start=given(run, run.model, starts), share=share
    )
    if run.model.is_fit:
        return [find, describe_answer, estimate_errors, check_outage]
    return [find, average_noise, describe_answer, check_outage]


def given(run: Run, model: Model, starts: Sequence[Array]) -> Start:
    """Check the user's known points against a model, and join them to some starts."""
    known, warnings = known_rows(run.settings.known, model)
    run.result.warnings += warnings
    return Start(starts, known)


def average_noise(run: Run) -> None:
    """Under noise, choose the point that is best on average, and measure its cost afresh."""
    view, error = run.service.view, math.nan
    if not view.noise.is_present or view.gate.feasible_cost() == math.inf:
        return
    if run.ending.status not in FINAL:
        reserved = view.gate.reserved * (run.ending.status is Status.MAX_EVALS)
        wanted = max(kept_for_averaging(max(view.gate.nfev, 20)), reserved)
        count = _reopen(run, wanted, run.deadline)
        with run.interrupts.armed(view.gate.stop), view.history.turn("averaging"):
            error = average(view, count, run.deadline)
    run.result.fun_stderr = error
    run.result.warnings += [UNMEASURED] * math.isnan(error)


def describe_answer(run: Run) -> None:
    """Put the best point in the result, with what limits it."""
    view = run.service.view
    run.result.update(describe_standing(view))
    run.fault = fault_of(run)
    if run.ending.status is Status.CONVERGED and math.isnan(run.result.fun):
        run.conclude(run.ending._replace(status=Status.ALL_FAILED))
    if view.noise.is_present and (view.model.is_fit or view.gate.feasible_cost() == math.inf):
        run.result.fun_stderr = math.nan


def estimate_errors(run: Run) -> None:
    run.result = with_errors(run, run.result)


def with_errors(run: Run, answer: Result) -> Result:
    """Return the present view's answer with a fit's statistics, taken even past max_time."""
    view, fit = run.service.view, answer
    if math.isfinite(answer.fun):
        is_cut = run.ending.status is Status.INTERRUPTED or run.interrupts.caught is not None
        describe = describe_likelihood if view.problem.likelihood else describe_fit
        _reopen(run, 0 if is_cut else max(run.evaluations_left - run.kept_for_check, 0))
        with run.interrupts.armed(view.gate.stop):
            fit = describe(view, answer, is_cut)
        if not is_cut and run.service.monitor.streak and _has_outage(run, 1):
            fit = describe(view, answer, True)  # failures would pass for the model's own limits
    return fit


def check_outage(run: Run) -> None:
    """Deny success if the model stopped working, and leave those failures to be tried again."""
    service, status = run.service, run.ending.status
    if status in (Status.CONVERGED, Status.MAX_EVALS, Status.EXHAUSTED, Status.NO_NEW_POINTS):
        _has_outage(run, 1 if status is Status.EXHAUSTED else SHORTEST)
    if service.monitor.outage is None:
        run.result.warnings += unexplained_failures(service.view.gate)
        return
    run.ending = outage(service.monitor)
    for section, offset in run.sections:
        section.forget_failures(service.monitor.sound_until - offset)


def _has_outage(run: Run, least_streak: int) -> bool:
    """After so many failures in a row, see whether the model still works."""
    _reopen(run, math.inf)
    with run.interrupts.armed(run.service.view.gate.stop):
        run.service.check_for_outage(least_streak)
    return run.service.monitor.outage is not None


def _reopen(run: Run, wanted: float, deadline: float = math.inf) -> int:
    """Fix the best point, and allow up to so many more evaluations. Return how many."""
    gate, count = run.service.view.gate, int(min(wanted, run.evaluations_left, 2**61))
    gate.reopen(gate.nfev + count, deadline)
    return count

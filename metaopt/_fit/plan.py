"""The plan of a formula fit.

The reduced problem is searched by least squares. If the cost is something else, it is searched
again from there: with better weights for separate noise levels, and without projection for counts
or a robust loss. A last descent in all the variables gives the answer and its error bars.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._estimation.rivals import distinct_minima
from metaopt._estimation.robust import invert_loss
from metaopt._estimation.source import problem_of
from metaopt._evaluation.budget import CLOSING_TIME
from metaopt._evaluation.minima import is_same_cost
from metaopt._evaluation.view import View
from metaopt._fit import noise, twins
from metaopt._fit.function import Function
from metaopt._fit.misfit import Misfit
from metaopt._fit.reduced import Reduced
from metaopt._fit.result import FitResult
from metaopt._fit.space import Space
from metaopt._fit.task import Task
from metaopt._problem.outputs import WHOLE
from metaopt._result import Result
from metaopt._run.phases import check_outage, describe_answer, estimate_errors, given, with_errors
from metaopt._run.run import Ending, Phase, Run
from metaopt._run.searches import Formulation, Share, Start, descend, probing, search
from metaopt._run.settings import Settings
from metaopt._run.standing import describe_standing, minima_of

# Evaluations for the last descent. If it takes differences, as many again for each parameter.
KEPT_BACK = 20
MOST_MINIMA = 20
MAX_REWEIGHTINGS = 50
SETTLED_WEIGHTS = 1e-7
COUNTS_SHARE = 0.7  # of what is left for a fit of counts; the rest is for Pearson's weights
LINEAR = "the model is linear in its parameters, so the least squares have only one minimum"


def fit_task(
    task: Task, settings: Settings, constraints: Any = (), inputs: Sequence[Path] = ()
) -> FitResult:
    if settings.noisy is None and not isinstance(task.model, Function):
        settings = replace(settings, noisy=False)
    fit = Fit(task, settings, constraints)
    run = Run(Misfit(task).formulation().model, settings, inputs)
    run.conclude(Ending(Status.CONVERGED, LINEAR))
    return fit.described(run.execute(fit.plan()))


class Best(NamedTuple):
    """The best point of a view, in the fit's variables, with its residuals before any loss."""

    x: Array
    residuals: Array
    misfit: Misfit


class Fit:
    """x: the best variables so far. At first it has a row for each start, with NaN for none.

    sigma: each group's standard deviations, as now believed.
    minima: the variables and cost of the others that the latest search found.
    """

    def __init__(self, task: Task, settings: Settings, constraints: Any) -> None:
        self.task, self.constraints = task, constraints
        self.x, self.sigma = task.unknowns.starts(settings.x0), noise.first_sigma(task)
        self.as_counts = task.noise == "poisson"
        self.minima: list[tuple[Array, float]] = []
        self._best: Best | None = None
        self._pearson: tuple[Result, Array] | None = None
        self._is_done = False

    def plan(self) -> list[Phase]:
        task = self.task
        plan: list[Phase] = [self.search_reduced]
        if task.noise == "separate":
            plan += [self.reweight, self.search_reduced, self.reweight]
        if self.as_counts or task.loss != "linear":
            plan += [self.search_whole]
        plan += [self.finish, describe_answer, estimate_errors]
        return [*plan, *[self.estimate_pearson] * self.as_counts, check_outage]

    def search_reduced(self, run: Run) -> None:
        is_final = self.task.noise == "alike" and self.task.loss == "linear"
        self._search(run, Reduced(Space(self.task, self.x), self.sigma), "linear", is_final)

    def search_whole(self, run: Run) -> None:
        sigma = None if self.as_counts else self.sigma
        whole = Reduced(Space(self.task, self.x, project=False), sigma, self.as_counts)
        self._search(run, whole, self.task.loss, True)

    def reweight(self, run: Run) -> None:
        """Alternate between the noise levels and the fit, which climbs the likelihood."""
        # The search may have had a coarser integrator, or nothing to search.
        self._descend(run, Misfit(self.task, self.sigma), Share(min(self._spare(run), 1), math.inf))
        for _ in range(MAX_REWEIGHTINGS):
            if self._best is None:
                return
            errors = self._best.misfit.unweighted(self._best.residuals)
            before, self.sigma = self.sigma, noise.sigma_of_residuals(self.task, errors)
            change = np.abs(np.log(np.concatenate(self.sigma) / np.concatenate(before))).max()
            if change < SETTLED_WEIGHTS or not (share := self._share(run, True)).evaluations:
                return
            self._descend(run, Misfit(self.task, self.sigma), share, self.task.loss)

    def finish(self, run: Run) -> None:
        """Descend to the answer. Constraints may move it anywhere, so they call for a search."""
        misfit, best = Misfit(self.task, self.sigma, self.as_counts), self._best
        form = misfit.formulation(self.task.loss, constraints=self.constraints)
        start = given(run, form.model, [misfit.confined(self.x)])
        budget = max(run.evaluations_left * (COUNTS_SHARE if self.as_counts else 1), 1)
        share = Share(1, math.inf) if run.is_stopped else Share(budget, run.deadline, True)
        work = search if self.constraints and not run.is_stopped else descend
        work(run, form, start, share)
        if best is not None and not run.service.view.gate.has_values:  # the run or model stopped
            residuals = misfit.converted(best.residuals, best.misfit)
            run.service.view.take_in(best.x, form.model.row_for(WHOLE, best.x, residuals))
        self._floor, self.minima = misfit.floor, [] if self.constraints else self.minima

    def estimate_pearson(self, run: Run) -> None:
        """With Pearson's weights, least squares has the likelihood's minimum and information."""
        if "stderr" not in run.result or run.is_stopped:
            return
        plain, self.x, self._best = Misfit(self.task), run.result.x, None
        self._descend(run, plain, Share(1, math.inf))
        if (best := self._best) is not None:
            means = plain.unweighted(best.residuals) + self.task.readings.joined("values")
            weighted = Misfit(self.task, noise.sigma_of_counts(self.task, means))
            self._descend(run, weighted, Share(math.inf, run.deadline, with_errors=True))
            answer = Result(describe_standing(run.service.view), warnings=[])
            self._pearson = with_errors(run, answer), means

    def described(self, result: Result) -> FitResult:
        """Add what only the fit knows: its noise, the searches' other minima, and its doubts."""
        fit = FitResult.of(result, self.task)
        if "stderr" in fit and self.as_counts:
            noise.describe_counts(self.task, fit, self._pearson)
        elif "stderr" in fit:
            noise.describe_levels(self.task, fit, self.sigma)
        if "stderr" in fit and self.minima:
            problem = problem_of(fit, None)
            fit.minima, warnings = distinct_minima(fit, problem, self.minima, self._floor)
            fit.warnings += warnings
        fit.warnings[:0] = self.task.doubts
        return fit

    def _search(self, run: Run, reduced: Reduced, loss: str, is_final: bool) -> None:
        starts, self.minima = np.atleast_2d(self.x), []
        points = list({x.tobytes(): x for x in map(reduced.locate, starts)}.values())
        if not reduced.variables:
            self.x = reduced.expand(points[0])
        elif not (run.service.nfev and (self._is_done or run.is_stopped)):
            form = reduced.formulation(loss, is_final=is_final and not self.constraints)
            has_start = np.isfinite(starts[:, reduced.space.searched]).any()
            self._search_once(run, reduced, form, points * bool(has_start))
            self._search_without_horizon(run, reduced, form)
            self._try_twins(run, reduced, replace(form, is_final=False))
            if self.minima:
                self.x = self.minima.pop(twins.preferred(self.minima, reduced.floor))[0]

    def _search_once(
        self, run: Run, reduced: Reduced, form: Formulation, starts: list[Array]
    ) -> None:
        before = run.ending
        ending = search(run, form, Start(starts), self._share(run, form.is_final))
        found = minima_of(run.service.view)[:MOST_MINIMA]
        is_hopeless = not found and run.service.view.gate.nfev > 0
        self._is_done = is_hopeless or ending.status in (Status.TARGET, Status.UNBOUNDED)
        is_repeat = self.minima and found and is_same_cost(found[0].fun, self.minima[0][1])
        if is_repeat or (not found and ending.status is before.status and run.service.offset):
            run.conclude(before)  # the message is that of the search which found the minimum
        self._keep(run.service.view, reduced)
        self.minima += [(reduced.canonical(each.x), each.fun) for each in found]
        self.minima.sort(key=lambda each: each[1])

    def _search_without_horizon(self, run: Run, reduced: Reduced, form: Formulation) -> None:
        """Misleading first readings can lead every fit over a growing horizon astray."""
        best, loss = self._best, form.model.problem.loss
        if self.task.model.states and best and self._spare(run) and reduced.is_poor(best.residuals):
            form = reduced.formulation(loss, is_final=form.is_final, has_horizon=False)
            self._search_once(run, reduced, form, [run.service.view.gate.best_x])

    def _try_twins(self, run: Run, reduced: Reduced, form: Formulation) -> None:
        points: list[Array] = []
        if self.minima and 0 < twins.evaluations(form) < self._spare(run):
            with probing(run, form, Start(), self._share(run, True)) as view:
                points = list(twins.swapped(view, reduced, *self.minima[0]))
        for point in points:
            descend(run, form, Start([point]), self._share(run, True))
            if (gate := run.service.view.gate).best_cost < math.inf:
                self.minima.append((reduced.canonical(gate.best_x), gate.best_cost))

    def _descend(self, run: Run, misfit: Misfit, share: Share, loss: str = "linear") -> None:
        form = misfit.formulation(loss, is_final=False)
        descend(run, form, Start([misfit.confined(self.x)]), share)
        self._keep(run.service.view, misfit)

    def _keep(self, view: View, misfit: Misfit) -> None:
        self.x = misfit.expand(view.gate.best_x)
        if (best := view.gate.best) is not None:
            self._best = Best(self.x, invert_loss(best.terms, view.problem.loss), misfit)

    def _spare(self, run: Run) -> float:
        return self._share(run, True).evaluations

    def _share(self, run: Run, is_last: bool) -> Share:
        """Return all that may be used before the last descent, or half of it."""
        model, now = self.task.model, monotonic()
        deadline = run.deadline - CLOSING_TIME * (run.settings.max_time or 0)
        is_exact = model.has_exact_derivatives and self.task.loss == "linear"
        wanted = KEPT_BACK * (1 + len(model.parameters) * (bool(self.constraints) or not is_exact))
        kept = min(wanted, ((run.settings.max_evals or 2 * wanted) + 1) // 2)
        if self._is_done or run.is_stopped or run.evaluations_left <= kept:
            return Share(0, deadline)
        spare = run.evaluations_left - kept
        return Share(spare, deadline) if is_last else Share(max(spare / 2, 1), (now + deadline) / 2)

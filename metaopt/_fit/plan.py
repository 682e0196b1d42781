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
from metaopt._run.ending import Ending, ending_of
from metaopt._run.phases import check_outage, describe_answer, estimate_errors, given, with_errors
from metaopt._run.run import Phase, Run
from metaopt._run.searches import Formulation, Share, Start, descend, probing, search
from metaopt._run.settings import Settings
from metaopt._run.standing import describe_standing, minima_of

# Evaluations for the last descent. Without derivatives, as many again for each parameter.
KEPT_BACK = 20
MOST_MINIMA = 20
MAX_REWEIGHTINGS = 50
SETTLED_WEIGHTS = 1e-7
COUNTS_SHARE = 0.7  # of what is left for a fit of counts; the rest is for Pearson's weights
LINEAR = "The model is linear in its parameters, so the least squares have only one minimum."
CUT_SHORT = "The limit on evaluations or time left nothing for a search."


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
    minima: the variables and cost of those that the latest search found.
    """

    def __init__(self, task: Task, settings: Settings, constraints: Any) -> None:
        self.task, self.constraints, self.max_evals = task, constraints, settings.max_evals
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
        space, sigma = (
            Space(self.task, self.x, project=False),
            None if self.as_counts else self.sigma,
        )
        self._search(run, Reduced(space, sigma, self.as_counts), self.task.loss, True)

    def reweight(self, run: Run) -> None:
        """Alternate between the noise levels and the fit, which climbs the likelihood."""
        for count in range(MAX_REWEIGHTINGS + 1):
            if budget := self._spare(run):
                misfit, share = Misfit(self.task, self.sigma), budget if count else 1
                form = misfit.formulation(self.task.loss if count else "linear", is_final=False)
                self._descend(run, misfit, form, Share(share, self._deadline(run, False)))
            if self._best is None:
                return
            errors = self._best.misfit.unweighted(self._best.residuals)
            before, self.sigma = self.sigma, noise.sigma_of_residuals(self.task, errors)
            change = np.abs(np.log(np.concatenate(self.sigma) / np.concatenate(before))).max()
            if change < SETTLED_WEIGHTS or not budget:
                return

    def finish(self, run: Run) -> None:
        """Descend to the answer. Constraints may move it anywhere, so they call for a search."""
        misfit, best = Misfit(self.task, self.sigma, self.as_counts), self._best
        form = misfit.formulation(self.task.loss, constraints=self.constraints)
        start = given(run, form.model, [misfit.confined(self.x)])
        budget = max(run.evaluations_left * (COUNTS_SHARE if self.as_counts else 1), 1)
        if self.constraints and not run.is_stopped:
            search(run, form, start, Share(budget, run.deadline, with_errors=True))
            self.minima = []
        else:
            share = Share(1, math.inf) if run.is_stopped else Share(budget, run.deadline, True)
            descend(run, form, start, share)
        view, self._floor = run.service.view, misfit.floor
        if best is not None and not view.gate.has_values:  # the run was stopped, or the model has
            residuals = misfit.converted(best.residuals, best.misfit)
            view.take_in(best.x, form.model.row_for(WHOLE, best.x, residuals))
        if view.gate.feasible_cost() == math.inf and run.ending.success:
            run.conclude(ending_of(view, run.service.monitor, None, "", None))

    def estimate_pearson(self, run: Run) -> None:
        """With Pearson's weights, least squares has the likelihood's minimum and information."""
        if "stderr" not in run.result or run.is_stopped:
            return
        plain, self.x, self._best = Misfit(self.task), run.result.x, None
        self._descend(run, plain, plain.formulation(is_final=False), Share(1, math.inf))
        if (best := self._best) is None:
            return
        means = plain.unweighted(best.residuals) + self.task.readings.joined("values")
        weighted = Misfit(self.task, noise.sigma_of_counts(self.task, means))
        share = Share(math.inf, run.deadline, with_errors=True)
        view = self._descend(run, weighted, weighted.formulation(is_final=False), share)
        self._pearson = with_errors(run, Result(describe_standing(view), warnings=[])), means

    def described(self, result: Result) -> FitResult:
        """Add what only the fit knows: its noise, the searches' other minima, and its doubts."""
        fit = FitResult.of(result, self.task)
        if "stderr" in fit and self.as_counts:
            noise.describe_counts(self.task, fit, self._pearson)
        elif "stderr" in fit:
            noise.describe_levels(self.task, fit, self.sigma)
        if "stderr" in fit and self.minima:
            others = [each for each in self.minima if each[0] is not self._chosen]
            fit.minima, warnings = distinct_minima(fit, problem_of(fit, None), others, self._floor)
            fit.warnings += warnings
        fit.warnings[:0] = self.task.doubts
        return fit

    def _search(self, run: Run, reduced: Reduced, loss: str, is_final: bool) -> None:
        starts, self.minima = np.atleast_2d(self.x), []
        points = [reduced.locate(start) for start in starts]
        if not (reduced.variables and self._spare(run)):
            if reduced.variables and not run.service.nfev:
                status = Status.MAX_TIME if monotonic() >= run.deadline else Status.MAX_EVALS
                run.conclude(Ending(status, CUT_SHORT))
            is_known = reduced.variables and run.service.nfev
            self.x = starts[0] if is_known else reduced.expand(points[0])
            return
        is_final = is_final and not self.constraints
        form = reduced.formulation(loss, is_final=is_final)
        has_start = np.isfinite(starts[:, reduced.space.searched]).any()
        distinct = list({point.tobytes(): point for point in points}.values())
        self._search_once(run, reduced, form, distinct * bool(has_start))
        best = self._best
        # Misleading first readings can lead every fit over a growing horizon astray.
        if self.task.model.states and best and self._spare(run) and reduced.is_poor(best.residuals):
            timeless = reduced.formulation(loss, is_final=is_final, has_horizon=False)
            self._search_once(run, reduced, timeless, [run.service.view.gate.best_x])
        if loss == "linear" and self.minima and 0 < twins.evaluations(form) < self._spare(run):
            self._try_twins(run, reduced, replace(form, is_final=False))
        if self.minima:
            self.x = self._chosen = twins.preferred(self.minima, reduced.floor)
        else:
            self.x = reduced.expand(run.service.view.gate.best_x)

    def _search_once(
        self, run: Run, reduced: Reduced, form: Formulation, starts: list[Array]
    ) -> None:
        budget, before = self._spare(run), run.ending
        share = Share(
            budget if form.is_final else max(budget / 2, 1), self._deadline(run, form.is_final)
        )
        ending = search(run, form, Start(starts), share)
        self._is_done = not ending.success or ending.status is Status.TARGET
        found = [(each.x, each.fun) for each in minima_of(run.service.view)[:MOST_MINIMA]]
        if self.minima and found and is_same_cost(found[0][1], self.minima[0][1]):
            run.conclude(before)  # the search that found the best minimum has the last word
        self._keep(run.service.view, reduced)
        self.minima += [(reduced.canonical(point), cost) for point, cost in found]
        self.minima.sort(key=lambda each: each[1])

    def _try_twins(self, run: Run, reduced: Reduced, form: Formulation) -> None:
        points, deadline = list[Array](), self._deadline(run, True)
        with probing(run, form, Start(), Share(self._spare(run), deadline)) as view:
            points = list(twins.swapped(view, reduced, *self.minima[0]))
        for point in points:
            if budget := self._spare(run):
                gate = descend(run, form, Start([point]), Share(budget, deadline)).gate
                if gate.best_cost < math.inf:
                    self.minima.append((reduced.canonical(gate.best_x), gate.best_cost))

    def _descend(self, run: Run, misfit: Misfit, form: Formulation, share: Share) -> View:
        view = descend(run, form, Start([misfit.confined(self.x)]), share)
        self._keep(view, misfit)
        self.x = view.gate.best_x
        return view

    def _keep(self, view: View, misfit: Misfit) -> None:
        if (best := view.gate.best) is not None:
            residuals = invert_loss(best.terms, view.problem.loss)
            self._best = Best(misfit.expand(best.x), residuals, misfit)

    def _spare(self, run: Run) -> float:
        """Return how many evaluations may yet be made before the last descent."""
        if self._is_done or run.is_stopped or monotonic() >= self._deadline(run, True):
            return 0
        model = self.task.model
        wanted = KEPT_BACK * (1 + len(model.parameters) * (not model.has_exact_derivatives))
        return max(run.evaluations_left - min(wanted, ((self.max_evals or 2 * wanted) + 1) // 2), 0)

    def _deadline(self, run: Run, is_final: bool) -> float:
        """A search leaves time for the last descent, and one that is not final half of its own."""
        deadline = run.deadline - CLOSING_TIME * (run.settings.max_time or 0)
        return deadline if is_final else (monotonic() + deadline) / 2

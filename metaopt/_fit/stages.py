"""The runs that make up one fit.

1. Search the reduced problem, by least squares. Misleading first readings can lead every fit
   over a growing horizon astray, so a poor fit of states is searched again without one.
2. If the cost is something else, search again from there: without projection for counts or a
   robust loss, and with better weights for separate noise levels.
3. Descend in all the variables, which gives the error bars.

The runs share one budget, one clock and one seed, and their records are joined into one.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from metaopt._base.types import Array
from metaopt._estimation.refit import problem_of
from metaopt._estimation.rivals import add_minima
from metaopt._fit import noise, twins
from metaopt._fit.function import Function
from metaopt._fit.misfit import Misfit
from metaopt._fit.reduced import Reduced
from metaopt._fit.space import Space
from metaopt._fit.task import Task
from metaopt._problem import Problem
from metaopt._result import Result
from metaopt._run.run import run
from metaopt._run.settings import Settings

# Evaluations for the last descent. Without derivatives, as many again for each parameter.
KEPT_BACK = 20
MOST_MINIMA = 20
WORTHWHILE = 1e-4
MAX_REWEIGHTINGS = 50
SETTLED_WEIGHTS = 1e-7
LINEAR = "The model is linear in its parameters, so the least squares have only one minimum."
CUT_SHORT = "The limit on evaluations or time left nothing for a search."


class Stages:
    """runs: each finished run, and whether its costs are in the terms of the answer's.

    message: why the last search ended. `minima` has the variables and cost of those it found.
    probes: the evaluations that were made between runs.
    """

    def __init__(
        self, task: Task, settings: Settings, constraints: Any = (), inputs: Sequence[Path] = ()
    ) -> None:
        if settings.noisy is None and not isinstance(task.model, Function):
            settings = replace(settings, noisy=False)
        self.task, self.settings, self.inputs = task, settings, inputs
        self.constraints = constraints
        self.starts = task.unknowns.starts(settings.x0)
        self.rng = None if settings.rng is None else settings.seed()
        self.deadline = monotonic() + (settings.max_time or math.inf)
        self.runs: list[tuple[Result, bool]] = []
        self.message, self.probes, self.searches = LINEAR, 0, 0
        self.minima: list[tuple[Array, float]] = []
        self.is_stopped = False

    def solve(self) -> Result:
        task, sigma = self.task, noise.first_sigma(self.task)
        is_plain = task.noise == "alike" and task.loss == "linear"
        x = self._search(Reduced(Space(task, self.starts), sigma), self.starts, is_plain)
        if task.noise == "separate":
            x, sigma = self._reweigh(x, sigma)
            x, sigma = self._reweigh(self._search(Reduced(Space(task, x), sigma), x, False), sigma)
        as_counts = task.noise == "poisson"
        if as_counts or task.loss != "linear":
            whole = Reduced(Space(task, x, project=False), None if as_counts else sigma, as_counts)
            x = self._search(whole, x, True, task.loss)
        misfit = Misfit(task, sigma, as_counts)
        fit = self._finish(misfit, x, 0.7 if as_counts else 1.0)
        if "stderr" in fit and as_counts:
            pearson = Misfit(task, noise.sigma_of_counts(task, fit.x))
            has_budget = self._left() >= 1 and not fit.interrupted
            other = self._descend(pearson, fit.x, self._left()) if has_budget else Result()
            noise.describe_counts(task, fit, other)
        elif "stderr" in fit:
            noise.describe_levels(task, fit, sigma)
        if "stderr" in fit and self.minima:
            others = [each for each in self.minima if each[0] is not x]
            add_minima(fit, problem_of(fit, None), others, misfit.floor)
        return self._joined(fit)

    def _left(self) -> float:
        spent = self.probes + sum(result.nfev for result, _ in self.runs)
        return (self.settings.max_evals or math.inf) - spent

    def _spare(self) -> float:
        """Return how many evaluations may yet be made before the last descent."""
        model = self.task.model
        wanted = KEPT_BACK * (1 + len(model.parameters) * (not model.has_exact_derivatives))
        kept = min(wanted, ((self.settings.max_evals or 2 * wanted) + 1) // 2)
        return 0 if self.is_stopped or monotonic() >= self.deadline else max(self._left() - kept, 0)

    def _share(self, is_final: bool) -> float:
        return self._spare() if is_final else max(self._spare() / 2, 1)

    def _searching(self, x0: Array | None, budget: float, **changes: Any) -> Settings:
        """Return the user's settings, with what is left of the limits."""
        seconds = max(self.deadline - monotonic(), 1e-6) if self.settings.max_time else None
        journal = None if self.settings.journal is None else Path(self.settings.journal)
        self.searches += 1
        if journal is not None and self.searches > 1:  # each search is a problem of its own
            journal = journal.with_stem(f"{journal.stem}-{self.searches}")
        changes |= {"max_evals": _count(budget), "max_time": seconds, "journal": journal}
        changes.setdefault("known", None)  # they are points of the whole problem
        return replace(self.settings, x0=x0, rng=self.rng, **changes)

    def _search(
        self, reduced: Reduced, starts: Array, is_final: bool, loss: str = "linear"
    ) -> Array:
        """Return the best variables that a global search finds."""
        starts, self.minima = np.atleast_2d(starts), []
        points = np.array([reduced.locate(start) for start in starts])
        if not reduced.variables:
            return reduced.expand(points[0])
        if not self._spare():
            self.message = self.message if self.is_stopped else CUT_SHORT
            return starts[0] if self.runs else reduced.expand(points[0])
        changes = {"callback": self._callback(reduced)} | ({} if is_final else {"target": None})
        has_start = np.isfinite(starts[:, reduced.space.searched]).any()
        settings = self._searching(points if has_start else None, self._share(is_final), **changes)
        problem = reduced.problem(loss)
        result = self._run(problem, settings, is_final)
        self._keep(reduced, result)
        if self.task.model.states and self._spare() and reduced.is_poor(result.x):
            timeless = replace(problem, blocks=[replace(b, times=None) for b in problem.blocks])
            timeless = timeless if problem.blocks[1:] else replace(problem, blocks=())
            settings = self._searching(result.x, self._share(is_final), **changes)
            self._keep(reduced, self._run(timeless, settings, is_final))
        if loss == "linear" and 0 < twins.evaluations(reduced) < self._spare():
            self._try_twins(reduced, is_final)
        return twins.preferred(self.minima, reduced.floor)

    def _keep(self, reduced: Reduced, result: Result) -> None:
        """Add a search's minima to those known. It has the last word if its best is new."""
        if not self.minima or result.fun < (1 - WORTHWHILE) * self.minima[0][1]:
            self.message = result.message
        self.is_stopped |= not result.success or result.fun <= (self.settings.target or -math.inf)
        ends = [(result.x, result.fun), *((each.x, each.fun) for each in result.minima[1:])]
        self.minima += [(reduced.upright(point), cost) for point, cost in ends[:MOST_MINIMA]]
        self.minima.sort(key=lambda each: each[1])

    def _try_twins(self, reduced: Reduced, is_final: bool) -> None:
        self.probes += twins.evaluations(reduced)
        for point in list(twins.swapped(reduced, *self.minima[0])):
            if self._spare():
                twin = self._descend(reduced, point, self._spare(), is_final)
                self.minima.append((reduced.upright(twin.x), twin.fun))

    def _reweigh(self, x: Array, sigma: list[Array]) -> tuple[Array, list[Array]]:
        """Alternate between the noise levels and the fit, which climbs the likelihood."""
        for _ in range(MAX_REWEIGHTINGS):
            before, sigma = sigma, noise.sigma_of_residuals(self.task, x) or sigma
            change = np.abs(np.log(np.concatenate(sigma) / np.concatenate(before))).max()
            if change < SETTLED_WEIGHTS or not self._spare():
                break
            x = self._descend(Misfit(self.task, sigma), x, self._spare(), loss=self.task.loss).x
        return x, sigma

    def _finish(self, misfit: Misfit, x: Array, share: float) -> Result:
        """Descend to the answer. Constraints may move it anywhere, so they call for a search."""
        is_cut = any(result.interrupted for result, _ in self.runs)
        budget = 1 if is_cut else max(share * self._left(), 1)
        if not self.constraints:
            return self._descend(misfit, x, budget, True, self.task.loss)
        settings = self._searching(misfit.confined(x), budget, known=self.settings.known)
        result = self._run(misfit.problem(self.task.loss, self.constraints), settings, True)
        self.message, self.minima = result.message, []
        return result

    def _descend(
        self, misfit: Misfit, x: Array, budget: float, is_final: bool = False, loss: str = "linear"
    ) -> Result:
        settings = Settings(misfit.confined(x), "lm", max_evals=_count(budget), rng=self.rng)
        settings.on_error, settings.noisy = self.settings.on_error, self.settings.noisy
        if is_final and not isinstance(misfit, Reduced):
            settings.known = self.settings.known
        return self._run(misfit.problem(loss), settings, is_final)

    def _run(self, problem: Problem, settings: Settings, is_final: bool) -> Result:
        result = run(problem, settings, self.inputs)
        self.runs.append((result, is_final))
        self.rng = result.seed
        self.is_stopped |= result.interrupted
        return result

    def _callback(self, reduced: Reduced) -> Callable[[Result], Any] | None:
        callback = self.settings.callback
        if callback is None:
            return None

        def in_the_users_terms(state: Result) -> Any:
            try:
                answer = callback(Result(state, x=reduced.expand(state.x)))
            except StopIteration:
                answer = True
            self.is_stopped |= answer is True or answer is np.True_
            return answer

        return in_the_users_terms

    def _joined(self, fit: Result) -> Result:
        history, traces, count = [], [], 0
        failures: Counter[str] = Counter()
        for result, is_final in self.runs:
            costs: dict[str, Any] = {} if is_final else {"before": math.inf, "after": math.inf}
            history += [replace(t, start=t.start + count, **costs) for t in result.history]
            traces.append(np.add(result.trace[: None if is_final else 0], [count, 0]))
            failures.update(result.failures)
            count += result.nfev
        first = self.runs[0][0]
        interrupted = [result.message for result, _ in self.runs if result.interrupted]
        fit.update(
            success=fit.success and not interrupted,
            interrupted=bool(interrupted),
            message=interrupted[0] if interrupted else self.message if fit.success else fit.message,
            nfev=count + self.probes,
            history=history,
            trace=np.concatenate(traces),
            failures=dict(failures),
            first_error=first.first_error or fit.first_error,
            method=first.method,
            batch=first.batch,
        )
        if "warnings" in fit:
            fit.warnings[:0] = self.task.doubts
        else:
            fit.warnings = list(self.task.doubts)
        return fit


def _count(budget: float) -> int | None:
    return int(budget) if budget < math.inf else None

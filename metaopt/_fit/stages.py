"""The runs that make up one fit.

1. Search the reduced problem, by least squares.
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
from metaopt._engine.settings import Settings
from metaopt._fit import noise, twins
from metaopt._fit.misfit import Misfit
from metaopt._fit.reduced import Reduced
from metaopt._fit.space import Space
from metaopt._fit.task import Task
from metaopt._result import Result
from metaopt._run.run import run

KEPT_BACK = (
    20  # evaluations for the last descent, and as many for each variable without derivatives
)
MOST_MINIMA = 20
MAX_REWEIGHTINGS = 50
SETTLED_WEIGHTS = 1e-7
LINEAR = "The model is linear in its parameters, so the least squares have only one minimum."


class Stages:
    """runs: each finished run, and whether its costs are in the terms of the answer's.

    message: why the last search ended. `minima` has the variables and cost of those it found.
    probes: the evaluations that were made between runs.
    """

    def __init__(
        self, task: Task, settings: Settings, constraints: Any = (), inputs: Sequence[Path] = ()
    ) -> None:
        self.task, self.settings, self.inputs = task, settings, inputs
        self.constraints = constraints
        self.start = task.unknowns.start(settings.x0)
        self.rng = None if settings.rng is None else settings.seed()
        self.deadline = monotonic() + (settings.max_time or math.inf)
        self.runs: list[tuple[Result, bool]] = []
        self.message, self.probes = LINEAR, 0
        self.minima: list[tuple[Array, float]] = []
        self.is_stopped = False

    def solve(self) -> Result:
        task, sigma = self.task, noise.first_sigma(self.task)
        is_plain = task.noise == "alike" and task.loss == "linear"
        x = self._search(Reduced(Space(task, self.start), sigma), self.start, is_plain)
        if task.noise == "separate":
            x, sigma = self._reweigh(x, sigma)
            x, sigma = self._reweigh(self._search(Reduced(Space(task, x), sigma), x, False), sigma)
        as_counts = task.noise == "poisson"
        if as_counts or task.loss != "linear":
            whole = Reduced(Space(task, x, project=False), None if as_counts else sigma, as_counts)
            x = self._search(whole, x, True, task.loss)
        misfit = Misfit(task, sigma, as_counts)
        fit = self._descend(misfit, x, True)
        if "stderr" in fit and as_counts:
            pearson = Misfit(task, noise.sigma_of_counts(task, fit.x))
            noise.describe_counts(task, fit, self._descend(pearson, fit.x, False))
        elif "stderr" in fit:
            noise.describe_levels(task, fit, sigma)
        return self._joined(fit)

    def _left(self, kept_back: int = 0) -> int | None:
        if self.settings.max_evals is None:
            return None
        left = self.settings.max_evals - self.probes - sum(result.nfev for result, _ in self.runs)
        return left - min(kept_back, (left + 1) // 2)

    def _search(
        self, reduced: Reduced, start: Array, is_final: bool, loss: str = "linear"
    ) -> Array:
        """Return the best variables that a global search finds."""
        point, settings = reduced.locate(start), self.settings
        each = 0 if self.task.model.has_exact_derivatives else len(self.task.model.parameters)
        budget, seconds = self._left(KEPT_BACK * (1 + each)), self.deadline - monotonic()
        if not reduced.variables or self.is_stopped or budget == 0 or seconds <= 0:
            self.is_stopped = bool(reduced.variables)
            return start if self.runs and self.is_stopped else reduced.expand(point)
        settings = replace(
            settings,
            x0=point if np.isfinite(start[reduced.space.searched]).any() else None,
            rng=self.rng,
            max_evals=budget,
            max_time=seconds if seconds < math.inf else None,
            target=settings.target if is_final else None,
            journal=self._journal(),
            callback=self._callback(reduced),
        )
        result = self._run(reduced.problem(loss), settings, is_final)
        self.message = result.message
        self.is_stopped |= not result.success
        ends = [(result.x, result.fun), *((m.x, m.fun) for m in result.get("minima", ())[1:])]
        self.minima = [
            (reduced.expand(reduced.upright(at)), cost) for at, cost in ends[:MOST_MINIMA]
        ]
        if not self.is_stopped and loss == "linear":
            self._try_twins(reduced, is_final)
        return twins.preferred(self.minima, reduced.floor)

    def _try_twins(self, reduced: Reduced, is_final: bool) -> None:
        needed, left = twins.evaluations(reduced), self._left(10 * KEPT_BACK)
        if not needed or (left is not None and left < needed) or monotonic() > self.deadline:
            return
        self.probes += needed
        for point in list(twins.swapped(reduced, *self.minima[0])):
            if (left := self._left(10 * KEPT_BACK)) != 0 and not self.is_stopped:
                settings = Settings(x0=point, method="lm", rng=self.rng, max_evals=left)
                twin = self._run(reduced.problem(), settings, is_final)
                self.minima.append((reduced.expand(reduced.upright(twin.x)), twin.fun))

    def _descend(self, misfit: Misfit, x: Array, is_final: bool) -> Result:
        """Constraints may move the answer anywhere, so with them this is a search too."""
        variables, budget = misfit.variables, self._left()
        x = np.nan_to_num(x).clip([v.low for v in variables], [v.high for v in variables])
        settings = Settings(x0=x, method="lm", rng=self.rng)
        if self.constraints and is_final and not self.is_stopped:
            seconds = max(self.deadline - monotonic(), 1e-3) if self.settings.max_time else None
            settings = replace(
                self.settings, x0=x, rng=self.rng, max_time=seconds, journal=self._journal()
            )
        elif self.settings.on_error == "skip":
            settings.on_error = "skip"
        is_cut = any(result.interrupted for result, _ in self.runs)
        settings.max_evals = 1 if is_cut or budget == 0 else budget
        problem = misfit.problem(self.task.loss, self.constraints)
        result = self._run(problem, settings, is_final)
        if settings.method != "lm" or not result.success:
            self.message, self.minima = result.message, []
        return result

    def _reweigh(self, x: Array, sigma: Any) -> tuple[Array, Any]:
        """Alternate between the noise levels and the fit, which climbs the likelihood."""
        for _ in range(MAX_REWEIGHTINGS):
            before, sigma = sigma, noise.sigma_of_residuals(self.task, x) or sigma
            change = np.abs(np.log(np.concatenate(sigma) / np.concatenate(before))).max()
            if change < SETTLED_WEIGHTS or self.is_stopped or self._left(10 * KEPT_BACK) == 0:
                break
            x = self._descend(Misfit(self.task, sigma), x, False).x
        return x, sigma

    def _run(self, problem: Any, settings: Settings, is_final: bool) -> Result:
        result = run(problem, settings, self.inputs)
        self.runs.append((result, is_final))
        self.rng = result.seed
        self.is_stopped |= result.interrupted
        return result

    def _journal(self) -> Path | None:
        """Each search is a problem of its own, so a later one has a journal beside the first."""
        if self.settings.journal is None:
            return None
        path = Path(self.settings.journal)
        earlier = sum(result.method != "lm" for result, _ in self.runs)
        return path.with_stem(f"{path.stem}-{earlier + 1}") if self.runs else path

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
            costs = {} if is_final else {"before": math.inf, "after": math.inf}
            history += [replace(t, start=t.start + count, **costs) for t in result.history]
            traces.append(result.trace[: None if is_final else 0] + [count, 0])
            failures.update(result.failures)
            count += result.nfev
        first = self.runs[0][0]
        interrupted = [result.message for result, _ in self.runs if result.interrupted]
        fit.update(
            success=fit.success and not interrupted,
            interrupted=bool(interrupted),
            message=interrupted[0] if interrupted else self.message,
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

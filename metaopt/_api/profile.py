"""Profile-likelihood intervals (Venzon and Moolgavkar 1988; Bates and Watts 1988).

One parameter is held at a value and the others are refitted. The interval ends where
τ = √(Δcost / s²) reaches the normal quantile, or Student's if s² was estimated from the fit.
For a negative log-likelihood, s² is 1/2.
τ is nearly linear in the parameter, so a secant finds that point in a few fits.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from metaopt._base.errors import InputError, ModelError
from metaopt._base.values import check_level
from metaopt._estimation.robust import cost_per_chi2
from metaopt._estimation.source import positions, problem_of
from metaopt._problem import Problem
from metaopt._problem.variables import ChoiceVariable, is_unordered
from metaopt._result import Result
from metaopt._run.descent import refit

PRECISION, NOISY_PRECISION = 1e-3, 0.2
MAX_OUTWARD_STEPS = 60
CEILING = 100.0


def profile_intervals(
    fit: Result,
    parameters: Sequence[str | int] | str | int | None = None,
    *,
    level: float = 0.95,
    problem: Problem | None = None,
) -> dict[str, tuple[float, float]]:
    """Return each parameter's confidence interval, by name, without linearizing the model.

    An end that equals the parameter's bound means that the data set no limit on that side.

    fit: a result of `least_squares`, or of `minimize` with `likelihood=True`.
    parameters: names or indices; by default all that are not fixed and have an order.
    problem: needed only for a fit that was saved and loaded.
    """
    problem = problem_of(fit, problem)
    check_level(level)
    if parameters is None:
        parameters = [v.name for v in problem.variables if v.low < v.high and not is_unordered(v)]
    if problem.likelihood:
        allowance = ndtri((1 + level) / 2) ** 2 / 2
    elif problem.sigma is not None and problem.loss == "linear":
        allowance = ndtri((1 + level) / 2) ** 2
    elif fit.dof < 1:
        allowance = np.inf
    else:
        variance = cost_per_chi2(fit.residuals[~np.isnan(fit.residuals)], problem.loss, fit.dof)
        allowance = variance * stdtrit(fit.dof, (1 + level) / 2) ** 2
    intervals = {}
    for index in positions(problem, parameters, "parameters"):
        if is_unordered(problem.variables[index]):
            raise InputError(f"parameters: {problem.names[index]} has no order, so no interval")
        low, high = (_Profile(problem, fit, index, allowance).end(side) for side in (-1, 1))
        intervals[problem.names[index]] = low, high
    return intervals


class _Profile:
    """The refits made so far on one side of one parameter."""

    def __init__(self, problem: Problem, fit: Result, index: int, allowance: float) -> None:
        self.problem, self.fit, self.index, self.allowance = problem, fit, index, allowance
        self.variable, self.centre = problem.variables[index], float(fit.x[index])
        self.size = min(self.variable.high - self.variable.low, max(10 * abs(self.centre), 1.0))
        self.points, self.ratios = {self.centre: fit.x}, {self.centre: 0.0}

    def end(self, side: int) -> float:
        variable, centre = self.variable, self.centre
        span = variable.high - variable.low
        bound = variable.high if side > 0 else variable.low
        if variable.periodic:
            bound = centre + side * span / 2
        if self.allowance in (0, np.inf):
            return bound if self.allowance else centre
        if isinstance(variable, ChoiceVariable):
            beyond = variable.levels[side * variable.levels > side * centre][::side].tolist()
            return [centre, *takewhile(lambda value: self._ratio(value) <= 1, beyond)][-1]
        stderr = self.fit.stderr[self.index]
        distance = min(stderr, span / 10) if 0 < stderr < np.inf else self.size / 1000
        inside = centre
        for step in range(MAX_OUTWARD_STEPS):
            growth = 3.0 if step < 10 else 100.0
            if variable.integer:
                distance = np.ceil(distance)
            value = bound if distance >= abs(bound - centre) else centre + side * float(distance)
            if (ratio := self._ratio(value)) > 1:
                return self._crossing(inside, value)
            if value == bound:
                break
            inside, distance = value, distance * min(growth, 1.1 / max(ratio, 1e-3))
        return bound

    def _crossing(self, inside: float, outside: float) -> float:
        if not self.variable.integer:
            precision = NOISY_PRECISION if self.fit.get("model_noise") else PRECISION
            width = precision * abs(outside - self.centre)
            return float(brentq(lambda v: self._ratio(v) - 1, inside, outside, xtol=width / 10))
        while abs(outside - inside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (inside, middle) if self._ratio(middle) > 1 else (middle, outside)
        return inside

    def _ratio(self, value: float) -> float:
        """Return τ over its limit, with the parameter held at a value."""
        if value in self.ratios:
            return self.ratios[value]
        variable, variables = self.variable, list(self.problem.variables)
        held = value
        if variable.periodic:
            held = variable.low + (value - variable.low) % (variable.high - variable.low)
        variables[self.index] = replace(variable, low=held, high=held)
        start = self.points[min(self.points, key=lambda known: abs(known - value))].copy()
        start[self.index] = held
        view = refit(replace(self.problem, bounds=variables), start, self.fit)
        rise = (view.gate.feasible_cost() - self.fit.fun) / self.allowance
        # In an exact fit, rounding alone can lower the cost close by.
        is_elsewhere = abs(value - self.centre) > 1e-9 * self.size
        noise = self.fit.get("model_noise", 0.0)
        luck = noise and 6 * noise * np.sqrt(self.fit.fun / max(self.fit.dof, 1))
        if rise < -0.25 - luck / self.allowance and is_elsewhere:
            raise ModelError(
                f"the fit is not the best: {variable.name} = {held:g} gives a cost of "
                f"{view.gate.best_cost:g}, below its {self.fit.fun:g}"
            )
        self.ratios[value] = min(float(np.sqrt(max(rise, 0.0))), CEILING)
        if rise < 1:
            self.points[value] = view.gate.best_x
        return self.ratios[value]

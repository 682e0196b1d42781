"""Descents outside any run, as a survey and the refits for intervals make them."""

import numpy as np

from metaopt._base.types import Array
from metaopt._estimation.source import positions
from metaopt._evaluation.search import ManagedSearch
from metaopt._evaluation.view import View
from metaopt._plugins.registry import registry
from metaopt._problem import Problem
from metaopt._problem.model import Model
from metaopt._result import Result
from metaopt._strategy.driver import descend, drive
from metaopt._strategy.state import SearchState
from metaopt._strategy.stepping import suitable

NOISY_ITERATIONS = 12
# No descent can move a parameter that acts by jumps, so it is tried at these many standard errors.
STEPWISE_GRID, STEPWISE_ROUNDS = np.linspace(-6, 6, 73), 5


def descend_from(problem: Problem, start: Array, method: str | None, seed: int) -> View:
    """Run a local solver from a point, with no error bars. The view's gate holds the outcome."""
    view, state = View.of(Model(problem), seed, start), SearchState([start])
    if method is None:
        descend(view, state)
    else:
        spec = suitable(registry().solver(method), view.model)
        drive(view, spec, spec.options(), state)
    return view


def refit(problem: Problem, start: Array, fit: Result) -> View:
    """Descend on a variant of a fit's problem, with what the fit has learned of its model."""
    view = View.of(Model(problem), 0, start)
    gate, frame = view.gate, view.scales.unscaled
    gate.omit(tuple(fit.get("omitted", ())))
    # Gains below the model's own noise are luck, and a descent could chase them for ever.
    noise = fit.get("model_noise", 0.0) / max(fit.fun, 1e-300) ** 0.5
    hints = {"tolerance": min(noise**2, 1e-3), "max_iterations": NOISY_ITERATIONS} if noise else {}
    stepwise = [j for j in positions(problem, fit.get("stepwise", []), "fit") if j in frame.free]
    descend(view, SearchState([start]), hints)
    for _ in range(STEPWISE_ROUNDS * bool(stepwise)):
        before = gate.best_cost
        for j in stepwise:
            points = np.tile(gate.best_x, (len(STEPWISE_GRID), 1))
            points[:, j] += fit.stderr[j] * STEPWISE_GRID
            points[:, j] = points[:, j].clip(problem.variables[j].low, problem.variables[j].high)
            ManagedSearch.at(view, frame.at(gate.best_x)).evaluate(frame.to_unit(points))
        if not gate.best_cost < before:
            break
        descend(view, SearchState(), hints)
    return view

"""Finds the problem behind a finished fit, and solves variants of it from a given point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt._evaluation.context import Context
from metaopt._evaluation.search import ManagedSearch
from metaopt._plugins.registry import registry
from metaopt._plugins.solver import make_options
from metaopt._problem import Problem
from metaopt._problem.model import Model
from metaopt._result import Result
from metaopt._strategy.driver import drive
from metaopt._strategy.stepping import suitable

NOISY_ITERATIONS = 12
# No descent can move a parameter that acts by jumps, so it is tried at these many standard errors.
STEPWISE_GRID, STEPWISE_ROUNDS = np.linspace(-6, 6, 73), 5


class _Source:
    """A result's link to its problem. It is no key, and a pickle leaves it empty."""

    def __init__(self, problem: Problem | None = None) -> None:
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def __deepcopy__(self, memo: Any) -> "_Source":
        return self


def remember_problem(fit: Result, problem: Problem) -> None:
    object.__setattr__(fit, "_source", _Source(problem))


def problem_of(fit: Result, given: Problem | None) -> Problem:
    """Return the problem that a fit solved, checking that the two belong together."""
    if not isinstance(fit, Result) or not ("residuals" in fit or fit.get("likelihood")):
        raise InputError(
            "fit: expected the result of a successful least-squares fit, "
            "or of minimize with likelihood=True"
        )
    source = vars(fit).get("_source")
    problem = given or (source and source.problem)
    if not isinstance(problem, Problem):
        raise InputError("problem: a fit that was saved and loaded needs its Problem given again")
    is_alike = problem.likelihood if fit.get("likelihood") else problem.residuals is not None
    if not is_alike or problem.names != list(fit.names):
        raise InputError("problem: it is not the one that was fitted")
    return problem


def positions(
    problem: Problem, chosen: Sequence[str | int] | str | int, argument: str
) -> list[int]:
    """Return where some variables, given by name or index, lie in `x`."""
    names, found = problem.names, []
    for variable in [chosen] if isinstance(chosen, str | int | np.integer) else chosen:
        if isinstance(variable, str):
            if variable not in names:
                raise unknown_name(f"variable in {argument}:", variable, names)
            found.append(names.index(variable))
        elif variable in range(len(names)):
            found.append(int(variable))
        else:
            raise InputError(f"{argument}: there is no variable {variable!r}")
    return found


def descend(problem: Problem, start: Array, method: str | None = None, seed: int = 0) -> Context:
    """Run a local solver from a point, with no error bars. The context's gate holds the outcome."""
    context = Context(Model(problem), seed, start)
    _descend(context, method, None)
    return context


def refit(problem: Problem, start: Array, fit: Result) -> Context:
    """Descend on a variant of a fit's problem, with what the fit has learned of its model."""
    context = Context(Model(problem), 0, start)
    gate, frame = context.gate, context.scales.unscaled
    gate.omitted = tuple(fit.get("omitted", ()))
    # Gains below the model's own noise are luck, and a descent could chase them for ever.
    noise = fit.get("model_noise", 0.0) / max(fit.fun, 1e-300) ** 0.5
    options = (
        {"tolerance": min(noise**2, 1e-3), "max_iterations": NOISY_ITERATIONS} if noise else None
    )
    stepwise = [j for j in positions(problem, fit.get("stepwise", []), "fit") if j in frame.free]
    _descend(context, None, options)
    for _ in range(STEPWISE_ROUNDS * bool(stepwise)):
        before = gate.best_cost
        for j in stepwise:
            points = np.tile(gate.best_x, (len(STEPWISE_GRID), 1))
            points[:, j] += fit.stderr[j] * STEPWISE_GRID
            points[:, j] = points[:, j].clip(problem.variables[j].low, problem.variables[j].high)
            ManagedSearch.at(context, frame.at(gate.best_x)).evaluate(frame.to_unit(points))
        if not gate.best_cost < before:
            break
        _descend(context, None, options)
    return context


def _descend(context: Context, method: str | None, options: dict[str, Any] | None) -> None:
    if method is None and context.model.features & {"constraints", "pieces"}:
        method, options = "slsqp", None
    is_fit = context.model.kind == "residuals"
    spec = registry().solver(method or ("lm" if is_fit else "quasi-newton"))
    drive(context, suitable(spec, context), make_options(spec, options))

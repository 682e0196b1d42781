"""Finds the problem behind a finished fit, and solves variants of it from a given point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.result import Result
from metaopt._base.types import Array
from metaopt._engine.context import Context
from metaopt._plugins.driver import drive
from metaopt._plugins.registry import registry
from metaopt._plugins.stepping import suitable
from metaopt._problem import Problem
from metaopt._problem.model import Model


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
    if not isinstance(fit, Result) or "residuals" not in fit:
        raise InputError("fit: expected the result of a successful least-squares fit")
    source = vars(fit).get("_source")
    problem = given or (source and source.problem)
    if not isinstance(problem, Problem):
        raise InputError("problem: a fit that was saved and loaded needs its Problem given again")
    if problem.residuals is None or problem.names != list(fit.names):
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
    if method is None and context.model.features & {"constraints", "pieces"}:
        method = "slsqp"
    spec = registry().solver(method or ("quasi-newton" if problem.residuals is None else "lm"))
    drive(context, suitable(spec, context), spec.options())
    return context


def check_level(level: float) -> None:
    if not (isinstance(level, float) and 0 < level < 1):
        raise InputError(f"level: expected a probability such as 0.95, got {level!r}")

"""Finds the problem behind a finished fit, and its variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, unknown_name
from metaopt._problem import Problem
from metaopt._result import Result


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

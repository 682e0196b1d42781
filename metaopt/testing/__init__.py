"""The conformance suite: call `check_solver` on your own solver, from any test runner or none."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

from metaopt._base.errors import PluginWarning, unknown_name
from metaopt._plugins.registry import registry
from metaopt._plugins.solver import SolverSpec, make_options
from metaopt.testing._checks import BY_NAME
from metaopt.testing._subject import Fault, Subject, forms

__all__ = ["CHECKS", "check_solver"]

CHECKS = tuple(BY_NAME)


def check_solver(
    solver: SolverSpec | str,
    *,
    options: Mapping[str, Any] | None = None,
    checks: Collection[str] = CHECKS,
) -> None:
    """Run a solver on awkward problems, and raise an AssertionError that lists every fault.

    solver: a SolverSpec, registered or not, or the name of a registered solver. The problems offer
        what it `needs`, and are posed again with what it `uses`.
    options: the solver's options, as for `minimize`.
    checks: which of `CHECKS` to run:
        budget       budgets smaller than a population
        nan          NaN or infinity on half of the box, and NaN everywhere
        variables    one variable; fixed, integer, log and periodic ones; `x0` on a bound
        flat         a constant cost
        constraints  an inequality, an equality, and a constraint that no point meets
        exceptions   the function's own exception must reach the caller
        argument     the function keeps or changes its argument, or returns an array
        seed         the same seed gives the same points, and no global generator is used
        progress     on a bowl in five variables, it clearly beats 5,000 random points, and with
                     the role "descent" it comes within a millionth of the bottom
        pause        another run of the solver between two steps changes nothing
        population   a `Population` that it asked for is kept up to date
        options      they are frozen, and it runs at both ends of each `tunable` range
        refusals     bad bounds and a misspelt option get errors that name them

    Every run must keep to the budget and the bounds, and return the best point that it saw. A
    `RuntimeWarning`, or stepping on without evaluating, is a fault.
    """
    installed = registry()
    spec = solver if isinstance(solver, SolverSpec) else installed.solver(solver)
    make_options(spec, options)
    names = [checks] if isinstance(checks, str) else checks
    for name in names:
        if name not in BY_NAME:
            raise unknown_name("check", name, BY_NAME)
    failures: dict[str, Exception] = {}
    for features in forms(spec):
        subject = Subject(spec, dict(options or {}), features)
        form = f" (with {' and '.join(sorted(features))})" if features else ""
        for name in names:
            if error := _attempt(name, subject):
                cause = error if isinstance(error, Fault) else f"{type(error).__name__}: {error}"
                failures[f"{name}{form}: {subject.situation}: {cause}"] = error
    if failures:
        lines = "".join(f"\n- {line}" for line in failures)
        crash = next((e for e in failures.values() if not isinstance(e, Fault)), None)
        raise AssertionError(f"solver {spec.name} does not conform:{lines}") from crash


def _attempt(name: str, subject: Subject) -> Exception | None:
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", PluginWarning)
        try:
            BY_NAME[name](subject)
        except Exception as error:
            return error
    return None

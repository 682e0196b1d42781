"""The bank of solvers that ships with metaopt."""

from metaopt import SolverSpec, hookimpl
from metaopt_solvers import classic, constrained, evolutionary, fitting, minimax, modern


@hookimpl
def metaopt_solvers() -> list[SolverSpec]:
    return [
        *modern.SPECS,
        *fitting.SPECS,
        *minimax.SPECS,
        *constrained.SPECS,
        *classic.SPECS,
        *evolutionary.SPECS,
    ]

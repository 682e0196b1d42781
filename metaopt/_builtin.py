"""The plugin that the framework itself provides."""

from metaopt import _classic, _meta
from metaopt._hooks import hookimpl
from metaopt._solver import SolverSpec


@hookimpl
def metaopt_solvers() -> list[SolverSpec]:
    return [_meta.SPEC, _classic.SPEC]

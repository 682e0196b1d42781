"""The plugin that the framework itself provides."""

from metaopt import _classic, _meta, _own_models
from metaopt._hooks import hookimpl
from metaopt._solver import SolverSpec
from metaopt.cases import ProblemSpec


@hookimpl
def metaopt_solvers() -> list[SolverSpec]:
    return [_meta.SPEC, _classic.SPEC]


@hookimpl
def metaopt_problems() -> list[ProblemSpec]:
    return _own_models.SPECS

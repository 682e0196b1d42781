"""The plugin that the framework itself provides."""

from metaopt import _own_models
from metaopt._engine.solver import SolverSpec
from metaopt._managers import classic, meta
from metaopt._plugins.hooks import hookimpl
from metaopt.cases import ProblemSpec


@hookimpl
def metaopt_solvers() -> list[SolverSpec]:
    return [meta.SPEC, classic.SPEC]


@hookimpl
def metaopt_problems() -> list[ProblemSpec]:
    return _own_models.SPECS

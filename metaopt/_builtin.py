"""The plugin that the framework itself provides."""

from typing import Any

from metaopt import _fit, _own_models
from metaopt._plugins.hooks import hookimpl
from metaopt._plugins.solver import SolverSpec
from metaopt._result import Result
from metaopt._strategy import classic, meta
from metaopt.cases import ProblemSpec, Study


@hookimpl
def metaopt_solvers() -> list[SolverSpec]:
    return [meta.SPEC, classic.SPEC]


@hookimpl
def metaopt_problems() -> list[ProblemSpec]:
    return [_fit.SPEC, *_own_models.SPECS]


@hookimpl
def metaopt_figures(study: Study, result: Result | None) -> list[Any] | None:
    from metaopt._fit.study import FitStudy
    from metaopt._own_models.study import OwnStudy

    return study.figures(result) if isinstance(study, FitStudy | OwnStudy) else None

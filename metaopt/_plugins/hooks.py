"""Every hook that a plugin can implement.

A plugin is a module or object named by an entry point in the `metaopt` group, or passed to
`metaopt.register`. It marks its hooks with `@metaopt.hookimpl`. It may set `metaopt_interface`
to the lowest interface version that it works with.
"""

from typing import TYPE_CHECKING

import pluggy

from metaopt._engine.solver import SolverSpec
from metaopt._plugins.specs import Peer, ProblemSpec, Study, Suite
from metaopt._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTERFACE_VERSION = 1

hookspec = pluggy.HookspecMarker("metaopt")
hookimpl = pluggy.HookimplMarker("metaopt")


@hookspec
def metaopt_solvers() -> list[SolverSpec]:
    """Return the solvers that this plugin offers."""
    raise NotImplementedError


@hookspec
def metaopt_problems() -> list[ProblemSpec]:
    """Return the kinds of case file that this plugin reads."""
    raise NotImplementedError


@hookspec
def metaopt_figures(study: Study, result: Result | None) -> "list[Figure] | None":
    """Return figures for the report of a finished study, or None if it is not yours to draw.

    `result` is None when the study had nothing to optimize. Each figure's label is its caption.
    """
    raise NotImplementedError


@hookspec
def metaopt_bench() -> list[Suite | Peer]:
    """Return suites of test functions, and other libraries' optimizers, for `metaopt bench`."""
    raise NotImplementedError

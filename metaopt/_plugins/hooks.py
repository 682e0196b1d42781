"""Every hook that a plugin can implement.

A plugin is a module or object named by an entry point in the `metaopt` group, or passed to
`metaopt.register`. It marks its hooks with `@metaopt.hookimpl`. It may set `metaopt_interface`
to the lowest interface version that it works with.
"""

from typing import TYPE_CHECKING

import pluggy

from metaopt._plugins.solver import SolverSpec
from metaopt._plugins.specs import Peer, ProblemSpec, Study, Suite
from metaopt._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTERFACE_VERSION = 1

hookspec = pluggy.HookspecMarker("metaopt")
hookimpl = pluggy.HookimplMarker("metaopt")


@hookspec
def metaopt_solvers() -> list[SolverSpec]:
    """Return the solvers that this plugin offers.

    It is called once, when the plugin loads: in `metaopt.register`, or else the first time that
    the process needs any solver or problem.

    Each spec's `prior` says how much effort `meta` gives it at first. Keep the default of 1 until
    you have measured the solver, or give 0 to have it run only by name. `Solver` says more.
    """
    raise NotImplementedError


@hookspec
def metaopt_problems() -> list[ProblemSpec]:
    """Return the kinds of case file that this plugin reads.

    It is called once, just after `metaopt_solvers`. A spec's `load` is called later, for each case
    file that names it. The study's `problem` is then solved, and its `findings` gets the result.
    """
    raise NotImplementedError


@hookspec
def metaopt_figures(study: Study, result: Result | None) -> "list[Figure] | None":
    """Return figures for the report of a finished study, or None if it is not yours to draw.

    It is called after the run for every report page, and by `metaopt.plots.model`. Every plugin is
    asked about every study. `result` is None when the study had nothing to optimize.

    Build a `matplotlib.figure.Figure` without pyplot, and give it a caption with `set_label`.
    Draw names from users' files with `parse_math=False`, since they may hold a dollar sign.
    """
    raise NotImplementedError


@hookspec
def metaopt_bench() -> list[Suite | Peer]:
    """Return suites of test functions, and other libraries' optimizers, for `metaopt bench`.

    It is called whenever that command looks up a suite or a solver, in its workers too, so it
    should be quick. Ordinary runs never call it.
    """
    raise NotImplementedError

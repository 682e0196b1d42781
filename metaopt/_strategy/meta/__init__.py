"""The default method: a manager that learns which of the installed solvers are working."""

from metaopt._plugins.solver import SolverSpec
from metaopt._strategy.meta.manager import Meta, Options

SPEC = SolverSpec(
    "meta",
    Meta,
    Options,
    summary="Shares the budget among all the solvers that suit the problem (the default)",
    uses=("residuals", "pieces", "jacobian", "constraints"),
    prior=0,
)

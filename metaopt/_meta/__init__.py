"""The default method: a manager that learns which of the installed solvers are working."""

from metaopt._meta.manager import Meta, Options
from metaopt._solver import SolverSpec

SPEC = SolverSpec(
    "meta",
    Meta,
    Options,
    summary="Shares the budget among all the solvers that suit the problem (the default)",
    uses=("residuals", "pieces", "jacobian", "constraints"),
    prior=0,
)

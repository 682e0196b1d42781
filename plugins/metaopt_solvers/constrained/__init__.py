"""Solvers that use the values of the constraints, not just whether they hold."""

from metaopt import SolverSpec
from metaopt_solvers.constrained._slsqp import Slsqp, SlsqpOptions

__all__ = ["SPECS"]

SPECS = [
    SolverSpec(
        "slsqp",
        Slsqp,
        SlsqpOptions,
        summary="Smooth problems with constraints, equalities above all",
        needs=("constraints",),
        local=True,
        prior=10,
        max_dim=300,
    )
]

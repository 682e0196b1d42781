"""Solvers for a cost that is the largest of several smooth pieces."""

from functools import partial

from metaopt import SolverSpec
from metaopt_solvers.minimax._ridge import Mrd, RidgeOptions, Trend
from metaopt_solvers.minimax._sqp import MinimaxSqp

_spec = partial(
    SolverSpec, needs=("pieces",), uses=("jacobian", "constraints"), local=True, max_dim=1000
)

SPECS = [
    _spec("minimax-sqp", MinimaxSqp, summary="Trust-region SQP on a minimax's pieces", prior=10),
    _spec("mrd", Mrd, RidgeOptions, summary="Steepest descent on the largest piece", prior=0.1),
    _spec("trend", Trend, RidgeOptions, summary="Steepest descent that follows valleys", prior=0.1),
]

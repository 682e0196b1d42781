"""Solvers for problems that offer residuals."""

from metaopt import SolverSpec
from metaopt_solvers.fitting._lm import LevenbergMarquardt, Options

SPECS: list[SolverSpec] = [
    SolverSpec(
        "lm",
        LevenbergMarquardt,
        Options,
        summary="Levenberg–Marquardt within bounds; uses blocks and a growing horizon",
        needs=("residuals",),
        uses=("jacobian",),
        local=True,
        prior=10,
    )
]

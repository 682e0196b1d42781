"""Solvers for problems that offer residuals."""

from metaopt import SolverSpec
from metaopt_solvers.fitting._hops import HopOptions, hops
from metaopt_solvers.fitting._lm import Options, levenberg_marquardt

SPECS: list[SolverSpec] = [
    SolverSpec(
        "lm",
        levenberg_marquardt,
        Options,
        summary="Levenberg–Marquardt within bounds; uses blocks and a growing horizon",
        needs=("residuals",),
        uses=("jacobian", "constraints"),
        local=True,
        prior=10,
    ),
    SolverSpec(
        "lm-hop",
        hops,
        HopOptions,
        summary="Hops between a fit's minima by drawing a few parameters afresh",
        needs=("residuals",),
        uses=("jacobian",),
        local=True,
        prior=9,
    ),
]

"""Today's strongest general methods, on which `meta` relies most."""

from metaopt import SolverSpec
from metaopt_solvers.modern import _cma, _shade
from metaopt_solvers.modern._kernels import Coordinate, QuasiNewton

SPECS = [
    SolverSpec(
        "coordinate",
        Coordinate,
        summary="Global search along each axis, for variables that separate",
        local=True,
        prior=5,
    ),
    SolverSpec(
        "quasi-newton",
        QuasiNewton,
        summary="BFGS within bounds, sparing with evaluations, for smooth costs",
        local=True,
        prior=4,
        max_dim=2000,
    ),
    SolverSpec(
        "cma-es",
        _cma.CmaEs,
        _cma.Options,
        summary="Covariance matrix adaptation with the active update and restarts",
        prior=3,
        bank_options={"population": "budget", "restarts": "none"},
    ),
    SolverSpec(
        "l-shade",
        _shade.l_shade,
        _shade.Options,
        summary="Adaptive differential evolution with a shrinking population",
        prior=2,
    ),
]

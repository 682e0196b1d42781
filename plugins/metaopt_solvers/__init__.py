"""The bank of solvers that ships with metaopt.

Priors only mean something beside each other, so all are in this one list. Among equal priors,
`meta` tries the earlier first.
"""

from functools import partial

from metaopt import SolverSpec, hookimpl
from metaopt_solvers.constrained._slsqp import Slsqp, SlsqpOptions
from metaopt_solvers.discrete import _exchange
from metaopt_solvers.least_squares import _hops, _lm
from metaopt_solvers.local import _climbers, _nelder_mead
from metaopt_solvers.local._kernels import Coordinate, QuasiNewton
from metaopt_solvers.minimax._ridge import Mrd, RidgeOptions, Trend
from metaopt_solvers.minimax._sqp import minimax_sqp
from metaopt_solvers.population import _aco, _cma, _crs, _de, _es, _ga, _iwo, _mga, _pso, _shade
from metaopt_solvers.single_point import _geo, _tabu
from metaopt_solvers.surrogate._quadratic import Quadratic
from metaopt_solvers.surrogate._surrogate import Surrogate

_global = partial(SolverSpec, prior=0.1)
_local = partial(SolverSpec, prior=0.1, local=True)
_fitting = partial(_local, needs=("residuals",), unscaled=True)
_minimax = partial(_local, needs=("pieces",), uses=("jacobian", "constraints"), max_dim=1000)
_small = partial(_global, max_dim=200)
_classic = partial(_global, roles=("classic",))
_climber = partial(_classic, local=True)
_genetic = partial(_small, uses=("constraints",))

# fmt: off
SPECS = [
    _local("coordinate", Coordinate, prior=5, roles=("hopping",),
           summary="Global search along each axis, for variables that separate"),
    _local("quasi-newton", QuasiNewton, prior=4, max_dim=2000, roles=("descent",),
           summary="BFGS within bounds, sparing with evaluations, for smooth costs"),
    _global("cma-es", _cma.CmaEs, _cma.Options, prior=3,
            bank_options={"population": "budget", "restarts": "none"},
            summary="Covariance matrix adaptation with the active update and restarts"),
    _global("l-shade", _shade.l_shade, _shade.Options, prior=2,
            summary="Adaptive differential evolution with a shrinking population"),
    _global("surrogate", Surrogate, prior=2, frugal=True, uses=("constraints",), max_dim=30,
            summary="A Gaussian process in a trust region, for very few evaluations or rounds"),
    _local("quadratic", Quadratic, prior=1.5, frugal=True, uses=("residuals", "constraints"),
           max_dim=100, roles=("polish",),
           summary="A trust region on quadratic models, for few evaluations"),
    _fitting("lm", _lm.levenberg_marquardt, _lm.Options, prior=10, uses=("jacobian", "constraints"),
             bank_options={"tolerance": 1e-7},  # most starts need only show where they lead
             roles=("descent",),
             summary="Levenberg–Marquardt within bounds; uses blocks and a growing horizon"),
    _fitting("lm-hop", _hops.hops, _hops.HopOptions, prior=9, uses=("jacobian",),
             roles=("hopping",),
             summary="Hops between a fit's minima by drawing a few parameters afresh"),
    _minimax("minimax-sqp", minimax_sqp, prior=10, roles=("descent",),
             summary="SQP on a minimax's pieces"),
    _minimax("mrd", Mrd, RidgeOptions, summary="Steepest descent on the largest piece"),
    _minimax("trend", Trend, RidgeOptions, summary="Steepest descent that follows valleys"),
    _local("slsqp", Slsqp, SlsqpOptions, prior=10, needs=("constraints",), uses=("jacobian",),
           max_dim=300, roles=("descent",),
           summary="Smooth problems with constraints, equalities above all"),
    _local("exchange", _exchange.Exchange, _exchange.Options, prior=11, discrete=True,
           unscaled=True, uses=("constraints",), max_dim=5000,
           summary="Switches, whole numbers and choices; it keeps to linear constraints"),
    # The bank of nine in Gross 2017, section 4.1.
    _climber("sd", _climbers.SteepestDescent, _climbers.Options,
             summary="Steepest descent, scaled by the Hessian's diagonal"),
    _climber("cg", _climbers.ConjugateGradient, _climbers.Options,
             summary="Fletcher–Reeves conjugate gradients"),
    _climber("bfgs", _climbers.Bfgs, _climbers.Options, max_dim=1000,
             summary="BFGS with central differences whose steps adapt to noise"),
    _classic("pso", _pso.ParticleSwarm, _pso.Options, summary="Particle swarm optimization"),
    _classic("de", _de.DifferentialEvolution, _de.Options, prior=0.3,
             summary="Differential evolution, rand/1/bin"),
    _climber("nelder-mead", _nelder_mead.NelderMead, _nelder_mead.Options, prior=0.3, max_dim=200,
             summary="The simplex method, for costs that are not smooth"),
    _classic("iwo", _iwo.InvasiveWeeds, _iwo.Options, summary="Invasive weed optimization"),
    _classic("tabu", _tabu.TabuSearch, _tabu.Options, summary="Continuous tabu search"),
    _classic("aco", _aco.AntColony, _aco.Options,
             summary="Ant colony optimization in continuous domains"),
    # The other papers' methods.
    _small("crs1", partial(_crs.Crs, rule="simplex"), _crs.CrsOptions, max_dim=10,
           summary="A slow, thorough search in a few variables"),
    _small("crs2", partial(_crs.Crs, rule="best-simplex"), _crs.Crs2Options, prior=0.3,
           summary="Coupled variables and a few minima"),
    _small("crs4", partial(_crs.Crs, rule="best-simplex"), _crs.LocalOptions, max_dim=30,
           summary="A few coupled variables; greedier than crs1"),
    _small("crs6", partial(_crs.Crs, rule="quadratic"), _crs.LocalOptions,
           summary="Smooth costs in a few weakly coupled variables"),
    _small("crs-vbr", partial(_crs.Crs, rule="variability"), _crs.VbrOptions,
           summary="Smooth costs, in more variables than crs6 suits"),
    _small("geo", _geo.Geo, _geo.GeoOptions,
           summary="Rugged or discrete costs, to a coarse resolution"),
    _small("geo-var", _geo.Geo, _geo.GeoVarOptions,
           summary="Rugged costs whose variables act separately"),
    _small("geo4", _geo.Geo4, _geo.Geo4Options, summary="Rugged costs in continuous variables"),
    _small("geo-es", _geo.GeoEs, _geo.GeoEsOptions,
           summary="Many minima in weakly coupled variables, with little to tune"),
    _small("es", _es.Es, _es.EsOptions, summary="Noisy or rugged costs in variables of like scale"),
    _genetic("ga", _ga.Ga, _ga.GaOptions,
             summary="Discrete or rugged costs, with penalties if wanted"),
    _genetic("mga", _mga.Mga, _mga.MgaOptions, summary="Coupled variables under constraints"),
    _genetic("gmga", _mga.Gmga, _mga.GmgaOptions,
             summary="Several separate minima under constraints"),
]
# fmt: on


@hookimpl
def metaopt_solvers() -> list[SolverSpec]:
    return SPECS

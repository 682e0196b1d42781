"""The bank of nine solvers in Gross 2017, section 4.1."""

from metaopt import SolverSpec
from metaopt_solvers.classic import _aco, _climbers, _de, _iwo, _nelder_mead, _pso, _tabu

SPECS = [
    SolverSpec(
        "sd",
        _climbers.SteepestDescent,
        _climbers.Options,
        summary="Steepest descent, scaled by the Hessian's diagonal",
        local=True,
        prior=0.1,
    ),
    SolverSpec(
        "cg",
        _climbers.ConjugateGradient,
        _climbers.Options,
        summary="Fletcher–Reeves conjugate gradients",
        local=True,
        prior=0.1,
    ),
    SolverSpec(
        "bfgs",
        _climbers.Bfgs,
        _climbers.Options,
        summary="BFGS with central differences whose steps adapt to noise",
        local=True,
        prior=0.1,
        max_dim=1000,
    ),
    SolverSpec(
        "pso", _pso.ParticleSwarm, _pso.Options, summary="Particle swarm optimization", prior=0.1
    ),
    SolverSpec(
        "de",
        _de.DifferentialEvolution,
        _de.Options,
        summary="Differential evolution, rand/1/bin",
        prior=0.3,
    ),
    SolverSpec(
        "nelder-mead",
        _nelder_mead.NelderMead,
        _nelder_mead.Options,
        summary="The simplex method, for costs that are not smooth",
        local=True,
        prior=0.3,
        max_dim=200,
    ),
    SolverSpec(
        "iwo", _iwo.InvasiveWeeds, _iwo.Options, summary="Invasive weed optimization", prior=0.1
    ),
    SolverSpec(
        "tabu", _tabu.TabuSearch, _tabu.Options, summary="Continuous tabu search", prior=0.1
    ),
    SolverSpec(
        "aco",
        _aco.AntColony,
        _aco.Options,
        summary="Ant colony optimization in continuous domains",
        prior=0.1,
    ),
]

"""Compares gmga, pso and meta on the launch vehicle with a long search by SciPy."""

import argparse

import numpy as np
from scipy import optimize

import metaopt
from metaopt_benchmarks import launch_vehicle


def reference(problem: metaopt.Problem) -> optimize.OptimizeResult:
    bounds = [(variable.low, variable.high) for variable in problem.variables]
    return optimize.differential_evolution(
        problem.cost,
        bounds,
        constraints=problem.constraints,
        maxiter=600,
        tol=0,
        polish=False,
        seed=0,
    )


def main(seeds: int, budgets: list[int]) -> None:
    problem = launch_vehicle()
    best = reference(problem)
    print(f"SciPy, {best.nit} generations of 90: {best.fun:.3f} kg at {best.x.round(3).tolist()}")
    print("method  evaluations  feasible  within 0.1%  median kg   worst kg  median km")
    for budget in budgets:
        for method in ("gmga", "pso", "meta"):
            runs = []
            for seed in range(seeds):
                runs.append(metaopt.solve(problem, method=method, max_evals=budget, rng=seed))
                if runs[-1].interrupted:
                    raise KeyboardInterrupt
            masses = np.array([run.fun if run.success else np.inf for run in runs])
            altitude = np.median([problem.constraints.fun(run.x) for run in runs])
            print(
                f"{method:7} {budget:11,} {np.isfinite(masses).sum():9} "
                f"{np.sum(masses <= 1.001 * best.fun):12} {np.median(masses):10.3f} "
                f"{masses.max():10.3f} {altitude:10.3f}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--budgets", type=int, nargs="+", default=[300, 3000])
    main(**vars(parser.parse_args()))

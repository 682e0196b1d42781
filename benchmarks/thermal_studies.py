"""What the optimizers reach on the satellites of NASA CR-1041 and on the thruster, at what cost.

python benchmarks/thermal_studies.py [coatings] [basins] [thruster] [errors]
"""

import sys
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import metaopt
from metaopt.cases import Case
from metaopt_thermal import FilmEstimation, Thruster

CASES = Path(__file__).parents[1] / "tests" / "thermal" / "data"
BEST_BETA = {1: 0.22878, 4: 0.078926, 8: -0.10318}
TRUTH = np.array([23.0, 2087.0, 0.41, 0.238])
PAPERS_GEO_ES = {
    "mutations": 3,
    "min_base": 1.05,
    "max_base": 10.0,
    "bias": 0.0,
    "learning_rate": 0.3,
}


def coatings(seeds: int = 5) -> None:
    print(f"\nMedians of {seeds} random starts; a Jacobian counts as one evaluation\n")
    print("| Patches | Printed design's β | Method | β | Worst β | Evaluations | Within 1e-4 |")
    for patches, best in BEST_BETA.items():
        problem = Case.read(CASES / f"satellite-{patches}.toml").study().problem
        printed = Case.read(CASES / f"satellite-{patches}-as-given.toml").study().findings(None)
        for method in "meta", "minimax-sqp", "trend", "mrd":
            target = best + 1e-5 if method == "meta" else None
            runs = [
                metaopt.solve(problem, method=method, rng=k, target=target, max_evals=50_000)
                for k in range(seeds)
            ]
            betas = np.array([run.fun for run in runs])
            print(
                f"| {patches} | {printed.values['beta']:.5f} | {method} | {np.median(betas):.5f} "
                f"| {betas.max():.5f} | {np.median([run.nfev for run in runs]):.0f} "
                f"| {np.sum(betas < best + 1e-4)} |",
                flush=True,
            )


def basins(starts: int = 60, seeds: int = 20) -> None:
    problem = Case.read(CASES / "satellite-4.toml").study().problem
    linear = [replace(variable, log=False) for variable in problem.variables]
    print(f"\nFour patches: where {starts} random starts of minimax-sqp end")
    for scale, posed in ("logarithmic", problem), ("linear", replace(problem, bounds=linear)):
        ends = [metaopt.solve(posed, method="minimax-sqp", rng=k).fun for k in range(starts)]
        print(scale, sorted(Counter(round(beta, 5) for beta in ends).items()), flush=True)
    runs = [metaopt.solve(problem, rng=seed) for seed in range(seeds)]
    found = sum(run.fun < BEST_BETA[4] + 1e-6 for run in runs)
    print(f"The default reaches {BEST_BETA[4]} on {found} seeds of {seeds},", end=" ")
    print(f"and stops after a median of {np.median([run.nfev for run in runs]):,.0f} evaluations")


def _norm(problem: metaopt.Problem, x: np.ndarray) -> float:
    assert problem.residuals is not None
    return float(np.linalg.norm(problem.residuals(x)))


def thruster() -> None:
    chamber = Thruster()
    problem = FilmEstimation(chamber, chamber.wall_temperatures(TRUTH)[-1]).problem
    runs = [metaopt.solve(problem, rng=seed, target=1e-6, max_evals=5000) for seed in range(20)]
    counts = [run.nfev for run in runs]
    print(
        f"\nmeta: F < 1e-3 in {sum(run.fun < 1e-6 for run in runs)} of {len(runs)} runs,", end=" "
    )
    print(f"after a median of {np.median(counts):.0f} evaluations and at most {max(counts)}")
    as_in_paper = metaopt.Problem(problem.variables, cost=partial(_norm, problem))
    for seed in range(3):
        run = metaopt.solve(
            as_in_paper, method="geo-es", options=PAPERS_GEO_ES, rng=seed, max_evals=50_000
        )
        print(
            f"geo-es: F = {run.fun:.3g} at {run.x.round(4).tolist()} after {run.nfev:,}", flush=True
        )


def errors(trials: int = 400, noise: float = 0.5) -> None:
    chamber, rng, scores = Thruster(), np.random.default_rng(0), []
    exact = chamber.wall_temperatures(TRUTH)[-1]
    for _ in range(trials):
        problem = FilmEstimation(chamber, rng.normal(exact, noise), sigma=noise).problem
        fit = metaopt.solve(problem, method="lm", rng=rng)
        scores.append((fit.x - TRUTH) / fit.stderr)
    print(f"\n{trials} data sets with {noise} °C of noise; for A, A1, x0 and dx:")
    print("rms of error / standard error", np.sqrt(np.mean(np.square(scores), axis=0)).round(2))
    print("95% intervals that cover", np.mean(np.abs(scores) < 1.96, axis=0).round(3))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coatings, basins, thruster, errors)}
    for part in sys.argv[1:] or parts:
        parts[part]()

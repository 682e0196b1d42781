"""Inverse design: how reliably `meta` recovers a blade, and how soon each method gets there."""

import argparse
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import metaopt
from metaopt_cascade import Airfoil, Design, Target, analyze, bezier_blade

INLET, ROW = 45.0, {"stagger": 35.0, "pitch": 1.0}
STATIONS = np.sin(np.linspace(0, np.pi / 2, 201)) ** 2
METHODS = ("meta", "crs2", "crs6", "crs-vbr", "de")
MISFITS = (0.1, 0.01, 0.001)


def random_blade(seed: int) -> Airfoil:
    """Anywhere in the default bounds, by a stream that no solver shares."""
    rng = np.random.default_rng([seed, 1])
    return bezier_blade(np.r_[rng.uniform(-0.1, 0.3, 8), rng.uniform(0.002, 0.3, 9)])


def shape_error(truth: Airfoil, target: Target, seed: int) -> float:
    design = Design(target, INLET, **ROW)
    result = metaopt.solve(design.problem, rng=seed, max_evals=1500, target=1e-10)
    if result.interrupted:
        raise KeyboardInterrupt
    found = design.blade(result.x)
    return float(np.abs(np.subtract(found.surfaces(STATIONS), truth.surfaces(STATIONS))).max())


def converged_target(truth: Airfoil) -> Target:
    """Pressures from far more panels than the design uses, from 0.4% to 99.6% of the chord."""
    fine = Target.of(analyze(truth, INLET, **ROW, panels=1000))
    kept = (np.arange(len(fine.x)) % 8 == 7) & (np.abs(fine.x - 0.5) < 0.497)
    return Target(fine.x[kept], fine.upper[kept], fine.values[kept])


def recovery(airfoil: Path | None) -> None:
    print("meta, at most 1,500 evaluations: greatest error in the shape, in chords")
    targets = {
        "the design's own panels": lambda blade: Target.of(analyze(blade, INLET, **ROW)),
        "1,000 panels": converged_target,
    }
    for name, target in targets.items():
        blades = [random_blade(seed) for seed in range(20)]
        errors = np.array([shape_error(b, target(b), seed) for seed, b in enumerate(blades)])
        print(
            f"  random blades, pressures from {name}: {np.sum(errors < 1e-3)} of 20 within 1e-3, "
            f"median {np.median(errors):.1e}, worst {errors.max():.1e}"
        )
    if airfoil:
        truth = Airfoil.read(airfoil)
        print(f"  {truth.name}: {shape_error(truth, converged_target(truth), 0):.1e}")


def evaluations_to_targets(method: str, seed: int, budget: int) -> list[float]:
    target = Target.of(analyze(random_blade(seed), INLET, **ROW, panels=40))
    problem = Design(target, INLET, **ROW, panels=40).problem
    costs = [misfit**2 * len(target.x) for misfit in MISFITS]
    reached = [np.inf] * len(costs)

    def watch(best: metaopt.Result) -> None:
        for index, cost in enumerate(costs):
            if best.fun <= cost:
                reached[index] = min(reached[index], best.nfev)

    settings = {"max_evals": budget, "target": costs[-1], "callback": watch}
    if metaopt.solve(problem, method=method, rng=seed, **settings).interrupted:
        raise KeyboardInterrupt
    return reached


def methods(seeds: int, budget: int) -> None:
    print(f"Median evaluations to a root-mean-square misfit in Cp (runs of {seeds} that got there)")
    print(f"{'':8}" + "".join(f"{misfit:>16g}" for misfit in MISFITS))
    for method in METHODS:
        runs = np.array([evaluations_to_targets(method, seed, budget) for seed in range(seeds)])
        cells = [f"{np.median(own):,.0f} ({np.isfinite(own).sum()})" for own in runs.T]
        print(
            f"{method:8}" + "".join(f"{cell.replace('inf', '-'):>16}" for cell in cells), flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("recovery", "methods"))
    parser.add_argument("--seeds", type=int, default=5, help="for the comparison of methods")
    parser.add_argument("--budget", type=int, default=30_000)
    parser.add_argument("--airfoil", type=Path, help="a section from outside the family")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        if arguments.only != "methods":
            recovery(arguments.airfoil)
        if arguments.only != "recovery":
            methods(arguments.seeds, arguments.budget)

"""What a run makes of its memory: resuming from a journal that replay cannot follow, and noise.

python benchmarks/memory.py [--seeds 20] [--first 1000] [--only resume|noise]
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np

import metaopt
from metaopt.toolkit import Array


def rosenbrock(x: Array) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def bowl(x: Array) -> float:
    return float(np.sum((x - 0.7) ** 2))


def ripples(x: Array) -> float:
    return float(np.sum((x - 1) ** 2 + 1 - np.cos(3 * (x - 1))))


# The function, its variables, whether they are whole numbers, the noise and the budget.
NOISY = {
    "bowl, 2 variables, 100": (bowl, 2, False, 0.1, 100),
    "bowl, 5 variables, 2,000": (bowl, 5, False, 0.1, 2000),
    "bowl, 3 integers, 500": (bowl, 3, True, 0.5, 500),
    "ripples, 3 variables, 3,000": (ripples, 3, False, 0.5, 3000),
    "Rosenbrock, 4 variables, 5,000": (rosenbrock, 4, False, 1.0, 5000),
}


def resume(seeds: range) -> None:
    box, rows = [(-5, 5)] * 10, []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", metaopt.JournalWarning)
            journal = Path(folder) / "run.db"
            half = metaopt.minimize(rosenbrock, box, max_evals=300, rng=seed, journal=journal)
            rest = metaopt.minimize(
                rosenbrock, box, max_evals=600, rng=~seed % 2**31, journal=journal
            )
        rows.append(
            (half.fun, rest.fun, metaopt.minimize(rosenbrock, box, max_evals=600, rng=seed).fun)
        )
    half, rest, unbroken = np.median(rows, axis=0)
    print(f"Medians: {half:.3g} halfway, {rest:.3g} with a new seed, {unbroken:.3g} unbroken")


def noise(seeds: range) -> None:
    print(f"{'':32}{'bias / noise':>14}{'within 1.96':>13}{'regret / noise':>16}")
    for name, (function, size, whole, level, budget) in NOISY.items():
        rows, least = [], function(np.ones(size)) * whole
        for seed in seeds:
            draw = np.random.default_rng([seed, 1])
            result = metaopt.minimize(
                lambda x, f=function, level=level, draw=draw: f(x) + draw.normal(0, level),
                [(-5, 5)] * size,
                integrality=whole,
                max_evals=budget,
                rng=seed,
            )
            error = result.fun - function(result.x)
            rows.append((error, abs(error) <= 1.96 * result.fun_stderr, function(result.x) - least))
        bias, covered, _ = np.mean(rows, axis=0)
        print(f"{name:32}{bias / level:14.3f}{covered:13.0%}{np.median(rows, 0)[2] / level:16.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--first", type=int, default=1000, help="seeds below 1000 served for tuning"
    )
    parser.add_argument("--only", choices=["resume", "noise"])
    arguments = parser.parse_args()
    for part in (resume, noise):
        if arguments.only in (None, part.__name__):
            part(range(arguments.first, arguments.first + arguments.seeds))

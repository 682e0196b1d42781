"""What an optimizer adds to each evaluation of a nearly free function, beside its peers.

    python benchmarks/overhead.py

Then meta's memory over ten million evaluations, and its pace with 1,000 variables.
"""

from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import minionpy
import numba
import numpy as np
import psutil
import pygmo
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

import metaopt

DIM, BUDGET, REPEATS = 10, 100_000, 5
BOUNDS = [(-5.12, 5.12)] * DIM


def nearly_free(x: Any) -> float:
    """Rough enough that no solver converges and stops, at the price of a few operations."""
    return (float(x[0]) * 1e7 + float(x[5]) * 3e9) % 1.0


@numba.cfunc("float64(intc, CPointer(float64))")
def rastrigin(size: int, x: Any) -> float:
    total = 10.0 * size
    for j in range(size):
        total += x[j] ** 2 - 10 * np.cos(2 * np.pi * x[j])
    return total


def ours(cost: Any, method: str, seed: int) -> int:
    return metaopt.minimize(cost, BOUNDS, method=method, max_evals=BUDGET, rng=seed).nfev


def minion(seed: int) -> int:
    solver = minionpy.LSHADE(
        lambda points: [nearly_free(point) for point in points],
        BOUNDS,
        maxevals=BUDGET,
        seed=seed,
        options={"x_tol": -1.0},
    )
    return solver.optimize().nfev


def scipy_de(seed: int) -> int:
    return differential_evolution(nearly_free, BOUNDS, maxiter=60, seed=seed, polish=False).nfev


def pygmo_run(algorithm: Any, seed: int) -> int:
    population = pygmo.population(pygmo.rastrigin(DIM), 50, seed=seed)
    solver = pygmo.algorithm(algorithm(gen=BUDGET // 50, ftol=0, xtol=0, seed=seed))
    return solver.evolve(population).problem.get_fevals()


def compare(title: str, runs: dict[str, Callable[[int], int]]) -> None:
    """Print each run's best time for an evaluation, as a ratio to the first run's."""
    times = dict.fromkeys(runs, np.inf)
    for seed in range(REPEATS):
        for name, run in runs.items():
            began = process_time()
            evaluations = run(seed)
            times[name] = min(times[name], (process_time() - began) / evaluations)
    print(title)
    for name, seconds in times.items():
        print(f"  {name:18}{seconds * 1e6:7.2f} µs {seconds / next(iter(times.values())):7.2f}×")


def memory() -> None:
    process, sizes = psutil.Process(), {}

    def note(state: metaopt.Result) -> None:
        if (millions := state.nfev // 1_000_000) not in sizes:
            sizes[millions] = process.memory_info().rss / 2**20

    metaopt.minimize(rastrigin, BOUNDS, max_evals=10_000_000, rng=0, callback=note)
    print("Resident MB at each million evaluations:", *(f"{size:.0f}" for size in sizes.values()))


def many_variables() -> None:
    print("1,000 variables, 300,000 evaluations of a compiled Rastrigin")
    for method in ("de", "meta"):
        began = process_time()
        result = metaopt.minimize(
            rastrigin, [(-4, 6)] * 1000, method=method, max_evals=300_000, rng=0
        )
        pace = (process_time() - began) / result.nfev
        print(f"  {method:18}{pace * 1e6:7.2f} µs, cost {result.fun:.3g}")


def main() -> None:
    methods = ("de", "l-shade", "cma-es", "meta")
    compare(
        "A Python function, with its own time included",
        {"minionpy L-SHADE": minion, "SciPy DE": scipy_de}
        | {method: partial(ours, nearly_free, method) for method in methods},
    )
    compare(
        "Compiled Rastrigin",
        {"pygmo de": partial(pygmo_run, pygmo.de), "pygmo sade": partial(pygmo_run, pygmo.sade)}
        | {method: partial(ours, rastrigin, method) for method in methods},
    )
    memory()
    many_variables()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

"""Our solvers beside their namesakes in other libraries, by evaluations to a target.

The figure is the expected number of evaluations to come within 1e-6 of the minimum: all that the
runs spent, over the number that got there. The functions are shifted anew for each seed.
Rastrigin's function is left out by default, since pycma takes minutes over it.
"""

import argparse
from collections.abc import Callable
from functools import partial

import cma
import minionpy
import nlopt
import numpy as np
from numba import njit
from numpy.typing import NDArray

import metaopt

Array = NDArray[np.float64]
Cost = Callable[[Array], float]

TARGET, HALF_WIDTH, EVALUATIONS_PER_VARIABLE = 1e-6, 5.0, 10_000


@njit
def sphere(z: Array, rotation: Array) -> float:
    return np.sum(z**2)


@njit
def ellipsoid(z: Array, rotation: Array) -> float:
    return np.sum(1e6 ** np.linspace(0, 1, len(z)) * (rotation @ z) ** 2)


@njit
def rosenbrock(z: Array, rotation: Array) -> float:
    return np.sum(100 * (z[1:] - 2 * z[:-1] - z[:-1] ** 2) ** 2 + z[:-1] ** 2)


@njit
def ackley(z: Array, rotation: Array) -> float:
    y = 5 * (rotation @ z)
    waves = np.exp(np.mean(np.cos(2 * np.pi * y)))
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(y**2))) - waves


@njit
def rastrigin(z: Array, rotation: Array) -> float:
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def ours(method: str, cost: Cost, dim: int, budget: int, seed: int) -> None:
    bounds = [(-HALF_WIDTH, HALF_WIDTH)] * dim
    metaopt.minimize(cost, bounds, method=method, max_evals=budget, rng=seed)


def nlopt_crs2(cost: Cost, dim: int, budget: int, seed: int) -> None:
    nlopt.srand(seed)
    solver = nlopt.opt(nlopt.GN_CRS2_LM, dim)
    solver.set_lower_bounds(-HALF_WIDTH)
    solver.set_upper_bounds(HALF_WIDTH)
    solver.set_min_objective(lambda x, _: cost(x))
    solver.set_maxeval(budget)
    solver.set_xtol_abs(1e-14)  # ours too stops once converged, and is charged no more
    solver.optimize(np.random.default_rng(seed).uniform(-HALF_WIDTH, HALF_WIDTH, dim))


def minion_lshade(cost: Cost, dim: int, budget: int, seed: int) -> None:
    minionpy.LSHADE(
        lambda points: [cost(point) for point in np.array(points)],
        [(-HALF_WIDTH, HALF_WIDTH)] * dim,
        maxevals=budget,
        seed=seed,
        options={"x_tol": -1.0, "bound_strategy": "reflect-random"},
    ).optimize()


def pycma_bipop(cost: Cost, dim: int, budget: int, seed: int) -> None:
    start = partial(np.random.default_rng(seed).uniform, -4, 4, dim)
    options = {"bounds": [-HALF_WIDTH, HALF_WIDTH], "maxfevals": budget, "seed": seed + 1}
    cma.fmin2(cost, start, 2.0, options | {"verbose": -9}, restarts=9, bipop=True)


PEERS = {"NLopt CRS2": nlopt_crs2, "minionpy": minion_lshade, "pycma": pycma_bipop}
PAIRS = {"crs2": "NLopt CRS2", "crs-vbr": "crs6", "l-shade": "minionpy", "cma-es": "pycma"}
FUNCTIONS = {f.__name__: f for f in (sphere, ellipsoid, rosenbrock, ackley, rastrigin)}


class Finished(Exception):
    """The target is met, or the budget is spent."""


def trial(solver: str, function: Callable[..., float], dim: int, seed: int) -> tuple[int, bool]:
    """Return the evaluations that one run made, and whether it met the target."""
    rng = np.random.default_rng([seed, dim])
    shift, rotation = rng.uniform(-4, 4, dim), np.linalg.qr(rng.normal(size=(dim, dim))).Q
    count, value, budget = 0, np.inf, EVALUATIONS_PER_VARIABLE * dim

    def cost(x: Array) -> float:
        nonlocal count, value
        if value <= TARGET or count == budget:
            raise Finished
        count, value = count + 1, function(x - shift, rotation)
        return value

    try:
        PEERS.get(solver, partial(ours, solver))(cost, dim, budget, seed)
    except (Finished, RuntimeError):  # minionpy wraps whatever the function raises
        if value > TARGET and count < budget:
            raise
    return count, value <= TARGET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=PAIRS, default=list(PAIRS))
    parser.add_argument("--functions", nargs="+", choices=FUNCTIONS, default=list(FUNCTIONS)[:-1])
    parser.add_argument("--dim", type=int, default=5)
    parser.add_argument("--seeds", type=int, default=11)
    given = parser.parse_args()
    for solver in given.solvers:
        print(f"\n| Function | `{solver}` | {PAIRS[solver]} | Ratio |\n|---|---|---|---|")
        for name in given.functions:
            cells, expected = [], []
            for entrant in (solver, PAIRS[solver]):
                runs = [trial(entrant, FUNCTIONS[name], given.dim, s) for s in range(given.seeds)]
                spent, solved = np.sum(runs, axis=0).tolist()
                expected.append(spent / solved if solved else np.inf)
                cells.append(f"{expected[-1]:,.0f} ({solved})" if solved else "none")
            ratio = f"{expected[0] / expected[1]:.2f}" if max(expected) < np.inf else ""
            print(f"| {name} | {' | '.join(cells)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()

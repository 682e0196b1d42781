"""A whole run's time as a multiple of its model's own, for a fit and under a constraint.

    python benchmarks/model_overhead.py

The model's own time is that of calling it in a plain loop at the points that the run evaluated.
"""

from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint
from threadpoolctl import threadpool_limits

import metaopt

SEEDS, REPEATS = range(5), 3
T = np.linspace(0, 5, 60)
Y = 2 * np.exp(-0.4 * T) * np.cos(7 * T) + np.random.default_rng(0).normal(0, 0.05, 60)
BOUNDS = {"height": (0, 10), "decay": (0, 3), "frequency": (0.5, 30)}


def ringing(p: np.ndarray) -> np.ndarray:
    return p[0] * np.exp(-p[1] * T) * np.cos(p[2] * T) - Y


def ripples(x: np.ndarray) -> float:
    return np.sum((x - 1.3) ** 2 - np.cos(5 * x))


def ball(x: np.ndarray) -> float:
    return x @ x


def fit(model: Callable[..., Any], seed: int, **budget: int) -> metaopt.Result:
    return metaopt.least_squares(model, BOUNDS, rng=seed, **budget)


def constrained(model: Callable[..., Any], seed: int, **budget: int) -> metaopt.Result:
    limit = NonlinearConstraint(ball, -np.inf, 4)
    return metaopt.minimize(model, [(-5, 4)] * 5, constraints=limit, rng=seed, **budget)


def fastest(action: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        began = process_time()
        action()
        times.append(process_time() - began)
    return min(times)


def measure(name: str, run: Callable[..., metaopt.Result], *functions: Any, **budget: int) -> None:
    whole = own = calls = 0.0
    for seed in SEEDS:
        points: list[np.ndarray] = []
        run(lambda x, seen=points: (seen.append(x), functions[0](x))[1], seed, **budget)
        whole += fastest(lambda seed=seed: run(functions[0], seed, **budget))
        own += fastest(lambda seen=points: [f(x) for x in seen for f in functions])
        calls += len(points)
    print(
        f"{name:34}{calls / len(SEEDS):8,.0f} evaluations, "
        f"{own / calls * 1e6:5.1f} µs in the model, "
        f"{whole / calls * 1e6:5.1f} µs in all: {whole / own:.2f}×"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        measure("The README's fit", fit, ringing)
        measure("The same, with a budget", fit, ringing, max_evals=3000)
        measure("A constraint, stopping by itself", constrained, ripples, ball)
        measure("A constraint, with a budget", constrained, ripples, ball, max_evals=20_000)

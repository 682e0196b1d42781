"""How well workers are used. Every time includes starting and ending the processes."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import metaopt

SHIFT = np.random.default_rng(0).uniform(-2, 2, 10)
BOUNDS = [(-5, 5)] * 10


def ellipsoid(x: np.ndarray) -> float:
    return float(np.sum(np.cumsum(x - SHIFT) ** 2))


def rosenbrock(x: np.ndarray) -> float:
    z = x - SHIFT + 1
    return float(np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2))


def rastrigin(x: np.ndarray) -> float:
    z = x - SHIFT
    return float(np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)))


TARGETS = {ellipsoid: 1e-6, rosenbrock: 1e-6, rastrigin: 10.0}


def spinning(x: np.ndarray) -> float:
    end = time.thread_time() + 0.05
    while time.thread_time() < end:
        pass
    return rastrigin(x)


def sleeping(x: np.ndarray, function: Callable[[np.ndarray], float], seconds: float) -> float:
    time.sleep(seconds)
    return function(x)


def timed(function: Callable[..., float], **keywords: Any) -> tuple[metaopt.Result, float]:
    began = time.perf_counter()
    result = metaopt.minimize(function, BOUNDS, rng=0, **keywords)
    if result.interrupted:
        raise KeyboardInterrupt
    return result, time.perf_counter() - began


def two_workers(evaluations: int) -> None:
    one, two = (timed(spinning, workers=n, max_evals=evaluations)[1] for n in (1, 2))
    print(
        f"{evaluations} evaluations of 50 ms of CPU: {one:.1f} s on one worker, "
        f"{two:.1f} s on two, {one / two:.2f} times faster"
    )


def many_workers(seconds: float, rounds: int) -> None:
    result, wall = timed(sleeping, args=(rastrigin, seconds), workers=32, max_evals=32 * rounds)
    busy = result.nfev * seconds / (32 * wall)
    print(f"{result.nfev} evaluations that sleep {seconds} s: 32 workers were {busy:.0%} busy")


def time_to_target(seconds: float) -> None:
    print(f"Time to target at {seconds} s an evaluation (one worker: its evaluations times that)")
    for function, target in TARGETS.items():
        alone, _ = timed(function, target=target, max_evals=10**6)
        shared, wall = timed(
            sleeping, args=(function, seconds), target=target, workers=32, max_time=30
        )
        one = alone.nfev * seconds
        verdict = f"{one / wall:.1f} times as fast" if shared.fun <= target else "not reached"
        print(
            f"  {function.__name__:10} to {target:g}: one worker {one:.1f} s ({alone.nfev} "
            f"evaluations), 32 workers {wall:.1f} s ({shared.nfev}), {verdict}"
        )


if __name__ == "__main__":
    parts = {
        "two": lambda: two_workers(1000),
        "busy": lambda: many_workers(0.2, 60),
        "target": lambda: time_to_target(0.05),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()

"""The speed of `fit` beside SciPy, LSODA and lmfit, and how it grows with the table.

    python benchmarks/formula_speed.py [curve] [lynx] [trajectories] [rows]

It needs lmfit and Numba. Times are medians of CPU time on one thread.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import least_squares

import metaopt
from metaopt._fit import EXAMPLES
from metaopt._fit.task import Task

PREDATORS = "hare' = (a - b * lynx) * hare; lynx' = (d * hare - c) * lynx"
PELTS = EXAMPLES / "lynx-hare.csv"
BOUNDS = {"a": (0, 2), "b": (0, 0.1), "c": (0, 2), "d": (0, 0.1)}
DECAY = "y = a * exp(-k * t) + c"


def seconds(work: Callable[[int], Any], repeats: int) -> float:
    times = []
    for seed in range(repeats + 1):
        began = time.process_time()
        work(seed)
        times.append(time.process_time() - began)
    return float(np.median(times[1:]))


def decay(rows: int) -> dict[str, np.ndarray]:
    t = np.linspace(0, 10, rows)
    return {
        "t": t,
        "y": 3 * np.exp(-0.7 * t) + 0.5 + np.random.default_rng(0).normal(0, 0.05, rows),
    }


def rates(t: float, s: np.ndarray, a: float, b: float, d: float, c: float) -> tuple[float, float]:
    return (a - b * s[1]) * s[0], (d * s[0] - c) * s[1]


def curve() -> None:
    import lmfit

    def local(_: int) -> None:
        model = lmfit.Model(lambda t, a, k, c: a * np.exp(-k * t) + c)
        model.fit(data["y"], t=data["t"], a=2, k=1, c=0)

    data = decay(100)
    ours, theirs = seconds(lambda s: metaopt.fit(DECAY, data, rng=s), 21), seconds(local, 21)
    print(f"curve: {1e3 * ours:.1f} ms, lmfit {1e3 * theirs:.1f} ms, {ours / theirs:.1f} times")


def lynx() -> None:
    def whole(seed: int) -> metaopt.Result:
        return metaopt.fit(PREDATORS, PELTS, time="year", bounds=BOUNDS, rng=seed)

    def residuals(p: np.ndarray, tolerance: dict[str, float]) -> np.ndarray:
        run = solve_ivp(rates, year[[0, -1]], p[4:], t_eval=year, args=p[:4], **tolerance)
        return (run.y - [hare, lynx]).ravel()

    year, lynx, hare = np.loadtxt(PELTS, delimiter=",", skiprows=2).T
    answer, ours = whole(0).x, seconds(whole, 11)
    print(f"lynx-hare, the whole global fit: {1e3 * ours:.0f} ms")
    for tolerance in ({}, {"rtol": 1e-8, "atol": 1e-8}):

        def local(_: int, tolerance: dict[str, float] = tolerance) -> float:
            return 2 * least_squares(residuals, answer, args=(tolerance,)).cost

        theirs = seconds(local, 5)
        print(
            f"  SciPy from the answer, {tolerance or 'default tolerances'}: {1e3 * theirs:.0f} ms "
            f"(sum of squares {local(0):.3f}); ours takes {ours / theirs:.2f} of that"
        )


def trajectories() -> None:
    import numba

    task = Task(PREDATORS, PELTS, time="year")
    ours, columns = task.evaluator(fine=False), task.readings.groups[0].columns
    answer = np.array([0.4812, 0.02483, 0.02753, 0.926, 34.9, 3.86])
    points = answer * np.random.default_rng(0).uniform(0.8, 1.25, (400, 6))
    compiled = numba.njit(rates)

    def lsoda(p: np.ndarray, tolerance: float = 1e-8) -> np.ndarray:
        options = {"rtol": tolerance, "atol": tolerance, "tfirst": True}
        return odeint(compiled, p[4:], columns[0], tuple(p[:4]), **options).T

    methods = {
        "one at a time": lambda _: [ours(p[None], columns, None)[0, 0] for p in points],
        "together": lambda _: ours(points, columns, None)[:, 0],
        "LSODA calling Numba": lambda _: [lsoda(p) for p in points],
    }
    try:
        from numbalsoda import lsoda as native
        from numbalsoda import lsoda_sig
    except ImportError:
        print("(numbalsoda is not installed, so LSODA calls its rates through Python)")
    else:

        @numba.cfunc(lsoda_sig)
        def pointer(t: Any, s: Any, out: Any, p: Any) -> None:
            out[0], out[1] = compiled(t, s, p[0], p[1], p[2], p[3])

        methods["LSODA wholly compiled"] = lambda _: [
            native(pointer.address, p[4:], columns[0], p, 1e-8, 1e-8)[0].T for p in points
        ]
    exact = np.array([lsoda(p, 1e-13) for p in points])
    for name, method in methods.items():
        error = np.abs(np.array(method(0)) / exact - 1).max()
        each = 1e6 * seconds(method, 5) / len(points)
        print(f"trajectories, {name}: {each:.1f} µs each, largest error {error:.0e}")


def rows() -> None:
    for count in (100_000, 1_000_000):
        data = decay(count)
        tracemalloc.start()
        began = time.process_time()
        fit = metaopt.fit(DECAY, data, rng=0)
        spent, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{count:,} rows: {spent:.2f} s, {peak / 1e6:.0f} MB, {fit.nfev} evaluations")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (curve, lynx, trajectories, rows)}
    for name in sys.argv[1:] or parts:
        parts[name]()

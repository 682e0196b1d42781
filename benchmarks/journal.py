"""What a journal costs: the time it adds to a 1 ms objective, and the time to resume."""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import metaopt

SHIFT = np.random.default_rng(0).uniform(-2, 2, 10)
BOUNDS = [(-5, 5)] * 10


def rastrigin(x: np.ndarray) -> float:
    z = x - SHIFT
    return float(z @ z + 100 - 10 * np.cos(2 * np.pi * z).sum())


def one_millisecond(x: np.ndarray) -> float:
    end = time.perf_counter() + 0.001
    value = rastrigin(x)
    while time.perf_counter() < end:
        pass
    return value


def seconds(function: Any, **keywords: Any) -> float:
    began = time.perf_counter()
    if metaopt.minimize(function, BOUNDS, rng=0, **keywords).interrupted:
        raise KeyboardInterrupt
    return time.perf_counter() - began


def overhead(folder: Path, evaluations: int = 10_000) -> None:
    pairs = [
        [seconds(one_millisecond, max_evals=evaluations, journal=path) for path in (None, journal)]
        for journal in (folder / f"overhead-{repeat}.db" for repeat in range(3))
    ]
    plain, recorded = np.min(pairs, axis=0)
    each = (recorded - plain) / evaluations
    print(f"A 1 ms objective: the journal adds {recorded / plain - 1:.1%} ({each * 1e6:.0f} µs)")


def resume(folder: Path, evaluations: int = 10**6) -> None:
    path = folder / "million.db"
    written = seconds(rastrigin, max_evals=evaluations, journal=path)
    resumed = seconds(rastrigin, max_evals=evaluations + 1, journal=path)
    print(
        f"{evaluations:,} points: run in {written:.1f} s, resumed in {resumed:.1f} s, "
        f"{path.stat().st_size / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    parts = {"overhead": overhead, "resume": resume}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as scratch:
        for name in [only] if only else parts:
            parts[name](Path(scratch))

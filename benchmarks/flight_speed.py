"""Seconds to the best spark-range fit, beside a peer; and the cost of fifty shots against five.

The peer is the Numba model at its fastest under SciPy's least_squares, restarted from random
points until it succeeds. It is told the best χ², its differences follow the shots, and its
compilation is not timed.
"""

import argparse
import time
from typing import Any

import flight_numba
import numpy as np
from flight_campaign import EXAMPLES, OPTIMA, Run, box, bundled, fit, fresh
from scipy.optimize import least_squares

from metaopt_flight._model import wrapped


def restart_scipy(study: Any, best: float, limit: float) -> tuple[int, int, float]:
    """Return the successes, the starts and the seconds taken."""
    problem, model = study.problem, study.residuals
    (low, width), rng = box(problem), np.random.default_rng(0)
    ends = np.cumsum([0, *(block.size for block in problem.blocks)])

    def of_shot(shot: int, units: np.ndarray) -> np.ndarray:
        rows, readings = model.inputs(shot, low + units * width), model.readings[shot]
        states = flight_numba.fly(rows, study.shots[shot].times, model.step, True)
        misses = states.reshape(len(rows), -1)[:, readings.cells] - readings.values
        return wrapped(misses) / problem.sigma[ends[shot] : ends[shot + 1]]

    def residuals(unit: np.ndarray) -> np.ndarray:
        return np.concatenate([of_shot(shot, unit[None])[0] for shot in range(len(study.shots))])

    def jacobian(unit: np.ndarray) -> np.ndarray:
        matrix = np.zeros((ends[-1], len(unit)))
        for shot, block in enumerate(problem.blocks):
            columns = list(block.variables)
            rows = of_shot(shot, np.vstack([unit, unit + 1e-7 * np.eye(len(unit))[columns]]))
            matrix[ends[shot] : ends[shot + 1], columns] = (rows[1:] - rows[0]).T / 1e-7
        return matrix

    slack = np.array([v.periodic for v in problem.variables], dtype=float)
    residuals(rng.random(len(low)))
    successes, starts, begun = 0, 0, time.process_time()
    while time.process_time() - begun < limit:
        found = least_squares(
            residuals, rng.random(len(low)), jacobian, (-slack, 1 + slack), ftol=1e-4, max_nfev=100
        )
        successes, starts = successes + (2 * found.cost < best + 1), starts + 1
    return successes, starts, time.process_time() - begun


def means(runs: list[Run]) -> np.ndarray:
    return np.mean([(run.seconds, run.flights) for run in runs], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-seconds", type=float, default=10)
    limit = parser.parse_args().peer_seconds
    fit(bundled("low-yaw"), 0)  # loads the solvers
    for example in EXAMPLES if limit else ():
        ours = means([fit(bundled(example), seed) for seed in range(3)])[0]
        successes, starts, seconds = restart_scipy(bundled(example), OPTIMA[example]["chi2"], limit)
        theirs, bound = seconds / max(successes, 1), "" if successes else "over "
        print(
            f"{example:13} metaopt {ours:.2f} s; Numba and SciPy {bound}{theirs:.2f} s "
            f"({successes} of {starts} starts): {bound}{theirs / ours:.1f} times as long",
            flush=True,
        )
    for example in EXAMPLES:
        few = means([fit(fresh(example, seed, 5, vary=False)[0], seed) for seed in range(3)])
        study = fresh(example, 0, 50, vary=False)[0]
        many = fit(study, 0)
        reduced = many.result.chi2 / (len(study.problem.sigma) - len(many.result.x))
        print(
            f"{example:13} 50 shots {many.seconds:.1f} s, {many.flights:,} flights, reduced chi2 "
            f"{reduced:.2f}: {many.seconds / few[0]:.1f} and {many.flights / few[1]:.1f} times "
            "those of 5 shots",
            flush=True,
        )


if __name__ == "__main__":
    main()

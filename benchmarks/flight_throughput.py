"""Trajectories a second on one core: each vector path, beside the same model in Numba.

The flights are random points in the bounds of an example's first shot. Numba's step is scaled
until its error equals ours.
"""

import time
from collections.abc import Callable
from functools import partial

import flight_numba
import numpy as np

from metaopt.cases import Case
from metaopt_flight import _kernel
from metaopt_flight._model import wrapped
from metaopt_flight.plugin import metaopt_problems

FLIGHTS = 256
SIGMA = np.array([0.003, 0.003, 0.003, 0.1, 0.1, 0.1])


def best_times(runs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Time each in turn, over and over, so that all meet the same disturbances."""
    best = dict.fromkeys(runs, np.inf)
    for _ in range(15):
        for name, run in runs.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], time.process_time() - start)
    return best


def compare(example: str) -> None:
    study = Case.read(metaopt_problems()[0].examples[example]).study()
    low, high = np.array([(v.low, v.high) for v in study.problem.variables]).T
    points = np.random.default_rng(0).uniform(low, high, (FLIGHTS, len(low)))
    model, step, times = study.residuals.model, study.residuals.step, study.shots[0].times
    inputs = study.residuals.inputs(0, points)[:, : model.width].copy()
    firsts, counts = np.zeros(FLIGHTS, np.intp), np.full(FLIGHTS, len(times), np.intp)

    def ours(step: float, path: str) -> np.ndarray:
        states = model.integrate(inputs, times, firsts, counts, step, path=path)
        return states.reshape(FLIGHTS, len(times), -1)

    exact = ours(step / 10, _kernel.PATHS[-1])

    def error(states: np.ndarray) -> float:
        return float(np.sqrt(np.mean((wrapped(states - exact) / SIGMA) ** 2)))

    runs, wanted = {}, error(ours(step, "portable"))
    for name, borrow in (("Numba", False), ("Numba, same shortcuts", True)):
        their_step = step
        for _ in range(4):
            reached = error(flight_numba.fly(inputs, times, their_step, borrow))
            their_step *= (wanted / reached) ** 0.25
        runs[name] = partial(flight_numba.fly, inputs, times, their_step, borrow)
    runs |= {path: partial(ours, step, path) for path in _kernel.PATHS}
    seconds = best_times(runs)
    print(f"{example:22} rms error/sigma  flights/s  x Numba  x Numba with the same shortcuts")
    for name, run in runs.items():
        print(
            f"  {name:21} {error(run()):14.1e} {FLIGHTS / seconds[name]:10,.0f} "
            f"{seconds['Numba'] / seconds[name]:8.1f} "
            f"{seconds['Numba, same shortcuts'] / seconds[name]:8.1f}"
        )


if __name__ == "__main__":
    compare("high-yaw")
    compare("microspoiler")

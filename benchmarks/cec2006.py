"""The 24 constrained problems of CEC 2006, from pygmo, beside SciPy's differential evolution.

A run solves a problem when it evaluates a feasible point within 1e-4 of the best known value, with
equalities met to 1e-4. That is judged here, from the problem's own values. Runs stop once solved.
"""

import argparse
import contextlib
import statistics
from functools import partial

import numpy as np
import pygmo
from numpy.typing import NDArray
from scipy.optimize import NonlinearConstraint, differential_evolution

import metaopt

Array = NDArray[np.float64]

TOLERANCE = 1e-4
SCIPY = "scipy-de"


class Finished(Exception):
    """The problem is solved, or the budget is spent."""


class Trial:
    """One run's view of a problem. The objective and constraints at a point count once."""

    def __init__(self, number: int, budget: int) -> None:
        definition = pygmo.cec2006(number)
        self.problem = pygmo.problem(definition)
        self.target = self.problem.fitness(definition.best_known())[0] + TOLERANCE
        self.bounds = np.transpose(self.problem.get_bounds())
        self.equalities = self.problem.get_nec()
        self.budget, self.count, self.solved = budget, 0, False
        self.recent: dict[bytes, Array] = {}

    def values(self, x: Array) -> Array:
        if (values := self.recent.get(key := x.tobytes())) is not None:
            return values
        if self.count == self.budget:
            raise Finished
        self.count += 1
        self.recent = {key: (values := self.problem.fitness(x))}
        if values[0] <= self.target:
            equal, unequal = values[1 : 1 + self.equalities], values[1 + self.equalities :]
            self.solved = bool((np.abs(equal) <= TOLERANCE).all() and (unequal <= 0).all())
            if self.solved:
                raise Finished
        return values

    def objective(self, x: Array) -> float:
        return self.values(x)[0]

    def constraint(self, width: float) -> NonlinearConstraint:
        """Return all the constraints, with each equality as a band of the given half-width."""
        is_equality = np.arange(self.problem.get_nc()) < self.equalities
        low, high = np.where(is_equality, -width, -np.inf), np.where(is_equality, width, 0.0)
        return NonlinearConstraint(lambda x: self.values(x)[1:], low, high)


def evaluations_to_solve(method: str, number: int, seed: int, budget: int, bands: bool) -> float:
    trial = Trial(number, budget)
    if method == SCIPY:
        run = partial(differential_evolution, maxiter=budget, tol=0, polish=False, seed=seed)
    else:
        run = partial(
            metaopt.minimize,
            method=method,
            equality_tolerance=TOLERANCE,
            max_evals=budget,
            rng=seed,
        )
    width = TOLERANCE if bands or method == SCIPY else 0.0
    with contextlib.suppress(Finished):
        run(trial.objective, trial.bounds, constraints=trial.constraint(width))
    return trial.count if trial.solved else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["meta"], help=f"ours, or {SCIPY} (slow)")
    parser.add_argument("--problems", nargs="+", type=int, default=range(1, 25))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--budget", type=int, default=200_000)
    parser.add_argument("--bands", action="store_true", help="give equalities as narrow bands")
    given = parser.parse_args()
    print("Runs solved, and the median evaluations of those")
    print("   ", *(f"{method:>16}" for method in given.methods))
    totals = dict.fromkeys(given.methods, 0)
    for number in given.problems:
        print(f"g{number:02}", end="")
        for method in given.methods:
            counts = [
                evaluations_to_solve(method, number, seed, given.budget, given.bands)
                for seed in range(given.seeds)
            ]
            solved = [count for count in counts if count < np.inf]
            totals[method] += len(solved)
            median = f"{statistics.median(solved):,.0f}" if solved else "-"
            print(f" {len(solved):>4}/{given.seeds} {median:>9}", end="")
        print(flush=True)
    print("all", *(f"{total / given.seeds:>16.1f}" for total in totals.values()))


if __name__ == "__main__":
    main()

"""`meta` on few evaluations where a problem says more than its cost.

    python benchmarks/scarce.py [--seeds 0-2] [--keep FILE] [constrained] [fits] [nist] [known]

constrained: CEC 2006's problems of up to ten variables, beside SciPy's COBYQA.
fits, nist: those of mgh.py, and NIST's in the padded boxes of nist.py, beside DFO-LS.
known: 15 evaluations after 60 known points of a rotated quadratic in six variables.

Both solvers start from the same random point. The peer works in scaled variables, and starts again
elsewhere if it stops early. A run is judged by the best point that it evaluated: the smaller
violation wins, and then the smaller gap to the best known value.
"""

import argparse
import contextlib
import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import dfols
import mgh
import nist
import numpy as np
import pygmo
from scipy import optimize, stats
from scipy.optimize import NonlinearConstraint

import metaopt
from metaopt._bench.campaign import whole_numbers
from metaopt.toolkit import Array

PER_VARIABLE = (20, 50)
MAX_VARIABLES = 10
# COBYQA nears its constraints from outside, so inequalities get this slack as equalities do.
FEASIBLE = 1e-6
# Costs tie within this share of the least, which is published to six digits.
TIE = 1e-5


class Spent(BaseException):
    """The budget is used up."""


class Outcome(NamedTuple):
    violation: float
    gap: float

    def __str__(self) -> str:
        return f"({self.violation:.1e})" if self.violation else f"{self.gap:.1e}"


@dataclass
class Case:
    """`values` gives the residuals of a fit; else the cost, the equalities and the inequalities."""

    name: str
    values: Callable[[Array], Array]
    box: Array
    least: float
    tie: float
    equalities: int | None = None
    constraints: int = 0

    def constraint(self, to_box: Callable[[Array], Array] = np.asarray) -> NonlinearConstraint:
        low = np.where(np.arange(self.constraints) < self.equalities, 0.0, -np.inf)
        return NonlinearConstraint(lambda x: self.values(to_box(x))[1:], low, 0.0)

    def judge(self, values: Array) -> Outcome:
        if not np.isfinite(values).all():
            return Outcome(np.inf, np.inf)
        if self.equalities is None:
            return Outcome(0.0, max(0.0, values @ values - self.least))
        equal, unequal = np.split(values[1:], [self.equalities])
        violation = max(0.0, *np.abs(equal), *unequal)
        return Outcome(violation * (violation > FEASIBLE), max(0.0, values[0] - self.least))

    def rank(self, own: Outcome, other: Outcome) -> float:
        if own.violation == other.violation and np.isclose(own.gap, other.gap, 0, self.tie):
            return 1.5
        return 1.0 if own < other else 2.0


class Run:
    """Counts the calls of the cost or the residuals.

    Those of the constraints are free, since COBYQA repeats them at points that differ by rounding.
    """

    def __init__(self, case: Case, budget: int) -> None:
        self.case, self.budget = case, budget
        self.seen: list[Array] = []

    def values(self, x: Array) -> Array:
        if len(self.seen) == self.budget:
            raise Spent
        self.seen.append(self.case.values(x))
        return self.seen[-1].copy()


def meta(run: Run, starts: Iterator[Array], seed: int) -> None:
    settings = {"x0": next(starts), "max_evals": run.budget, "rng": seed}
    if run.case.equalities is None:
        metaopt.least_squares(run.values, run.case.box, **settings)
    else:
        constraint = run.case.constraint()
        metaopt.minimize(
            lambda x: run.values(x)[0], run.case.box, constraints=constraint, **settings
        )


def cobyqa(run: Run, starts: Iterator[Array], seed: int) -> None:
    # With its own `scale`, SciPy 1.17 also calls the constraints at the scaled points.
    # Half the box is its default radius under `scale`, and did better than a fifth.
    low, high = run.case.box.T

    def to_box(point: Array) -> Array:
        return np.clip(low + point * (high - low), low, high)

    for start in starts:
        optimize.minimize(
            lambda point: run.values(to_box(point))[0],
            (start - low) / (high - low),
            method="COBYQA",
            bounds=[(0, 1)] * len(start),
            constraints=run.case.constraint(to_box),
            options={"initial_tr_radius": 0.5, "final_tr_radius": 1e-8},
        )


def dfo_ls(run: Run, starts: Iterator[Array], seed: int) -> None:
    def finite(x: Array) -> Array:
        return np.clip(np.nan_to_num(run.values(x), nan=1e50), -1e50, 1e50)

    np.random.seed(seed)  # noqa: NPY002 (it draws from the global generator)
    for start in starts:
        with contextlib.suppress(np.linalg.LinAlgError):
            box = tuple(run.case.box.T.copy())
            dfols.solve(finite, start, bounds=box, scaling_within_bounds=True, do_logging=False)


Solver = Callable[[Run, Iterator[Array], int], None]


def outcome(solver: Solver, case: Case, budget: int, seed: int) -> Outcome:
    rng, run = np.random.default_rng([seed, *case.name.encode()]), Run(case, budget)
    starts = (rng.uniform(*case.box.T) for _ in range(budget))
    with warnings.catch_warnings(action="ignore"):
        with contextlib.suppress(Spent):
            solver(run, starts, seed)
        return min(map(case.judge, run.seen))


def constrained_cases() -> Iterator[Case]:
    for number in range(1, 25):
        problem = pygmo.problem(definition := pygmo.cec2006(number))
        if problem.get_nx() <= MAX_VARIABLES:
            box = np.transpose(problem.get_bounds())
            least = problem.fitness(definition.best_known())[0]
            counts = problem.get_nec(), problem.get_nc()
            tie = TIE * max(1, abs(least))
            yield Case(f"g{number:02}", problem.fitness, box, least, tie, *counts)


def mgh_cases() -> Iterator[Case]:
    for name, (residuals, box, least) in mgh.FITS.items():
        yield Case(name, residuals, np.array(box, dtype=float), least, TIE * least or 1e-10)


def nist_cases() -> Iterator[Case]:
    for data in map(nist.Dataset.read, sorted(nist.MODELS)):
        least = data.sum_of_squares
        yield Case(data.name, data.residuals, data.box("padded"), least, TIE * least + 1e-12)


def compare(cases: list[Case], peer: Solver, seeds: list[int], keep: Path | None) -> None:
    kept = json.loads(keep.read_text()) if keep and keep.exists() else {}
    for share in PER_VARIABLE:
        print(f"\n{share} evaluations for each variable. Median gap, or (violation).")
        print(f"{'':20} {'n':>2} {'meta':>10} {peer.__name__:>10} {'Rank of meta':>13}")
        ranks = []
        for case in cases:
            budget, ours, theirs = share * len(case.box), [], []
            for seed in seeds:
                if (key := f"{case.name} {budget} {seed}") not in kept:
                    kept[key] = outcome(peer, case, budget, seed)
                ours.append(outcome(meta, case, budget, seed))
                theirs.append(Outcome(*kept[key]))
            if keep:
                keep.write_text(json.dumps(kept))
            ranks.append(np.mean(list(map(case.rank, ours, theirs))))
            medians = (f"{sorted(own)[len(own) // 2]!s:>10}" for own in (ours, theirs))
            print(f"{case.name:20} {len(case.box):2}", *medians, f"{ranks[-1]:13.2f}", flush=True)
        print(f"{'Mean rank':23} {np.mean(ranks):10.2f} {3 - np.mean(ranks):10.2f}")


def gap_after_known_points(condition: float, seed: int, dim: int = 6) -> float:
    rng = np.random.default_rng(seed)
    axes = np.geomspace(1, condition**0.5, dim)[:, None] * stats.ortho_group.rvs(dim, 1, rng)
    centre, points = rng.uniform(-4, 4, dim), rng.uniform(-5, 5, (60, dim))

    def cost(x: Array) -> float:
        return np.sum((axes @ (x - centre)) ** 2)

    known = points, list(map(cost, points))
    return metaopt.minimize(cost, [(-5, 5)] * dim, known=known, max_evals=15, rng=seed).fun


def known_points(seeds: list[int]) -> None:
    print("\n15 evaluations after 60 known points")
    for condition in (1e1, 1e3, 1e6):
        gaps = np.array([gap_after_known_points(condition, seed) for seed in seeds])
        print(
            f"Condition {condition:.0e}: {np.sum(gaps <= 1e-3)} of {len(gaps)} within 1e-3; "
            f"median gap {np.median(gaps):.1e}, worst {gaps.max():.1e}"
        )


STUDIES = {
    "constrained": (constrained_cases, cobyqa),
    "fits": (mgh_cases, dfo_ls),
    "nist": (nist_cases, dfo_ls),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", default=["constrained", "fits", "known"])
    parser.add_argument("--seeds", default="0-2", help="as in 0-4,9")
    parser.add_argument(
        "--keep", type=Path, help="a JSON file that saves repeating the peers' runs"
    )
    given = parser.parse_args()
    if strays := set(given.studies) - {*STUDIES, "known"}:
        parser.error(f"no such study: {', '.join(strays)}")
    try:
        seeds = whole_numbers("--seeds", given.seeds, 0)
    except metaopt.InputError as error:
        parser.error(str(error))
    for study in given.studies:
        if study == "known":
            known_points(seeds)
        else:
            cases, peer = STUDIES[study]
            compare(list(cases()), peer, seeds, given.keep)


if __name__ == "__main__":
    main()

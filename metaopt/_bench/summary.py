"""Compares solvers over the trials that share a budget, a dimension, a batch and a noise."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from metaopt._base.types import Array
from metaopt._bench.counter import TARGETS
from metaopt._bench.trials import Score, Trial


@dataclass(frozen=True)
class Contest:
    """Every solver's trials at one budget.

    Where functions keep their own sizes, `dim` is None and `budget` may be a text such as 20n.
    """

    dim: int | None
    budget: int | str
    trials: list[Trial]

    @property
    def title(self) -> str:
        size = "" if self.dim is None else f"{self.dim}-D, "
        budget = self.budget if isinstance(self.budget, str) else f"{self.budget:,}"
        first = self.trials[0]
        rounds = f" in rounds of {first.batch}" if first.batch > 1 else ""
        noise = f", noise of {first.noise}" if first.noise.size else ""
        return f"{first.suite}, {size}{budget} evaluations{rounds}{noise}"


class Standing(NamedTuple):
    """One solver on one function. What needs the least value is NaN if that is not known.

    rank, run_rank: its rank by mean error, and the mean of its ranks on each instance and seed.
    evals_per_success: this counts the failed runs' evaluations too.
    """

    rank: float
    success: float
    targets: float
    mean_error: float
    evals_per_success: float
    seconds: float
    run_rank: float


def by_function(
    contest: Contest, scores: Mapping[Trial, Score], precision: float | None
) -> dict[int, dict[str, Standing]]:
    """Rank by mean error as the CEC competitions do: a success counts as zero, and ties share."""
    grouped: dict[int, dict[str, list[Score]]] = defaultdict(lambda: defaultdict(list))
    for trial in contest.trials:
        grouped[trial.function][trial.solver].append(scores[trial])
    standings = {}
    for function, runs in grouped.items():
        errors = np.array([[run.error for run in own] for own in runs.values()])
        if precision is not None:
            errors[errors <= precision] = 0.0
        means = errors.mean(axis=1)
        ranks, run_ranks = _ranks(means), np.mean([_ranks(run) for run in errors.T], axis=0)
        standings[function] = {
            solver: _standing(own, precision, *map(float, figures))
            for (solver, own), *figures in zip(runs.items(), means, ranks, run_ranks, strict=True)
        }
    return standings


def _ranks(errors: Iterable[float]) -> Array:
    # Solvers caught in the same local minimum differ only by rounding.
    return rankdata([float(f"{error:.7g}") for error in errors])


def _standing(
    runs: list[Score], precision: float | None, mean_error: float, rank: float, run_rank: float
) -> Standing:
    seconds = sum(run.seconds for run in runs) / len(runs)
    if precision is None:
        return Standing(rank, np.nan, np.nan, mean_error, np.nan, seconds, run_rank)
    successes = sum(run.error <= precision for run in runs)
    return Standing(
        rank=rank,
        success=successes / len(runs),
        targets=sum(len(run.hits) for run in runs) / (len(TARGETS) * len(runs)),
        mean_error=mean_error,
        evals_per_success=sum(run.nfev for run in runs) / successes if successes else np.inf,
        seconds=seconds,
        run_rank=run_rank,
    )


class Overall(NamedTuple):
    """One solver's means over the functions."""

    solver: str
    mean_rank: float
    success: float
    targets: float
    seconds: float
    run_rank: float


def overall(standings: Mapping[int, Mapping[str, Standing]]) -> list[Overall]:
    """The best mean rank comes first."""
    rows = []
    for solver in next(iter(standings.values())):
        mean = Standing(*np.mean([own[solver] for own in standings.values()], axis=0).tolist())
        rows.append(
            Overall(solver, mean.rank, mean.success, mean.targets, mean.seconds, mean.run_rank)
        )
    return sorted(rows, key=lambda row: (row.mean_rank, -np.nan_to_num(row.targets)))

"""Compares solvers over the trials that share a budget and a dimension."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from metaopt._bench.trials import TARGETS, Score, Trial


@dataclass(frozen=True)
class Contest:
    """Every solver's trials at one budget. `dim` is None where functions keep their own."""

    dim: int | None
    budget: int
    trials: list[Trial]

    @property
    def title(self) -> str:
        size = "" if self.dim is None else f"{self.dim}-D, "
        return f"{self.trials[0].suite}, {size}{self.budget:,} evaluations"


class Standing(NamedTuple):
    """One solver on one function. `evals_per_success` counts the failed runs' evaluations too."""

    rank: float
    success: float
    targets: float
    mean_error: float
    evals_per_success: float
    seconds: float


def by_function(
    contest: Contest, scores: Mapping[Trial, Score], precision: float
) -> dict[int, dict[str, Standing]]:
    """Rank by mean error as the CEC competitions do: a success counts as zero, and ties share."""
    grouped: dict[int, dict[str, list[Score]]] = defaultdict(lambda: defaultdict(list))
    for trial in contest.trials:
        grouped[trial.function][trial.solver].append(scores[trial])
    standings = {}
    for function, runs in grouped.items():
        unranked = [_standing(own, precision) for own in runs.values()]
        # Solvers caught in the same local minimum differ only by rounding.
        ranks = rankdata([float(f"{standing.mean_error:.7g}") for standing in unranked])
        standings[function] = {
            solver: standing._replace(rank=float(rank))
            for solver, standing, rank in zip(runs, unranked, ranks, strict=True)
        }
    return standings


def _standing(runs: list[Score], precision: float) -> Standing:
    successes = sum(run.error <= precision for run in runs)
    return Standing(
        rank=np.nan,
        success=successes / len(runs),
        targets=sum(len(run.hits) for run in runs) / (len(TARGETS) * len(runs)),
        mean_error=sum(run.error for run in runs if run.error > precision) / len(runs),
        evals_per_success=sum(run.nfev for run in runs) / successes if successes else np.inf,
        seconds=sum(run.seconds for run in runs) / len(runs),
    )


class Overall(NamedTuple):
    """One solver's means over the functions."""

    solver: str
    mean_rank: float
    success: float
    targets: float
    seconds: float


def overall(standings: Mapping[int, Mapping[str, Standing]]) -> list[Overall]:
    """The best mean rank comes first."""
    rows = []
    for solver in next(iter(standings.values())):
        mean = Standing(*np.mean([own[solver] for own in standings.values()], axis=0).tolist())
        rows.append(Overall(solver, mean.rank, mean.success, mean.targets, mean.seconds))
    return sorted(rows, key=lambda row: (row.mean_rank, -row.targets))

"""What a result holds. docs/api.md explains each key."""

from dataclasses import dataclass
from typing import Any

from scipy.optimize import OptimizeResult

from metaopt._base.types import Array


@dataclass(frozen=True)
class Turn:
    """One stretch of one solver's work.

    start: how many evaluations the run had made when the turn began.
    before, after: the run's best cost; infinite until a feasible point is known.
    probabilities: each solver's chance of being given this turn.
    """

    solver: str
    start: int
    nfev: int
    before: float
    after: float
    probabilities: dict[str, float]

    @property
    def gain(self) -> float:
        """By how much the turn lowered the best cost."""
        return self.before - self.after if self.after < self.before else 0.0


@dataclass(frozen=True, eq=False)
class Minimum:
    """A minimum that the run found.

    rival: it fits as well as the best within the noise, and lies outside the best's error bars.
    """

    x: Array
    fun: float
    rival: bool = False


class Fields(OptimizeResult):
    """The types of a result's keys, which read as attributes. The second group is a fit's."""

    x: Array
    names: list[str]
    fun: float
    success: bool
    message: str
    interrupted: bool
    nfev: int
    maxcv: float
    failures: dict[str, int]
    first_error: str | None
    method: str
    seed: int
    batch: int
    trace: Array
    history: list[Turn]
    minima: list[Minimum]
    warnings: list[str]

    stderr: Array
    cov: Array  # these two are None past the limit on parameters
    corr: Array
    chi2: float
    reduced_chi2: float
    dof: int
    residuals: Array
    channels: dict[str, dict[str, Any]]
    outliers: list[int]
    omitted: list[int]
    stepwise: list[str]
    model_noise: float
    at_bound: list[str]
    undetermined: list[dict[str, float]]

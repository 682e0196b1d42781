"""What a result holds. docs/api.md explains each key."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from metaopt._base.rounding import Limits
from metaopt._base.status import Status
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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Minimum):
            return NotImplemented
        return (self.fun, self.rival) == (other.fun, other.rival) and np.array_equal(
            self.x, other.x
        )


@dataclass(frozen=True)
class ConstraintValue:
    """One constrained value at the best point.

    low, high: its limits, of which one may be infinite. They are equal for an equality.
    active: it lies on a limit.
    violated: it lies past one, and is then not counted as active.
    """

    name: str
    value: float
    low: float
    high: float
    active: bool
    violated: bool = False
    unit: str = ""


class Fields(OptimizeResult):
    """The types of a result's keys, which read as attributes. The second group is a fit's."""

    x: Array
    names: list[str]
    units: list[str]
    bounds: Array
    at_bound: list[str]
    choices: dict[str, Any]  # only if the problem has any
    local: list[str]
    fun: float
    cost_name: str
    cost_unit: str
    constraints: list[ConstraintValue]
    success: bool
    status: Status
    message: str
    interrupted: bool
    nfev: int
    maxcv: float
    failures: dict[str, int]
    first_error: str | None
    fun_stderr: float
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
    undetermined: list[dict[str, float]]
    aic: float
    bic: float
    noise_level: float
    sigma_known: bool
    likelihood: bool


# A stored result may lack these keys, or hold something of a model's own under their names.


def listed_under(result: Fields, key: str, kind: type) -> list[Any]:
    """Return the list under a key, or an empty one if it is not a list of this kind."""
    items = result.get(key)
    return items if isinstance(items, list) and all(isinstance(i, kind) for i in items) else []


def units_of(result: Fields) -> list[str]:
    """Return each variable's unit, which is empty if it has none."""
    units = listed_under(result, "units", str)
    return units if len(units) == len(result.x) else [""] * len(result.x)


def bounds_of(result: Fields) -> list[Limits | None]:
    """Return each variable's bounds, or None if they are not known."""
    bounds = result.get("bounds")
    if isinstance(bounds, np.ndarray) and bounds.shape == (len(result.x), 2):
        return [(low, high) for low, high in bounds.tolist()]
    return [None] * len(result.x)

"""The noise of a fit's readings: given, alike, separate for each column, or that of counts."""

import math

import numpy as np

from metaopt._base.types import Array
from metaopt._estimation.residuals import MAD_TO_SIGMA
from metaopt._fit.misfit import Misfit
from metaopt._fit.task import Task
from metaopt._result import Result

# A column that the model can meet exactly would otherwise take an infinite weight.
LEAST_LEVEL = 1e-9  # of its largest reading
FEWEST_EXPECTED = 1e-9


def first_sigma(task: Task) -> list[Array]:
    """Return each group's standard deviations, as far as the readings alone tell them."""
    groups = task.readings.groups
    if task.noise == "poisson":
        return [np.sqrt(group.values + 1) for group in groups]
    if task.noise == "separate":
        spreads = np.array([np.nanstd(column) or 1.0 for column in task.readings.fitted.values()])
        return [spreads[group.outputs] for group in groups]
    return [group.sigma for group in groups]


def sigma_of_residuals(task: Task, x: Array) -> list[Array] | None:
    """Give each column the scatter of its own residuals, which is the likeliest level."""
    residuals, outputs = Misfit(task).residuals(x), task.readings.joined("outputs")
    if not np.isfinite(residuals).all():
        return None
    levels = np.array([_scatter(task, residuals[outputs == k]) for k in range(outputs.max() + 1)])
    levels = np.maximum(levels, [LEAST_LEVEL * (s or 1) for s in task.readings.sizes.values()])
    return [levels[group.outputs] for group in task.readings.groups]


def sigma_of_counts(task: Task, x: Array) -> list[Array]:
    """With these weights least squares has the likelihood's minimum and Fisher's information."""
    misfit = Misfit(task)
    means = (misfit.block(k, x[None])[0] + each.values for k, each in enumerate(misfit.groups))
    return [np.sqrt(np.maximum(mean, FEWEST_EXPECTED)) for mean in means]


def describe_counts(task: Task, fit: Result, pearson: Result) -> None:
    """Take the errors from the fit with the weights of `sigma_of_counts`."""
    fit.update({key: pearson[key] for key in ("stderr", "cov", "corr") if key in pearson})


def describe_levels(task: Task, fit: Result, sigma: list[Array]) -> None:
    """Add `noise`, the standard deviation of a reading in each column that has just one."""
    outputs, errors = task.readings.joined("outputs"), np.concatenate(sigma)
    scale = 1.0
    if not task.has_sigma:
        share = len(outputs) / fit.dof if fit.dof > 0 else math.nan
        scale = _scatter(task, fit.residuals) * math.sqrt(share)
    fit.noise = {
        label: float(scale * own[0])
        for k, label in enumerate(task.readings.fitted)
        if not np.ptp(own := errors[outputs == k])
    }


def _scatter(task: Task, residuals: Array) -> float:
    if task.loss != "linear":
        return MAD_TO_SIGMA * float(np.median(np.abs(residuals)))
    return float(np.linalg.norm(residuals)) / math.sqrt(len(residuals))

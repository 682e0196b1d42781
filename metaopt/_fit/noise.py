"""The noise of a fit's readings: given, alike, separate for each column, or that of counts."""

import math

import numpy as np
from scipy.special import chdtrc, gammaln, xlogy

from metaopt._base.estimate import keep_root, root_of
from metaopt._base.types import Array
from metaopt._estimation.residuals import FALSE_ALARMS, MAD_TO_SIGMA
from metaopt._fit.task import Task
from metaopt._result import Result

# A column that the model can meet exactly would otherwise take an infinite weight.
LEAST_LEVEL = 1e-9  # of its largest reading
FEWEST_EXPECTED, FEWEST_TELLING = 1e-9, 0.2  # counts in one reading
ON_CHI2, ON_OUTLIERS = ("χ² is", "The residuals are too large"), "Outlying"  # how warnings begin


def first_sigma(task: Task) -> list[Array]:
    """Return each group's standard deviations, as far as the readings alone tell them."""
    groups = task.readings.groups
    if task.noise == "poisson":
        return [np.sqrt(group.values + 1) for group in groups]
    if task.noise == "separate":
        spreads = np.array([np.nanstd(column) or 1.0 for column in task.readings.fitted.values()])
        return [spreads[group.outputs] for group in groups]
    return [group.sigma for group in groups]


def sigma_of_residuals(task: Task, residuals: Array) -> list[Array]:
    """Give each column the scatter of its own residuals, which is the likeliest level."""
    outputs = task.readings.joined("outputs")
    levels = np.array([_scatter(task, residuals[outputs == k]) for k in range(outputs.max() + 1)])
    levels = np.maximum(levels, [LEAST_LEVEL * (s or 1) for s in task.readings.sizes.values()])
    return [levels[group.outputs] for group in task.readings.groups]


def sigma_of_counts(task: Task, means: Array) -> list[Array]:
    """Return Pearson's standard deviations, for each group."""
    ends = np.cumsum([len(group.values) for group in task.readings.groups])
    return np.split(np.sqrt(np.maximum(means, FEWEST_EXPECTED)), ends[:-1])


def describe_counts(task: Task, fit: Result, weighted: tuple[Result, Array] | None) -> None:
    """Take the errors from the fit with Pearson's weights, which comes with the expected counts.

    With few counts the deviance is no χ², and Pearson's statistic has its mean but scatters more.
    """
    counts = task.readings.joined("values")
    saturated = np.sum(xlogy(counts, counts) - counts - gammaln(counts + 1))
    _shift_criteria(fit, -2 * saturated - len(counts) * math.log(2 * math.pi))
    fit.update(noise_levels={}, noise_level=math.nan)
    if weighted is None or "stderr" not in weighted[0]:
        return
    pearson, means = weighted
    fit.update({key: pearson[key] for key in ("stderr", "cov", "corr")})
    keep_root(fit, root_of(pearson))
    fit.warnings = [
        *(each for each in pearson.warnings if not each.startswith((*ON_CHI2, ON_OUTLIERS))),
        *(each for each in fit.warnings if each.startswith(ON_OUTLIERS)),
    ]
    telling = means > FEWEST_TELLING
    statistic = np.sum(pearson.residuals[telling] ** 2)
    scale = np.mean(1 + 0.5 / means[telling]) if telling.any() else 1.0
    dof = fit.dof - np.sum(~telling)
    if dof > 0 and chdtrc(dof / scale, statistic / scale) < FALSE_ALARMS:
        fit.warnings.append(
            f"The counts scatter {math.sqrt(statistic / dof):.3g} times as much as Poisson noise "
            "would, so the model is wrong or the errors are too small by that factor."
        )


def describe_levels(task: Task, fit: Result, sigma: list[Array]) -> None:
    """Add `noise_levels`, a reading's standard deviation in each column that has just one."""
    outputs, errors = task.readings.joined("outputs"), np.concatenate(sigma)
    scale = 1.0 if task.has_sigma else fit.noise_level
    fit.noise_levels = {
        label: float(scale * own[0])
        for k, label in enumerate(task.readings.fitted)
        if not np.ptp(own := errors[outputs == k])
    }
    fit.noise_level = math.nan if np.ptp(errors) else float(scale * errors[0])
    _shift_criteria(fit, 2 * np.log(errors).sum())


def _shift_criteria(fit: Result, shift: float) -> None:
    """They were worked out from residuals that came already weighted."""
    fit.update(aic=fit.aic + float(shift), bic=fit.bic + float(shift))


def _scatter(task: Task, residuals: Array) -> float:
    if task.loss != "linear":
        return MAD_TO_SIGMA * float(np.median(np.abs(residuals)))
    return float(np.linalg.norm(residuals)) / math.sqrt(len(residuals))

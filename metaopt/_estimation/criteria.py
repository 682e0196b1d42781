"""A fit's noise level, and the criteria of Akaike (1974) and Schwarz (1978).

AIC = 2k − 2 ln L and BIC = k ln n − 2 ln L, for n residuals and k determined parameters. L is the
whole Gaussian likelihood, as in statsmodels, and an estimated noise level is not counted in k:

    −2 ln L = χ² + Σ ln(2πσ²)        with sigma,
    −2 ln L = n ln(2πχ²/n) + n       without.
"""

import math
from typing import Any

import numpy as np

from metaopt._base.types import Array
from metaopt._estimation.residuals import MAD_TO_SIGMA
from metaopt._estimation.rows import row_sigmas
from metaopt._problem import Problem
from metaopt._result import Result


def add_criteria(fit: Result, problem: Problem) -> None:
    """Add `aic`, `bic`, `noise_level` and `sigma_known` to a described fit."""
    residuals = fit.residuals
    sigma: Any = problem.sigma
    if np.ndim(sigma):
        sigma = row_sigmas(problem, len(residuals))
    if fit.omitted:
        residuals = np.delete(residuals, fit.omitted)
        sigma = np.delete(sigma, fit.omitted) if np.ndim(sigma) else sigma
    levels = None if sigma is None else np.asarray(sigma).reshape(-1)
    is_plain, count = problem.loss == "linear", len(residuals)
    deviance = _deviance(fit, count, levels) if is_plain else math.nan  # else it is no likelihood
    fit.update(
        aic=deviance + 2 * (count - fit.dof),
        bic=deviance + math.log(count) * (count - fit.dof),
        noise_level=_scatter(residuals, fit.dof, is_plain) if levels is None else _common(levels),
        sigma_known=sigma is not None and is_plain,
    )


def _deviance(fit: Result, count: int, sigma: Array | None) -> float:
    if sigma is not None:
        return fit.chi2 + count * float(
            math.log(2 * math.pi) + 2 * np.log(sigma).sum() / len(sigma)
        )
    if fit.dof < 1 or not fit.chi2 > 0:
        return math.nan
    return count * (math.log(2 * math.pi * fit.chi2 / count) + 1)


def _common(sigma: Array) -> float:
    """NaN if the readings' sigmas differ, or are 1, which says that they came already weighted."""
    return float(sigma[0]) if sigma[0] != 1 and (sigma == sigma[0]).all() else math.nan


def _scatter(residuals: Array, dof: int, is_plain: bool) -> float:
    if dof < 1:
        return math.nan
    if is_plain:
        return math.sqrt(residuals @ residuals / dof)
    return MAD_TO_SIGMA * float(np.median(np.abs(residuals))) * math.sqrt(len(residuals) / dof)

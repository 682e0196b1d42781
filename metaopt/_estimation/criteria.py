"""A fit's noise level, and the criteria of Akaike (1974) and Schwarz (1978).

AIC = 2k − 2 ln L and BIC = k ln n − 2 ln L, for n residuals and k determined parameters. L is the
whole Gaussian likelihood, as in statsmodels, and an estimated noise level is not counted in k:

    −2 ln L = χ² + Σ ln(2πσ²)        with sigma,
    −2 ln L = n ln(2πχ²/n) + n       without.
"""

import math

import numpy as np

from metaopt._base.result import Result
from metaopt._estimation.residuals import MAD_TO_SIGMA
from metaopt._problem import Problem


def add_criteria(fit: Result, problem: Problem) -> None:
    """Add `aic`, `bic`, `noise_level` and `sigma_known` to a described fit."""
    count, deviance = len(fit.residuals), _deviance(fit, problem)
    fit.update(
        aic=deviance + 2 * (count - fit.dof),
        bic=deviance + math.log(count) * (count - fit.dof),
        noise_level=_noise_level(fit, problem),
        sigma_known=problem.sigma is not None and problem.loss == "linear",
    )


def _deviance(fit: Result, problem: Problem) -> float:
    count = len(fit.residuals)
    if problem.loss != "linear":  # a robust cost is no likelihood
        return math.nan
    if problem.sigma is not None:
        return fit.chi2 + count * float(math.log(2 * math.pi) + 2 * np.log(problem.sigma).mean())
    if fit.dof < 1 or not fit.chi2 > 0:
        return math.nan
    return count * (math.log(2 * math.pi * fit.chi2 / count) + 1)


def _noise_level(fit: Result, problem: Problem) -> float:
    """The standard deviation of a reading, or NaN if they differ or came already weighted."""
    if problem.sigma is not None:
        first = float(np.ravel(problem.sigma)[0])
        return first if first != 1 and not np.ptp(problem.sigma) else math.nan
    if fit.dof < 1:
        return math.nan
    if problem.loss == "linear":
        return math.sqrt(fit.chi2 / fit.dof)
    scatter = MAD_TO_SIGMA * float(np.median(np.abs(fit.residuals)))
    return scatter * math.sqrt(len(fit.residuals) / fit.dof)

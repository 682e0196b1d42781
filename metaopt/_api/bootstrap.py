"""The residual bootstrap (Efron 1979).

The weighted residuals are centred, widened by √(m / dof) to undo the fit's shrinkage, and drawn
with replacement within each channel. Adding a draw to the fitted values makes a new data set. Only
the residual function is known, so the data set is made by shifting what that returns.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._base.values import check_level
from metaopt._estimation.residuals import channel_rows
from metaopt._estimation.source import problem_of
from metaopt._problem import Problem
from metaopt._problem.model import Model
from metaopt._result import Result
from metaopt._run.descent import refit
from metaopt._run.settings import Settings, whole_number

SMALLEST_POOL = 10


def bootstrap(
    fit: Result,
    samples: int = 200,
    *,
    level: float = 0.95,
    rng: Any = None,
    problem: Problem | None = None,
) -> Result:
    """Refit to resampled residuals, starting each time from the fit.

    The result has `samples` (a row for each refit), their `stderr` and `cov`, percentile
    `intervals` by name, and `nfev`. What the data cannot determine keeps its infinite error.

    fit: a result of `least_squares`.
    problem: needed only for a fit that was saved and loaded.
    """
    problem = problem_of(fit, problem)
    if problem.likelihood:
        raise InputError("fit: a likelihood has no residuals to resample; use profile_intervals")
    check_level(level)
    count = whole_number("samples", samples) or 0
    if count < 2:
        raise InputError(f"samples: expected 2 or more, got {samples!r}")
    if fit.dof < 1:
        raise InputError("fit: a bootstrap needs more residuals than parameters")
    generator = np.random.default_rng(Settings(rng=rng).seed())
    residuals, sigma = fit.residuals, Model(problem).sigma_for(len(fit.residuals), True)
    sigma = 1.0 if sigma is None else sigma
    is_read = ~np.isnan(residuals)
    pools = [[row for row in rows if is_read[row]] for rows in channel_rows(problem).values()]
    if min(map(len, pools), default=0) < SMALLEST_POOL:
        pools = [np.flatnonzero(is_read).tolist()]
    # A robust fit centres its own residuals, and their mean would follow the outliers.
    centring = problem.loss == "linear"
    points, nfev = np.empty((count, len(fit.x))), 0
    for point in points:
        noise = np.zeros(len(residuals))
        for rows in pools:
            noise[rows] = generator.choice(residuals[rows], len(rows))
            noise[rows] -= centring * residuals[rows].mean()
        shift = sigma * (noise * np.sqrt(is_read.sum() / fit.dof) - residuals)
        view = refit(_shifted(problem, shift), fit.x, fit)
        point[:] = view.gate.best_x
        nfev += view.gate.nfev
    return _summary(problem, fit, points, level, nfev)


def _shifted(problem: Problem, shift: Array) -> Problem:
    """Return the problem with other data. A refit from a point never calls a block's function."""
    function: Any = problem.residuals
    model = Model(problem)

    def residuals(x: Array, *args: Any) -> Array:
        values = model.numbers(function(x, *args))
        return values.reshape((len(x), -1) if problem.vectorized else -1) + shift

    blocks = [replace(block, residuals=None, jacobian=None) for block in problem.blocks]
    sigma = model.sigma_for(len(shift), True)
    return replace(problem, residuals=residuals, blocks=blocks, sigma=sigma, by_name=False)


def _summary(problem: Problem, fit: Result, points: Array, level: float, nfev: int) -> Result:
    for j, variable in enumerate(problem.variables):
        if variable.periodic:
            span = variable.high - variable.low
            points[:, j] -= span * np.round((points[:, j] - fit.x[j]) / (span or 1.0))
    # Percentiles alone are too narrow for few residuals, as normal quantiles are beside Student's.
    tail = ndtr(stdtrit(fit.dof, (1 - level) / 2))
    ends = np.quantile(points, [tail, 1 - tail], axis=0, method="weibull").T
    cov = np.atleast_2d(np.cov(points - fit.x, rowvar=False))
    for j, variable in enumerate(problem.variables):
        if any(variable.name in direction for direction in fit.undetermined):
            ends[j] = variable.low, variable.high
        if fit.stderr[j] == np.inf:
            cov[j], cov[:, j], cov[j, j] = np.nan, np.nan, np.inf
    return Result(
        samples=points,
        stderr=np.sqrt(np.diag(cov)),
        cov=cov,
        intervals=dict(zip(problem.names, map(tuple, ends.tolist()), strict=True)),
        nfev=nfev,
    )

"""Other minima that fit as well as the best, and that its error bars say nothing of."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from metaopt._base.errors import listed
from metaopt._base.fields import Minimum
from metaopt._base.types import Array
from metaopt._estimation.robust import cost_per_chi2
from metaopt._problem import Problem
from metaopt._result import Result

AS_GOOD = 6.0  # in χ²: a likelihood ratio of 1 to 20
OUTSIDE = 3.0  # standard errors
SAME = 0.3  # standard errors
MOST_NAMED = 2


def distinct_minima(
    fit: Result, problem: Problem, ends: Iterable[tuple[Array, float]], floor: float = 0.0
) -> tuple[list[Minimum], list[str]]:
    """Return a fit's minima from where descents ended, and any warning of rivals among them.

    floor: a cost that is only rounding error.
    """
    if problem.likelihood:
        variance, floor = 0.5, -np.inf  # its cost is half of χ², and has no zero
    else:
        variance = cost_per_chi2(np.nan_to_num(fit.residuals), problem.loss, max(fit.dof, 1))
    if problem.sigma is not None and problem.loss == "linear":
        variance = max(variance, 1.0)
    spans = np.array([v.high - v.low if v.periodic else np.inf for v in problem.variables])
    # An integer has no error, and a parameter on a bound has an infinite one.
    errors = np.where(np.isnan(fit.stderr), 0.0, fit.stderr) + 1e-6 * abs(fit.x) + 1e-300
    others = sorted(ends, key=lambda end: end[1])

    def apart(x: Array, other: Array) -> Array:
        offsets = abs(x - other)
        return np.minimum(offsets, spans - offsets) / errors

    minima = [Minimum(fit.x.copy(), fit.fun)]
    for x, fun in others:
        is_near = [apart(x, each.x).max() < SAME for each in minima]
        if not any(
            near and fun - each.fun < variance for near, each in zip(is_near, minima, strict=True)
        ):
            minima.append(Minimum(x, fun))
    seen, sentences = [fit.x], []
    order = np.argsort(fit.x)
    for index, other in enumerate(minima[1:], 1):
        # In an exact fit the costs are rounding errors, which may differ by any factor.
        is_as_good = other.fun - fit.fun <= AS_GOOD * variance or other.fun <= floor
        distances = apart(other.x, fit.x)
        if not (is_as_good and distances.max() > OUTSIDE) or np.isnan(fit.stderr).all():
            continue
        if any((abs(np.sort(other.x) - np.sort(x)) < errors[order]).all() for x in seen):
            continue  # two like terms have only changed places
        minima[index] = replace(other, rival=True)
        seen.append(other.x)
        values = [f"{fit.names[j]} = {other.x[j]:.4g}" for j in np.flatnonzero(distances > OUTSIDE)]
        sentences.append(f"{listed(values)} (cost {other.fun:.6g})")
    more = len(sentences) - MOST_NAMED
    warning = (
        f"Another minimum fits as well within the noise, and lies outside the error bars: "
        f"{'; '.join(sentences[:MOST_NAMED])}{f'; and {more} more' if more > 0 else ''}."
    )
    return minima, [warning] * bool(sentences)


def add_minima(fit: Result, problem: Problem, floor: float = 0.0) -> None:
    if fit.minima:
        ends = [(each.x, each.fun) for each in fit.minima[1:]]
        fit.minima, warnings = distinct_minima(fit, problem, ends, floor)
        fit.warnings += warnings

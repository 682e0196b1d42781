"""A fit's residuals row by row, with whatever the problem says of each."""

from typing import Any

import numpy as np

from metaopt._base.tabular import Listing
from metaopt._base.types import Array
from metaopt._problem import Problem
from metaopt._result import Result


def residual_times(problem: Problem) -> Array | None:
    """When each residual was observed, if every block says."""
    times = [np.asarray(block.times) for block in problem.blocks if block.times is not None]
    return np.concatenate(times) if times and len(times) == len(problem.blocks) else None


def row_sigmas(problem: Problem, count: int) -> Array | None:
    """Each residual's sigma. The two parts of a complex one may share theirs."""
    if problem.sigma is None:
        return None
    return np.repeat(problem.sigma, count // np.size(problem.sigma))


def residual_listing(fit: Result, problem: Problem) -> Listing:
    """The residuals as the model returns them, and over sigma if there is one."""
    sizes = [block.size for block in problem.blocks]
    sigma = row_sigmas(problem, len(fit.residuals))
    columns: dict[str, Any] = {
        "index": range(len(fit.residuals)),
        "label": problem.labels,
        "block": np.repeat(range(len(sizes)), sizes) if len(sizes) > 1 else None,
        "time": residual_times(problem),
        "channel": problem.channels,
        "residual": fit.residuals if sigma is None else fit.residuals * sigma,
        "residual / sigma": None if sigma is None else fit.residuals,
    }
    known = {name: column for name, column in columns.items() if column is not None}
    return Listing("residuals", "Residuals", list(known), list(zip(*known.values(), strict=True)))


def is_logarithmic(places: Array) -> bool:
    """Say whether readings are spread over decades, so that most would crowd a linear axis."""
    x = np.unique(places[np.isfinite(places)])
    return bool(x.size and 0 < 300 * x[0] < x[-1] > 20 * np.median(x))


def smooth_grid(places: Array) -> Array:
    """Return places across the readings' range, close enough for a curve to look smooth."""
    spacing = np.geomspace if is_logarithmic(places) else np.linspace
    return spacing(places.min(), places.max(), min(max(400, 8 * len(places)), 4000))

"""Readings with their fitted curve."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from metaopt._base.errors import InputError
from metaopt._base.estimate import Estimate
from metaopt._base.types import Array
from metaopt._base.values import as_numbers
from metaopt._estimation.rows import smooth_grid
from metaopt._result import Result
from metaopt.plots._panels import draw_line, draw_readings, finish
from metaopt.plots._style import new_figure


def curve(
    fit: Result,
    model: Callable[..., ArrayLike],
    x: ArrayLike,
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    xlabel: str = "x",
    ylabel: str = "y",
) -> Figure:
    """The readings with the fitted curve and its 95% bands, above the residuals.

    model: `model(x, *parameters)` gives the curve, as for `curve_fit`.
    sigma: the readings' standard deviations, to be drawn as error bars.
    """
    if "stderr" not in fit:
        raise InputError("fit: it has no stderr; this plot is of a fit")
    across, readings = as_numbers(x, "x", "be"), as_numbers(y, "y", "be")
    bars = None if sigma is None else as_numbers(sigma, "sigma", "be")
    fits = bars is None or bars.shape in ((), across.shape)
    if across.ndim != 1 or readings.shape != across.shape or not fits:
        raise InputError("x, y and sigma: give one number of each for each reading")
    kept = np.isfinite(across) & np.isfinite(readings)
    if not kept.any():
        raise InputError("x and y: there are no readings")

    def at(places: Array, parameters: Array) -> Array:
        values = as_numbers(model(places.copy(), *parameters), "model")
        if values.shape not in ((), places.shape):
            raise InputError(f"model: it returned shape {values.shape} for {len(places)} places")
        return np.broadcast_to(values, places.shape)

    across, grid = across[kept], smooth_grid(across[kept])
    bars = bars[kept] if bars is not None and bars.ndim else bars
    line = fit.derive(lambda parameters: at(grid, parameters))
    return draw_curve(across, readings[kept], at(across, fit.x), bars, grid, line, (xlabel, ylabel))


def draw_curve(
    x: Array,
    y: Array,
    fitted: Array,
    sigma: Any,
    grid: Array,
    line: Estimate,
    labels: tuple[str, str],
) -> Figure:
    """Draw readings and their `fitted` values, with the `line` that was worked out on a grid."""
    figure = new_figure("", 5.2)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    draw_readings((upper, lower), x, y, fitted, sigma)
    bands = " and its 95% bands" * bool(draw_line(upper, grid, line))
    finish((upper, lower), x, labels)
    figure.set_label(
        f"The readings with the fitted curve{bands}, and below them reading minus curve."
    )
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure

"""A fit's figure: for each fitted column, its readings and curve above its residuals."""

import math
from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._fit.prediction import Prediction, Predictor
from metaopt._fit.series import Series, all_series, choose_axis, is_logarithmic

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("a plot needs Matplotlib: pip install 'metaopt-bank[plot]'") from error

WIDTH = 9.0
MAX_PANELS, MAX_LEGEND, MAX_MARKS, MAX_BARS = 12, 10, 20_000, 300
BLUE, INK, GREY = "#1f6fb4", "#22262b", "#8a93a0"


def draw(predictor: Predictor, x: str | None) -> Figure:
    """The figure's label is its caption."""
    task, labels = predictor.task, list(predictor.task.readings.fitted)[:MAX_PANELS]
    axis = choose_axis(task, x)
    along = task.lines.astype(float) if axis is None else task.columns[axis]
    series, fitted = all_series(predictor, axis), predictor.at_rows()
    across = len(labels) if len(labels) <= 3 else 2 if len(labels) == 4 else 3
    down = math.ceil(len(labels) / across)
    figure = Figure(figsize=(WIDTH, 5.2 if len(labels) == 1 else 3.9 * down), layout="constrained")
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 1] * down)
    for k, label in enumerate(labels):
        upper = figure.add_subplot(grid[2 * (k // across), k % across])
        lower = figure.add_subplot(grid[2 * (k // across) + 1, k % across], sharex=upper)
        readings, sigma = task.readings.fitted[label], task.readings.errors[k]
        for index, each in enumerate(series):
            colour = f"C{index % 10}" if len(series) > 1 else BLUE
            rows = each.rows[:: math.ceil(len(each.rows) * len(series) / MAX_MARKS)]
            style = _marks(len(along), colour if len(series) > 1 else INK)
            bars = sigma[rows] if task.has_sigma and len(along) <= MAX_BARS else None
            name = _plain(each.label) if len(series) > 1 else "readings"
            upper.errorbar(along[rows], readings[rows], bars, label=name, **style)
            lower.errorbar(along[rows], readings[rows] - fitted[label].value[rows], bars, **style)
            if each.curves:
                _line(upper, each, each.curves[label], colour, len(series))
            else:
                name = "fitted" if len(series) == 1 else ""
                upper.plot(along[rows], fitted[label].value[rows], "_", color=colour, label=name)
        _finish(upper, lower, along, task.titled(axis or "row"), task.titled(label))
    if len(series) <= MAX_LEGEND:
        entries = figure.axes[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside upper center", ncols=5, frameon=False, fontsize=9)
    more = len(task.readings.fitted) - len(labels)
    figure.set_label(
        "The readings with the fitted curve and its 95% bands, and below them reading minus curve."
        + f" {more} more fitted columns are not drawn." * bool(more)
    )
    return figure


def _marks(count: int, colour: str) -> dict[str, Any]:
    size = 4.0 if count <= 100 else 2.5 if count <= 2000 else 1.0
    return {"fmt": "o", "markersize": size, "color": colour, "elinewidth": 0.7, "mew": 0}


def _line(axes: Axes, series: Series, curve: Prediction, colour: str, lines: int) -> None:
    bands = {"95% confidence": (curve.confidence_band(), 0.3)} if lines <= MAX_LEGEND else {}
    if lines == 1:
        try:
            bands["95% prediction"] = curve.prediction_band(), 0.1
        except InputError:  # each reading has a sigma of its own
            pass
    name = "fit" if lines == 1 else ""
    axes.plot(series.grid, curve.value, color=colour, linewidth=1.6, label=name, zorder=3)
    for name, (limits, alpha) in bands.items():
        if np.isfinite(limits).any():
            style = {"color": colour, "linewidth": 0, "label": name if lines == 1 else ""}
            axes.fill_between(series.grid, *limits, alpha=alpha, **style)


def _finish(upper: Axes, lower: Axes, along: Array, x_label: str, y_label: str) -> None:
    if is_logarithmic(along):
        upper.set_xscale("log")
    elif (along[np.isfinite(along)] % 1 == 0).all():
        lower.locator_params(axis="x", integer=True, nbins="auto", steps=[1, 2, 5, 10])
    upper.set_ylabel(_plain(y_label))
    upper.tick_params(labelbottom=False)
    lower.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    lower.set(xlabel=_plain(x_label), ylabel="residual")
    for axes in (upper, lower):
        axes.grid(alpha=0.2)
        axes.spines[["top", "right"]].set_visible(False)


def _plain(text: str) -> str:
    """Keep Matplotlib from typesetting a user's text, or hiding it for its underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")

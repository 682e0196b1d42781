"""Plots of a fit's errors and residuals."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from metaopt._base.answer import rounded
from metaopt._base.errors import InputError
from metaopt._base.estimate import error_dof, quantile
from metaopt._base.fields import units_of
from metaopt._estimation.rows import residual_times
from metaopt._estimation.source import problem_of
from metaopt._problem import Problem
from metaopt._result import Result
from metaopt.plots._style import BLUE, GREY, RED, WIDTH, new_figure, shortened

MAX_PARAMETERS = 120
MAX_CHANNELS = 12


def estimates(result: Result, problem: Problem | None = None) -> Figure:
    """A fit's 95% intervals, each within its parameter's bounds."""
    _require(result, "stderr")
    problem = _fitted(result, problem)
    count = min(len(result.x), MAX_PARAMETERS)
    is_known = problem is not None and problem.sigma is not None and problem.loss == "linear"
    multiple = quantile(0.95, np.inf if is_known else error_dof(result))
    x, half = result.x[:count], multiple * result.stderr[:count]
    origin, span, scale = x, np.abs(x) / 100, "as a percentage of each estimate"
    bounds = np.array([(v.low, v.high) for v in problem.variables[:count]] if problem else np.nan)
    # In a box far wider than the estimates, every one would be a dot in the middle.
    in_bounds = np.isfinite(bounds).all() and (
        np.median(np.ptp(bounds, axis=1)) < 1e3 * np.median(np.abs(x) + half)
    )
    if in_bounds:
        origin, span, scale = bounds[:, 0], np.ptp(bounds, axis=1), "each between its own bounds"
    span = np.where(span > 0, span, np.inf)
    caption = f"Estimates with 95% intervals (±{multiple:.2f} standard errors), {scale}."
    figure = new_figure(caption + _first(count, len(result.x)), 0.8 + 0.19 * count)
    axes, rows, known = figure.subplots(), np.arange(count), ~np.isinf(half)
    place = (x - origin) / span
    axes.errorbar(
        place[known], rows[known], xerr=half[known] / span[known], fmt="o", ms=3, color=BLUE
    )
    axes.plot(place[~known], rows[~known], "x", color=RED, clip_on=False)
    if not in_bounds:
        axes.set_xlabel("%")
    else:
        axes.set_xlim(-0.02, 1.02)
        axes.set_xticks([0, 0.5, 1], ["lower bound", "middle", "upper bound"])
    axes.set_ylim(count - 0.4, -0.6)
    axes.set_yticks(rows, shortened(result.names[:count]), parse_math=False, fontsize=8.5)
    pairs = rounded(result, multiple)[:count]
    texts = [f"{v} ± {e}" if e[:1].isdigit() else f"{v}  {e}" for v, e in pairs]
    texts = [f"{text} {unit}" for text, unit in zip(texts, units_of(result), strict=False)]
    right = axes.twinx()
    right.set_yticks(rows, texts, parse_math=False, fontsize=8.5)
    right.set_ylim(axes.get_ylim())
    axes.grid(alpha=0.25)
    return figure


def correlations(result: Result) -> Figure:
    """The correlation between each pair of a fit's estimates."""
    _require(result, "corr")
    count = min(len(result.x), MAX_PARAMETERS)
    caption = "Correlations between the estimates; near ±1 the data cannot tell two apart."
    side = min(3.2 + 0.17 * count, WIDTH)
    figure = new_figure(caption + _first(count, len(result.x)), side, side + 1)
    axes, matrix = figure.subplots(), np.asarray(result.corr)[:count, :count]
    palette = colormaps["RdBu_r"].with_extremes(bad="#c9ced6")
    figure.colorbar(axes.imshow(matrix, cmap=palette, vmin=-1, vmax=1), shrink=0.7)
    names, size = shortened(result.names[:count]), min(8.5, 460 / count)
    axes.set_xticks(range(count), names, rotation=90, parse_math=False, fontsize=size)
    axes.set_yticks(range(count), names, parse_math=False, fontsize=size)
    for (i, j), value in np.ndenumerate(matrix if count <= 8 else []):  # type: ignore[misc]
        if i != j and np.isfinite(value):
            ink = "white" if abs(value) > 0.6 else "black"
            axes.text(j, i, f"{value:.2f}", ha="center", va="center", color=ink, fontsize=8)
    return figure


def residuals(result: Result, problem: Problem | None = None) -> Figure:
    """A fit's residuals against their blocks' times or else in order, a panel for each channel."""
    _require(result, "residuals")
    problem = _fitted(result, problem)
    values = np.asarray(result.residuals)
    has_channels = problem is not None and problem.channels is not None
    labels = np.asarray(problem.channels if problem and has_channels else [""] * len(values))
    channels = list(dict.fromkeys(labels))
    if len(channels) > max(min(MAX_CHANNELS, len(values) // 4), 1):
        labels, channels = np.full(len(values), ""), [""]
    in_sigmas = problem is not None and problem.sigma is not None
    times = None if problem is None else residual_times(problem)
    along = "in the order of the data" if times is None else "against time"
    caption = f"Residuals {along}. A pattern is something that the model misses."
    caption += " About 95% should lie in the band of ±2σ." if in_sigmas else ""
    columns = 1 if len(channels) == 1 else 2 if len(channels) in (2, 4) else 3
    rows = -(-len(channels) // columns)
    figure = new_figure(caption, 0.9 + 1.9 * rows)
    for position, channel in enumerate(channels, 1):
        axes, own = figure.add_subplot(rows, columns, position), values[labels == channel]
        if in_sigmas:
            axes.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
        axes.axhline(0, color=GREY, linewidth=0.8)
        across = np.arange(len(own)) if times is None else times[labels == channel]
        axes.plot(across, own, ".", color=BLUE, markersize=5 if len(own) < 500 else 2)
        kept = own[~np.isnan(own)]
        rms = np.hypot.reduce(kept, initial=0.0) / np.sqrt(max(len(kept), 1))
        title = f"{shortened([channel])[0]}: rms {rms:.3g}".removeprefix(": ")
        axes.set_title(title, parse_math=False, fontsize=10)
        axes.locator_params(axis="x", integer=times is None)
    figure.supylabel("residual / σ" if in_sigmas else "residual", fontsize=10)
    figure.supxlabel("observation" if times is None else "time", fontsize=10)
    return figure


def _require(result: Result, key: str) -> None:
    if result.get(key) is None:
        raise InputError(f"result: it has no {key}; this plot is of a least-squares fit")


def _fitted(result: Result, given: Problem | None) -> Problem | None:
    try:
        return problem_of(result, given)
    except InputError:
        if given is None:
            return None
        raise


def _first(count: int, total: int) -> str:
    return f" These are the first {count} of {total:,} parameters." if count < total else ""

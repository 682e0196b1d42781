"""The report's plots as Matplotlib figures. They need the `plot` extra, and leave pyplot alone.

Each figure's label is its caption. Save one with `figure.savefig("name.png")`. A fit that was saved
and loaded has forgotten its bounds and channels; give `problem` to have them drawn.
"""

import logging
from collections import Counter
from collections.abc import Iterable
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter
from scipy.special import stdtrit

from metaopt._base.answer import rounded
from metaopt._base.errors import InputError
from metaopt._base.result import Result
from metaopt._estimation.refit import problem_of
from metaopt._plugins.registry import registry
from metaopt._problem import Problem
from metaopt.cases import Study

__all__ = ["convergence", "correlations", "estimates", "model", "residuals", "selection"]

_WIDTH = 9.0
_MAX_PARAMETERS = 120
_MAX_CHANNELS = 12
_BLUE, _RED, _GREY = "#1f6fb4", "#c0392b", "#8a93a0"

_logger = logging.getLogger("metaopt")


def convergence(result: Result) -> Figure:
    """The best cost against evaluations, coloured by the solver whose turn it was."""
    figure = _figure("The best cost so far, coloured by the solver that had the turn.", 3.8)
    axes, colours = figure.subplots(), _colours(result, {turn.solver for turn in result.history})
    ends = [(turn.start + turn.nfev, turn.after) for turn in result.history]
    points = np.reshape([*result.get("trace", ()), *ends], (-1, 2))
    points = points[np.isfinite(points[:, 1])]
    x, y = points[np.argsort(points[:, 0], kind="stable")].T
    y = np.minimum.accumulate(y)
    starts = [turn.start for turn in result.history]
    solvers = np.array([turn.solver for turn in result.history])
    owners = solvers[np.searchsorted(starts, x) - 1] if starts else solvers
    # Each stroke runs level from the last point and then drops; NaN lifts the pen.
    last, lift = np.maximum(np.arange(len(x)) - 1, 0), np.full(len(x), np.nan)
    across, down = (
        np.column_stack((x[last], x, x, lift)),
        np.column_stack((y[last], y[last], y, lift)),
    )
    gained = np.diff(y, prepend=np.inf) < 0
    for solver, colour in colours.items():
        own = owners == solver
        axes.plot(across[own].ravel(), down[own].ravel(), color=colour, linewidth=2)
        axes.plot(x[own & gained], y[own & gained], "o", color=colour, markersize=3.5, zorder=3)
    _scale_costs(axes, y)
    # Most of the gain often comes in the first hundredth of a run.
    if gained.sum() > 1 and x[y - y[-1] <= 1e-3 * (y[0] - y[-1])][0] < result.nfev / 20:
        axes.set_xscale("log")
    _against_evaluations(axes, result, "best cost", colours)
    axes.grid(alpha=0.25)
    return figure


def selection(result: Result) -> Figure:
    """Each solver's chance of being chosen, over the run."""
    figure = _figure("Each solver's chance of being given the next turn.", 3.8)
    axes = figure.subplots()
    turns = [turn for turn in result.history if turn.probabilities]
    likely = {name for t in turns for name, chance in t.probabilities.items() if chance >= 0.02}
    colours = _colours(result, likely | {turn.solver for turn in turns})
    if turns:
        edges = [*(turn.start for turn in turns), turns[-1].start + turns[-1].nfev]
        shares = [[t.probabilities.get(name, 0) for t in [*turns, turns[-1]]] for name in colours]
        rest = 1 - np.sum(shares, axis=0)
        if rest.max() > 1e-3:
            shares.append(list(rest))
            colours["all others"] = "#dfe3e8"
        axes.stackplot(edges, shares, colors=list(colours.values()), step="post", linewidth=0)
    axes.set_ylim(0, 1)
    _against_evaluations(axes, result, "probability", colours)
    return figure


def estimates(result: Result, problem: Problem | None = None) -> Figure:
    """A fit's 95% intervals, each within its parameter's bounds."""
    _require(result, "stderr")
    problem = _fitted(result, problem)
    count = min(len(result.x), _MAX_PARAMETERS)
    is_known = problem is not None and problem.sigma is not None
    multiple = stdtrit(1e9 if is_known else max(result.dof, 1), 0.975)
    x, half = result.x[:count], multiple * result.stderr[:count]
    if problem is None:
        origin, span, scale = x, np.abs(x) / 100, "as a percentage of each estimate"
    else:
        origin, high = np.array([[v.low, v.high] for v in problem.variables[:count]]).T
        span, scale = high - origin, "each placed between its own bounds"
    span = np.where(span > 0, span, np.inf)
    caption = f"Estimates with 95% intervals (±{multiple:.2f} standard errors), {scale}."
    figure = _figure(caption + _first(count, len(result.x)), 0.8 + 0.19 * count)
    axes, rows, known = figure.subplots(), np.arange(count), ~np.isinf(half)
    place = (x - origin) / span
    axes.errorbar(
        place[known], rows[known], xerr=half[known] / span[known], fmt="o", ms=3, color=_BLUE
    )
    axes.plot(place[~known], rows[~known], "x", color=_RED, clip_on=False)
    if problem is None:
        axes.set_xlabel("%")
    else:
        axes.set_xlim(-0.02, 1.02)
        axes.set_xticks([0, 0.5, 1], ["lower bound", "middle", "upper bound"])
    axes.set_ylim(count - 0.4, -0.6)
    axes.set_yticks(rows, _short(result.names[:count]), parse_math=False, fontsize=8.5)
    pairs = rounded(result, multiple)[:count]
    texts = [f"{v} ± {e}" if e[:1].isdigit() else f"{v}  {e}" for v, e in pairs]
    right = axes.twinx()
    right.set_yticks(rows, texts, fontsize=8.5)
    right.set_ylim(axes.get_ylim())
    axes.grid(alpha=0.25)
    return figure


def correlations(result: Result) -> Figure:
    """The correlation between each pair of a fit's estimates."""
    _require(result, "corr")
    count = min(len(result.x), _MAX_PARAMETERS)
    caption = "Correlations between the estimates; near ±1 the data cannot tell two apart."
    side = min(3.2 + 0.17 * count, _WIDTH)
    figure = _figure(caption + _first(count, len(result.x)), side, side + 1)
    axes, matrix = figure.subplots(), np.asarray(result.corr)[:count, :count]
    palette = colormaps["RdBu_r"].with_extremes(bad="#c9ced6")
    figure.colorbar(axes.imshow(matrix, cmap=palette, vmin=-1, vmax=1), shrink=0.7)
    names, size = _short(result.names[:count]), min(8.5, 460 / count)
    axes.set_xticks(range(count), names, rotation=90, parse_math=False, fontsize=size)
    axes.set_yticks(range(count), names, parse_math=False, fontsize=size)
    for (i, j), value in np.ndenumerate(matrix if count <= 8 else []):  # type: ignore[misc]
        if i != j and np.isfinite(value):
            ink = "white" if abs(value) > 0.6 else "black"
            axes.text(j, i, f"{value:.2f}", ha="center", va="center", color=ink, fontsize=8)
    return figure


def residuals(result: Result, problem: Problem | None = None) -> Figure:
    """A fit's residuals in the order of the data, a panel for each channel."""
    _require(result, "residuals")
    problem = _fitted(result, problem)
    values = np.asarray(result.residuals)
    has_channels = problem is not None and problem.channels is not None
    labels = np.asarray(problem.channels if problem and has_channels else [""] * len(values))
    channels = list(dict.fromkeys(labels))
    if len(channels) > max(min(_MAX_CHANNELS, len(values) // 4), 1):
        labels, channels = np.full(len(values), ""), [""]
    in_sigmas = problem is not None and problem.sigma is not None
    caption = "Residuals in the order of the data. A pattern is something that the model misses."
    caption += " About 95% should lie in the band of ±2σ." if in_sigmas else ""
    columns = 1 if len(channels) == 1 else 2 if len(channels) in (2, 4) else 3
    rows = -(-len(channels) // columns)
    figure = _figure(caption, 0.9 + 1.9 * rows)
    for position, channel in enumerate(channels, 1):
        axes, own = figure.add_subplot(rows, columns, position), values[labels == channel]
        if in_sigmas:
            axes.axhspan(-2, 2, color=_GREY, alpha=0.15, linewidth=0)
        axes.axhline(0, color=_GREY, linewidth=0.8)
        axes.plot(own, ".", color=_BLUE, markersize=5 if len(own) < 500 else 2)
        rms = np.hypot.reduce(own) / np.sqrt(len(own))
        title = f"{_short([channel])[0]}: rms {rms:.3g}".removeprefix(": ")
        axes.set_title(title, parse_math=False, fontsize=10)
        axes.locator_params(axis="x", integer=True)
    figure.supylabel("residual / σ" if in_sigmas else "residual", fontsize=10)
    figure.supxlabel("observation", fontsize=10)
    return figure


def model(study: Study, result: Result | None) -> list[Figure]:
    """The figures that plugins draw for a study. A plugin that fails is logged and passed over."""
    manager, figures = registry().manager, []
    for name, plugin in manager.list_name_plugin():
        others = manager.get_plugins() - {plugin}
        try:
            for drawn in manager.subset_hook_caller("metaopt_figures", others)(
                study=study, result=result
            ):
                if not all(isinstance(figure, Figure) for figure in drawn):
                    raise TypeError("metaopt_figures must return Matplotlib figures")
                figures += drawn
        except Exception as error:
            _logger.warning("plugin %s drew no figures: %s: %s", name, type(error).__name__, error)
    return figures


def _figure(caption: str, height: float, width: float = _WIDTH) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.set_label(caption)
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


def _colours(result: Result, solvers: set[str]) -> dict[str, str]:
    """A colour for each solver, the strongest for the busiest, alike in every plot."""
    spent: Counter[str] = Counter()
    for turn in result.history:
        spent.update(dict.fromkeys(turn.probabilities, 0) | {turn.solver: turn.nfev})
    order = [*range(0, 20, 2), *range(1, 20, 2)]
    palette = [to_hex(colormaps[name](i)) for name in ("tab20", "tab20b") for i in order]
    ranked = zip(spent.most_common(), cycle(palette), strict=False)
    return {name: colour for (name, _), colour in ranked if name in solvers}


def _scale_costs(axes: Axes, costs: np.ndarray) -> None:
    positive = costs[costs > 0]
    if positive.size and costs.min() >= 0 and positive.max() > 20 * positive.min():
        if costs.min() > 0:
            axes.set_yscale("log")
        else:
            axes.set_yscale("symlog", linthresh=max(positive.min(), 1e-30 * positive.max()))
    elif costs.size and np.ptp(costs) < 1e-4 * abs(costs[0]):  # rounding is no progress to magnify
        axes.set_ylim(costs[0] - 0.05 * abs(costs[0]), costs[0] + 0.05 * abs(costs[0]))


def _against_evaluations(axes: Axes, result: Result, label: str, colours: dict[str, str]) -> None:
    first = 1 if axes.get_xscale() == "log" else 0
    last = max((turn.start + turn.nfev for turn in result.history), default=1)
    axes.set(xlabel="evaluations", ylabel=label, xlim=(first, 1.01 * last))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    legend = axes.legend(
        [Line2D([], [], color=colour, linewidth=6) for colour in colours.values()],
        _short(colours),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 + len(colours) // 17,
        fontsize=8.5,
        frameon=False,
        handlelength=1,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _short(names: Iterable[str]) -> list[str]:
    return [name if len(name) <= 32 else f"{name[:15]}…{name[-16:]}" for name in map(str, names)]


def _first(count: int, total: int) -> str:
    return f" These are the first {count} of {total:,} parameters." if count < total else ""

"""Plots of how the search went."""

from collections import Counter
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from metaopt._result import Result
from metaopt.plots._style import new_figure, shortened


def convergence(result: Result) -> Figure:
    """The best cost against evaluations, coloured by the solver whose turn it was."""
    figure = new_figure("The best cost so far, coloured by the solver that had the turn.", 3.8)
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
    name, unit = result.get("cost_name") or "cost", result.get("cost_unit")
    _against_evaluations(axes, result, f"best {name}" + f" [{unit}]" * bool(unit), colours)
    axes.grid(alpha=0.25)
    return figure


def selection(result: Result) -> Figure:
    """Each solver's chance of being chosen, over the run."""
    figure = new_figure("Each solver's chance of being given the next turn.", 3.8)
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
    elif costs.size and np.ptp(costs) < 1e-4 * abs(costs[0]):  # do not magnify mere rounding
        axes.set_ylim(costs[0] - 0.05 * abs(costs[0]), costs[0] + 0.05 * abs(costs[0]))


def _against_evaluations(axes: Axes, result: Result, label: str, colours: dict[str, str]) -> None:
    first = 1 if axes.get_xscale() == "log" else 0
    last = max((turn.start + turn.nfev for turn in result.history), default=1)
    axes.set(xlabel="evaluations", xlim=(first, 1.01 * last))
    axes.set_ylabel(label, parse_math=False)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    legend = axes.legend(
        [Line2D([], [], color=colour, linewidth=6) for colour in colours.values()],
        shortened(colours),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 + len(colours) // 17,
        fontsize=8.5,
        frameon=False,
        handlelength=1,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)

"""A fit's figure: for each fitted column, its readings and curve above its residuals."""

import math

from matplotlib.figure import Figure

from metaopt._fit.prediction import Predictor
from metaopt._fit.series import all_series, choose_axis
from metaopt.plots._panels import draw_line, draw_readings, finish
from metaopt.plots._style import BLUE, INK, new_figure, shortened

MAX_PANELS, MAX_LEGEND, MAX_MARKS = 12, 10, 20_000


def draw(predictor: Predictor, x: str | None) -> Figure:
    """The figure's label is its caption."""
    task, labels = predictor.task, list(predictor.task.readings.fitted)[:MAX_PANELS]
    axis = choose_axis(task, x)
    along = task.lines.astype(float) if axis is None else task.columns[axis]
    series, fitted = all_series(predictor, axis), predictor.at_rows()
    is_alone, stride = len(series) == 1, math.ceil(len(along) / MAX_MARKS)
    across = len(labels) if len(labels) <= 3 else 2 if len(labels) == 4 else 3
    down = math.ceil(len(labels) / across)
    figure, bands = new_figure("", 5.2 if len(labels) == 1 else 3.9 * down), []
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 1] * down)
    for k, label in enumerate(labels):
        upper = figure.add_subplot(grid[2 * (k // across), k % across])
        panels = upper, figure.add_subplot(grid[2 * (k // across) + 1, k % across], sharex=upper)
        for index, each in enumerate(series):
            colour, rows = BLUE if is_alone else f"C{index % 10}", each.rows[::stride]
            curve = fitted[label].value[rows]
            draw_readings(
                panels,
                along[rows],
                task.readings.fitted[label][rows],
                curve,
                task.readings.errors[k, rows].clip(0) if task.has_sigma else None,
                among=len(along),
                colour=INK if is_alone else colour,
                label="readings" if is_alone else f" {shortened([each.label])[0]}",
            )
            if each.curves:
                count = is_alone + (len(series) <= MAX_LEGEND)
                bands += draw_line(upper, each.grid, each.curves[label], colour, count)
            else:
                upper.plot(along[rows], curve, "_", color=colour, label="fit" * is_alone)
        finish(panels, along, (task.titled(axis or "row"), task.titled(label)))
    if len(series) <= MAX_LEGEND:
        entries = figure.axes[0].get_legend_handles_labels()
        legend = figure.legend(*entries, loc="outside upper center", ncols=5, frameon=False)
        for text in legend.get_texts():
            text.set(parse_math=False, fontsize=9)
    more = len(task.readings.fitted) - len(labels)
    figure.set_label(
        f"The readings with the fit{' and its 95% bands' * bool(bands)}, and below them reading "
        "minus fit."
        + f" One row in {stride} is drawn." * (stride > 1)
        + f" {more} more fitted columns are not drawn." * bool(more)
    )
    return figure

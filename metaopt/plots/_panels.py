"""The parts of a pair of panels: readings and curves above, and residuals below."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from metaopt._base.errors import InputError
from metaopt._base.estimate import Estimate
from metaopt._base.types import Array
from metaopt._estimation.rows import is_logarithmic
from metaopt.plots._style import BLUE, GREY, INK

MOST_ERROR_BARS = 300


def draw_readings(
    panels: tuple[Axes, Axes],
    x: Array,
    y: Array,
    fitted: Array,
    sigma: Any,
    *,
    among: int = 0,
    colour: str = INK,
    label: str = "readings",
) -> None:
    """`among` is how many readings the panels get in all, if these are only some."""
    count = among or len(x)
    marks: dict[str, Any] = {"fmt": "o", "color": colour, "mew": 0, "elinewidth": 0.7}
    marks["markersize"] = 4 if count <= 100 else 2.5 if count <= 2000 else 1
    bars = sigma if count <= MOST_ERROR_BARS else None
    panels[0].errorbar(x, y, bars, label=label, **marks)
    panels[1].errorbar(x, y - fitted, bars, **marks)


def draw_line(
    axes: Axes, grid: Array, line: Estimate, colour: str = BLUE, bands: int = 2
) -> list[str]:
    """Draw a curve with none, one or both of its bands, and return the names of those drawn.

    Only a curve with both is alone in its panel, and named in the legend.
    """
    limits = {"95% confidence": (line.confidence_band(), 0.3)} if bands else {}
    with suppress(InputError):  # the readings have no one noise level
        limits |= {"95% prediction": (line.prediction_band(), 0.1)} if bands > 1 else {}
    limits = {name: band for name, band in limits.items() if np.isfinite(band[0]).any()}
    axes.plot(grid, line.value, color=colour, linewidth=1.4, label="fit" * (bands > 1), zorder=3)
    for name, (band, alpha) in limits.items():
        label = name * (bands > 1)
        axes.fill_between(grid, *band, color=colour, alpha=alpha, linewidth=0, label=label)
    return list(limits)


def finish(panels: tuple[Axes, Axes], x: Array, labels: tuple[str, str]) -> None:
    """Scale and label the axes."""
    upper, lower = panels
    if is_logarithmic(x):
        upper.set_xscale("log")
    elif (x[np.isfinite(x)] % 1 == 0).all():
        lower.locator_params(axis="x", integer=True, nbins="auto", steps=[1, 2, 5, 10])
    upper.set_ylabel(labels[1], parse_math=False)
    upper.tick_params(labelbottom=False)
    lower.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    lower.set_xlabel(labels[0], parse_math=False)
    lower.set_ylabel("residual")
    for axes in panels:
        axes.grid(alpha=0.2)
        axes.spines[["top", "right"]].set_visible(False)

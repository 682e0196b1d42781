"""A figure as pictures for the page: as it was drawn, and laid out again for a phone."""

import base64
import io
import logging
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from matplotlib.figure import Figure
from matplotlib.legend import Legend

DOTS_PER_INCH = 150
PIXELS_PER_INCH = 100
PHONE_WIDTH = 4.6  # inches, at which 10-point text is still easy to read

logger = logging.getLogger("metaopt")


@dataclass
class Image:
    """PNG data in base 64. Without `narrow`, a wide picture scrolls on a phone."""

    caption: str
    width: int
    wide: str
    narrow: str | None = None


def as_image(figure: Figure, for_phones: bool) -> Image | None:
    """Draw a figure, which is changed in the process. A fault in it must not cost the page."""
    try:
        width = round(figure.get_figwidth() * PIXELS_PER_INCH)
        image = Image(str(figure.get_label()), width, _png(figure))
    except Exception as error:
        logger.warning("the figure %r could not be drawn: %s", figure.get_label(), error)
        return None
    with suppress(Exception):
        if for_phones and figure.get_figwidth() > 1.2 * PHONE_WIDTH and _narrow(figure):
            image.narrow = _png(figure, on_collapse="error")
    return image


def _png(figure: Figure, on_collapse: Literal["default", "error"] = "default") -> str:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the names
        warnings.filterwarnings(on_collapse, "constrained_layout")
        figure.savefig(stream, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    return base64.b64encode(stream.getvalue()).decode()


def _narrow(figure: Figure) -> bool:
    """Stack the panels in one column, in the order in which they were made."""
    cells: list[Any] = [axes.get_subplotspec() for axes in figure.axes]
    if not cells or not all(cells) or figure.get_layout_engine() is None or figure.subfigs:
        return False
    heights = {}
    for cell in cells:
        ratios = cell.get_gridspec().get_height_ratios()
        share = sum(ratios[row] for row in cell.rowspan) / sum(ratios)
        heights[cell.get_geometry()] = share * figure.get_figheight()
    if any(cell.get_gridspec().ncols > 1 for cell in cells):
        column = figure.add_gridspec(len(heights), 1, height_ratios=list(heights.values()))
        for axes, cell in zip(figure.axes, cells, strict=True):
            axes.set_subplotspec(column[list(heights).index(cell.get_geometry())])
            if not axes.yaxis.get_tick_params().get("labelright"):
                axes.tick_params(labelleft=True)  # a neighbour may have carried the labels
    for text in figure.texts:
        text.set_wrap(not text.get_rotation())
    figure.set_size_inches(PHONE_WIDTH, 0.9 * sum(heights.values()) + 0.3)
    for legend in list(figure.legends):
        _narrow_legend(figure, legend)
    return True


def _narrow_legend(figure: Figure, legend: Legend) -> None:
    legend.remove()
    texts = legend.get_texts()
    # A legend's own handles have lost their markers, so those of the axes are better.
    drawn: dict[str, Any] = {}
    for axes in reversed(figure.axes):
        drawn |= {
            label: each for each, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    labels = [text.get_text() for text in texts]
    handles = list(map(drawn.get, labels, legend.legend_handles))
    new = figure.legend(handles, labels, loc="outside upper center", ncols=2, frameon=False)
    for text, old in zip(new.get_texts(), texts, strict=True):
        text.set(parse_math=old.get_parse_math(), fontsize=9)

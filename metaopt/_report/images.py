"""A figure as pictures for the page: as it was drawn, and laid out again for a phone."""

import base64
import io
import logging
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

DOTS_PER_INCH = 150
PIXELS_PER_INCH = 100
PHONE_WIDTH = 4.6  # inches, at which 10-point text is still easy to read

logger = logging.getLogger("metaopt")


@dataclass
class Image:
    """PNG data in base 64. A figure that could not be narrowed has no `narrow`, and scrolls."""

    caption: str
    width: int
    wide: str
    narrow: str | None = None


def as_image(figure: Figure) -> Image | None:
    """Draw a figure, which is changed in the process. A fault in it must not cost the page."""
    try:
        width = round(figure.get_figwidth() * PIXELS_PER_INCH)
        image = Image(str(figure.get_label()), width, _png(figure))
    except Exception as error:
        logger.warning("the figure %r could not be drawn: %s", figure.get_label(), error)
        return None
    with suppress(Exception):
        if figure.get_figwidth() > 1.2 * PHONE_WIDTH and _narrow(figure):
            image.narrow = _png(figure, bbox_inches="tight")
    return image


def _png(figure: Figure, **options: Any) -> str:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the names
        if options:  # a layout that collapses is given up
            warnings.filterwarnings("error", "constrained_layout")
        metadata = {"Software": None}
        figure.savefig(stream, format="png", dpi=DOTS_PER_INCH, metadata=metadata, **options)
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
    figure.set_size_inches(PHONE_WIDTH, 0.9 * sum(heights.values()) + 0.3)
    for legend in list(figure.legends):
        legend.remove()
        labels = [text.get_text() for text in legend.get_texts()]
        place = {"loc": "outside upper center", "ncols": 2, "frameon": False, "fontsize": 9}
        for text in figure.legend(legend.legend_handles, labels, **place).get_texts():
            text.set_parse_math(legend.get_texts()[0].get_parse_math())
    return True

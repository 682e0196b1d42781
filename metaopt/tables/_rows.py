"""Irregular rows: a row of totals, and cells under no header."""

import numpy as np

from metaopt.tables._grid import Grid, is_comment
from metaopt.tables._header import fold
from metaopt.tables._numbers import BadNumber, decimal_mark, is_blank, looks_numeric, read_numbers
from metaopt.tables._text import logger


def drop_totals_row(grid: Grid) -> None:
    """Drop a last row that is called a total and is one."""
    last = grid.rows[-1] if len(grid.rows) > 2 else ()
    if not last or fold(last[0]).rstrip(":") not in ("total", "totals", "sum"):
        return
    # A node may be called "total", so the row must also hold the sum of a column.
    for position in range(1, len(last)):
        cells = grid.column(position)
        try:
            values = read_numbers(cells, decimal_mark([cells], grid.separator) or ".", False)
        except BadNumber:
            continue
        with np.errstate(all="ignore"):
            if values[-1] and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4, atol=0):
                del grid.rows[-1], grid.lines[-1]
                return


def check_unnamed(grid: Grid, warn_of_text: bool = False) -> None:
    """A number under no header means that cells have shifted. The first column may be an index."""
    width = len(grid.header)
    gaps = [i for i in range(1, width) if not grid.header[i].strip()]
    for line, row in zip(grid.lines, grid.rows, strict=True):
        if not gaps and len(row) <= width:
            continue
        for i in range(1, len(row)):
            if row[i].lstrip().startswith("# "):
                break
            unnamed = i >= width or not grid.header[i].strip()
            if unnamed and (looks_numeric(row[i]) or grid.separator == " "):
                hints = {
                    ",": "; decimal commas need semicolons between cells",
                    " ": "; quote names that hold spaces",
                }
                cause = f"cell {i + 1} ({row[i][:40]!r}) has no header"
                raise grid.error(line, None, cause + hints.get(grid.separator, ""))
            if unnamed and warn_of_text and not (is_blank(row[i]) or is_comment(row[i])):
                cause = f"cell {i + 1} ({row[i][:40]!r}) has no header, and was skipped"
                logger.warning("%s", grid.error(line, None, cause))
                warn_of_text = False

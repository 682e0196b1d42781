"""From an .xlsx workbook to rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import repeat
from typing import Any
from unicodedata import normalize

from metaopt._base.errors import InputError
from metaopt.tables._grid import Grid, best_heading, check_size, is_comment
from metaopt.tables._header import Matcher
from metaopt.tables._text import MAX_BYTES

_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def workbook_grid(source: str, content: bytes, matcher: Matcher) -> Grid:
    """Read the visible sheet whose header best matches the columns."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            return _best_sheet(source, content, matcher)
    except InputError:
        raise
    except ImportError:
        advice = "pip install 'metaopt-bank[xlsx]', or save the sheet as CSV"
        raise InputError(f"{source}: reading .xlsx needs openpyxl: {advice}") from None
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{source}: not a readable .xlsx workbook ({error})") from None


def _best_sheet(source: str, content: bytes, matcher: Matcher) -> Grid:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            limit = MAX_BYTES // 2**20
            raise InputError(
                f"{source}: the workbook unpacks to more than the limit of {limit} MiB"
            )
        uncomputed = any(
            _FORMULA_WITHOUT_VALUE.search(archive.read(name))
            for name in archive.namelist()
            if "worksheets/" in name
        )
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(content), read_only=True) if uncomputed else None

    def rows(title: str) -> Iterator[tuple[int, list[str]]]:
        return _rows(source, book[title], formulas[title] if formulas else None)

    headings = {}
    for title in [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]:
        if heading := best_heading(((line, "", row) for line, row in rows(title)), matcher):
            headings[title] = heading
    if not headings:
        raise InputError(f"{source}: the workbook is empty")
    title, *rest = sorted(headings, key=lambda name: headings[name].rank, reverse=True)
    heading = headings[title]
    if rest and heading.rank[0] and headings[rest[0]].rank[:3] == heading.rank[:3]:
        both = f"sheets {title!r} and {rest[0]!r} both have the columns"
        raise InputError(f"{source}: {both}; hide or remove the one not to be read")
    grid = Grid(
        f"{source}, sheet {title!r}" if rest else source, heading.cells, heading.line, [], []
    )
    grid.add_rows(
        (line, row)
        for line, row in rows(title)
        if line > heading.line and row and not is_comment(row[0])
    )
    return grid


def _rows(source: str, sheet: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    for view in filter(None, [sheet, formulas]):
        view.reset_dimensions()  # the size that a sheet claims is often wrong
    written = formulas.iter_rows(values_only=True) if formulas else repeat(())
    cells = 0
    for line, (row, typed) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        cells += len(row)
        check_size(source, line, cells)
        texts = ["" if cell.value is None else _text(cell.value) for cell in row]
        for i, formula in enumerate(typed):
            # A formula that no spreadsheet has computed must not pass for an empty cell.
            if formula is not None and row[i].value is None and row[i].data_type == "n":
                texts[i] = str(formula)
        yield line, texts


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return normalize("NFC", str(value))

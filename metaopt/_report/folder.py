"""The output folder of `metaopt run --out`. Nothing in it is replaced unless the user says so."""

import io
import json
import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import astuple, fields
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

from metaopt._base.document import dumps
from metaopt._base.errors import InputError
from metaopt._base.fields import ConstraintValue, units_of
from metaopt._base.tabular import write_csv
from metaopt._estimation.rows import residual_listing
from metaopt._report.record import Record
from metaopt._result import Result
from metaopt.cases import Listing

RESULT, PAGE = "result.json", "report.html"

logger = logging.getLogger("metaopt")


class Folder:
    """A place for one run's files. It is checked when made, before the run is paid for."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self.overwrite = path, overwrite
        self.written: list[str] = []
        try:
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"--out: cannot write in {path}: {cause}") from None
        earlier = [name for name in (RESULT, PAGE) if (path / name).exists()]
        if earlier and not overwrite:
            raise InputError(
                f"--out: {path} already holds results ({earlier[0]}); "
                "choose another folder, or add --overwrite"
            )

    def write(self, record: Record, provenance: Mapping[str, Any]) -> Path:
        """Write every file, and return the one to open."""
        files = [(f"{table.name}.csv", _csv(table)) for table in _tables(record, provenance)]
        files += record.findings.files.items()
        if self.overwrite:
            self._remove_earlier(record.case.inputs)
        for name, text in files:
            self._create(name, text)
        # The numbers are on disk before anything is drawn.
        document = {**record.document(), **provenance, "files": list(self.written)}
        result = self._create(RESULT, dumps(document) + "\n")
        if not (find_spec("matplotlib") and find_spec("jinja2")):
            logger.warning("%s needs the plot extra of metaopt-bank (Matplotlib and Jinja2)", PAGE)
            return result
        from metaopt._report.page import render

        return self._create(PAGE, render(record, provenance))

    def _remove_earlier(self, inputs: list[Path]) -> None:
        """Remove what the earlier run says it wrote, so that none of it passes for this run's."""
        try:
            names = {*json.loads((self.path / RESULT).read_bytes())["files"]}
        except (OSError, ValueError, LookupError, TypeError):
            names = set()
        kept = {path.resolve() for path in inputs}
        for path in self.path.iterdir():
            if (
                path.name in {*names, RESULT, PAGE}
                and path.is_file()
                and path.resolve() not in kept
            ):
                path.unlink()

    def _create(self, name: str, text: str) -> Path:
        """Write a new file; if the name is taken, under the next that is free."""
        wanted = self.path / (re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).strip(". ") or "_")
        for number in count(1):
            path = wanted if number == 1 else wanted.with_stem(f"{wanted.stem}-{number}")
            try:
                with path.open("xb") as stream:
                    stream.write(text.encode(errors="replace"))
            except FileExistsError:
                continue
            break
        if path != wanted:
            logger.warning("%s exists and was kept; this run's is %s", wanted, path.name)
        self.written.append(path.name)
        return path


def _csv(listing: Listing) -> str:
    stream = io.StringIO()
    write_csv(stream, listing.header, listing.rows)
    text = stream.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # Excel needs the mark to see UTF-8


def _tables(record: Record, provenance: Mapping[str, Any]) -> Iterator[Listing]:
    rows = [[k, v] for k, v in record.document().items() if isinstance(v, str | int | float)]
    for key, value in provenance.items():
        if isinstance(value, Mapping):
            rows += [[f"{key}.{name}", item] for name, item in value.items()]
        else:
            rows.append([key, value])
    yield Listing("run", "", ["key", "value"], rows)
    if record.result is not None:
        tables = _result_tables(record.result)
        yield from (table for table in tables if table.rows or table.name == "history")
        problem = record.study.problem
        if problem and "residuals" in record.result and not record.has_listing("residuals"):
            yield residual_listing(record.result, problem)
    yield from record.findings.listings


def _result_tables(result: Result) -> Iterator[Listing]:
    errors = result.get("stderr", [None] * len(result.x))
    rows = list(zip(result.names, result.x, errors, units_of(result), strict=True))
    yield Listing("parameters", "", ["parameter", "value", "stderr", "unit"], rows)
    limits = [astuple(each) for each in result.get("constraints", ())]
    yield Listing("constraints", "", [each.name for each in fields(ConstraintValue)], limits)
    minima = [(each.fun, each.rival, *each.x) for each in result.get("minima", ())]
    yield Listing("minima", "", ["cost", "rival", *result.names], minima * (len(minima) > 1))
    turns = [(t.solver, t.start, t.nfev, t.before, t.after) for t in result.history]
    yield Listing("history", "", ["solver", "start", "nfev", "before", "after"], turns)
    if result.get("corr") is not None:
        matrix = [[name, *row] for name, row in zip(result.names, result.corr, strict=True)]
        yield Listing("correlations", "", ["parameter", *result.names], matrix)

"""SUITE-runs.csv: a row for each finished trial, added as it ends so that a bench can resume."""

import csv
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from metaopt._base.tabular import write_csv
from metaopt._bench.counter import TARGETS
from metaopt._bench.noise import Noise
from metaopt._bench.trials import Score, Trial
from metaopt.tables import Column, read_table

FORMAT = 2
# Format 1 lacks the last columns, and its runs have their defaults.
ADDED = ("batch", "noise")
HEADER_1 = ("format", *(name for name in Trial._fields if name not in ADDED), *Score._fields)
HEADER = (*HEADER_1, *ADDED)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, header, rows)


def _row(trial: Trial, score: Score) -> list[object]:
    hits = " ".join(map(str, score.hits)) or "none"
    *key, batch, noise = trial
    return [FORMAT, *key, score.nfev, score.error, f"{score.seconds:.4f}", hits, batch, str(noise)]


def save(path: Path, scores: Mapping[Trial, Score]) -> None:
    """Replace the file in one step."""
    draft = path.with_suffix(".part")
    write_table(draft, HEADER, (_row(*item) for item in scores.items()))
    draft.replace(path)


def append(path: Path, trial: Trial, score: Score) -> None:
    with path.open("a", newline="", encoding="utf-8") as file:
        csv.writer(file).writerow(_row(trial, score))


def load(path: Path) -> dict[Trial, Score]:
    """Read the finished trials, if there are any."""
    if not path.exists():
        return {}
    content = path.read_bytes()
    if content.startswith(tuple(f"{','.join(h)}\r\n".encode() for h in (HEADER_1, HEADER))):
        if not content.endswith(b"\n"):  # a crash cut the last row short
            with path.open("r+b") as file:
                file.truncate(content.rindex(b"\n") + 1)
        if content.count(b"\n") == 1:
            return {}
    columns = [Column(name, text=True, required=name not in ADDED) for name in HEADER]
    table = read_table(path, columns, others="refuse")
    names = [name for name in HEADER if name in table]
    scores = {}
    for index, cells in enumerate(zip(*map(table.texts, names), strict=True)):
        values = {}
        for name, cell in zip(names, cells, strict=True):
            try:
                values[name] = _READERS.get(name, int)(cell)
            except ValueError as error:
                raise table.error(index, name, str(error)) from None
        if values.pop("format") == 2 and len(names) < len(HEADER):
            raise table.error(index, "format", f"format 2 needs the columns {' and '.join(ADDED)}")
        score = Score(*(values.pop(name) for name in Score._fields))
        scores[Trial(**values)] = score
    return scores


def _format(cell: str) -> int:
    if cell not in ("1", "2"):
        raise ValueError(f"this metaopt reads format 1 or 2, not {cell}")
    return int(cell)


def _error(cell: str) -> float:
    if math.isnan(error := float(cell)):
        raise ValueError("a run cannot be ranked by NaN")
    return error


def _hits(cell: str) -> tuple[int, ...]:
    hits = () if cell == "none" else tuple(map(int, cell.split()))
    if len(hits) > len(TARGETS):
        raise ValueError(f"there are only {len(TARGETS)} targets")
    return hits


_READERS: dict[str, Callable[[str], Any]] = {
    "format": _format,
    "suite": str,
    "solver": str,
    "error": _error,
    "seconds": float,
    "hits": _hits,
    "noise": Noise.read,
}

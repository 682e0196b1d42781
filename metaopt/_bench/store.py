"""SUITE-runs.csv: a row for each finished trial, added as it ends so that a bench can resume."""

import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from metaopt._base.tabular import write_csv
from metaopt._bench.trials import TARGETS, Score, Trial
from metaopt.tables import Column, read_table

FORMAT = 1
HEADER = ("format", *Trial._fields, *Score._fields)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, header, rows)


def _row(trial: Trial, score: Score) -> list[object]:
    hits = " ".join(map(str, score.hits)) or "none"
    return [FORMAT, *trial, score.nfev, score.error, f"{score.seconds:.4f}", hits]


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
    if content.startswith(f"{','.join(HEADER)}\r\n".encode()):
        if not content.endswith(b"\n"):  # a crash cut the last row short
            with path.open("r+b") as file:
                file.truncate(content.rindex(b"\n") + 1)
        if content.count(b"\n") == 1:
            return {}
    table = read_table(path, [Column(name, text=True) for name in HEADER], others="refuse")
    scores = {}
    for index, cells in enumerate(zip(*map(table.texts, HEADER), strict=True)):
        values = []
        for name, cell in zip(HEADER, cells, strict=True):
            try:
                values.append(_READERS.get(name, int)(cell))
            except ValueError as error:
                raise table.error(index, name, str(error)) from None
        scores[Trial(*values[1:8])] = Score(*values[8:])
    return scores


def _format(cell: str) -> int:
    if cell != str(FORMAT):
        raise ValueError(f"this metaopt reads format {FORMAT}, not {cell}")
    return FORMAT


def _hits(cell: str) -> tuple[int, ...]:
    hits = () if cell == "none" else tuple(map(int, cell.split()))
    if len(hits) > len(TARGETS):
        raise ValueError(f"there are only {len(TARGETS)} targets")
    return hits


_READERS: dict[str, Callable[[str], Any]] = {
    "format": _format,
    "suite": str,
    "solver": str,
    "error": float,
    "seconds": float,
    "hits": _hits,
}

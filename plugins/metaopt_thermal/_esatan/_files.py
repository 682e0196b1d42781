"""Opening what the key `esatan` names: the output of one run, or of one run for each load case."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from metaopt import InputError
from metaopt_thermal._esatan._csv import read_csv
from metaopt_thermal._esatan._export import Export, warn_of_change
from metaopt_thermal._esatan._tmd import SIGNATURE, read_tmd
from metaopt_thermal._names import loosely
from metaopt_thermal._records import Load

Run = str | PathLike[str] | Sequence[str | PathLike[str]]
Output = Run | Mapping[str, Run]


def read_output(output: Output) -> dict[str, Export]:
    """Read each run, by the name of its load case. They must all be of one model."""
    runs = output if isinstance(output, Mapping) else {Load.case: output}
    if not runs or len({loosely(str(name)) for name in runs}) < len(runs):
        raise InputError("esatan: give each load case's output under a name of its own")
    exports = {str(name): _read_run(run) for name, run in runs.items()}
    first, *others = exports.values()
    for other in others:
        if (other.names, other.types) != (first.names, first.types):
            raise other.error(None, f"its nodes are not those of {first.source}")
        pair = f"{first.source} against {other.source}"
        warn_of_change(first.doubts, pair, "conductors", _side_by_side(first, other))
        capacitances = np.array([first.values["C"][0], other.values["C"][0]])
        warn_of_change(first.doubts, pair, "capacitances", capacitances)
    return exports


def _read_run(run: Run) -> Export:
    paths = [run] if isinstance(run, str | PathLike) else run
    if not (isinstance(paths, Sequence) and paths):
        raise InputError("esatan: name a TMD file, or CSV files")
    for path in paths:
        if not isinstance(path, str | PathLike):
            raise InputError(f"esatan: {path!r} is not a file's path")
    if not any(map(_is_tmd, paths)):
        return read_csv(paths)
    if len(paths) > 1:
        cause = 'a TMD file stands alone; for several load cases, write { hot = "hot.TMD", … }'
        raise InputError(f"esatan: {cause}")
    return read_tmd(paths[0])


def _is_tmd(path: str | PathLike[str]) -> bool:
    try:
        with Path(path).open("rb") as stream:
            return stream.read(len(SIGNATURE)) == SIGNATURE or Path(path).suffix.upper() == ".TMD"
    except (OSError, ValueError):
        return False  # the table reader says what is wrong


def _side_by_side(*exports: Export) -> np.ndarray:
    """Return a row for each export, with the total of each kind between each pair of nodes."""
    size, lists = len(exports[0].names), [export.conductors for export in exports]
    keys = [np.minimum(c.first, c.second) * size + np.maximum(c.first, c.second) for c in lists]
    pairs = np.unique(np.concatenate(keys))
    rows = [
        [np.bincount(np.searchsorted(pairs, own), v, len(pairs)) for v in c.properties.values()]
        for own, c in zip(keys, lists, strict=True)
    ]
    return np.reshape(rows, (len(exports), -1))

"""A fit as lines against one column, for its figure and its tables."""

from typing import NamedTuple

import numpy as np

from metaopt._base.errors import unknown_name
from metaopt._base.types import Array, Indices
from metaopt._fit.prediction import Prediction, Predictor
from metaopt._fit.task import Task

FEWEST_POINTS, MOST_POINTS = 400, 4000
MAX_SETTINGS = 10  # of the other inputs, each of which gets a line
MAX_LINES = 100


class Series(NamedTuple):
    """Rows of the table that lie along one line. Without `curves` no line goes through them."""

    label: str
    rows: Indices
    grid: Array
    curves: dict[str, Prediction]


def choose_axis(task: Task, wanted: str | None = None) -> str | None:
    """Return the column to draw against: by default the time, or the input that varies most."""
    if wanted is not None and wanted not in task.columns:
        raise unknown_name("column", wanted, task.columns)
    kinds = {key: len(np.unique(task.columns[key])) for key in task.model.inputs}
    return wanted or task.axis or max(kinds, key=kinds.__getitem__, default=None)


def is_logarithmic(x: Array) -> bool:
    """Say whether most of some numbers would crowd into the start of a linear axis."""
    x = np.unique(x[np.isfinite(x)])
    return bool(x.size and 0 < 300 * x[0] < x[-1] > 20 * np.median(x))


def all_series(predictor: Predictor, axis: str | None) -> list[Series]:
    """Give a line to each group, and within it to each setting of the other inputs."""
    task, inputs = predictor.task, predictor.task.model.inputs
    groups, found = task.readings.groups, []
    others = [] if task.model.states else [key for key in inputs if key != axis]
    has_lines = axis in inputs[: 1 if task.model.states else None]
    for k, group in enumerate(groups):
        settings, kinds = np.empty((1, 0)), np.zeros(len(group.rows), dtype=int)
        if others:
            table = group.columns[[inputs.index(key) for key in others]].T
            settings, kinds = np.unique(table, axis=0, return_inverse=True)
        if axis is None or not has_lines or len(settings) > MAX_SETTINGS or k >= MAX_LINES:
            found.append(Series(group.label, group.rows, np.empty(0), {}))
            continue
        for kind, setting in enumerate(settings):
            rows = group.rows[kinds.ravel() == kind]
            grid = _grid(task, k, task.columns[axis][rows], len(groups) * len(settings))
            given = {key: np.full(len(grid), v) for key, v in zip(others, setting, strict=True)}
            curves = predictor.described(predictor.of_group(k, given | {axis: grid}, len(grid)))
            parts = [f"{key} = {column[0]:g}" for key, column in given.items() if len(settings) > 1]
            found.append(Series(", ".join(filter(None, [group.label, *parts])), rows, grid, curves))
    return found


def _grid(task: Task, k: int, x: Array, lines: int) -> Array:
    low, high = np.nanmin(x), np.nanmax(x)
    count = int(np.clip(4 * len(x), FEWEST_POINTS, max(MOST_POINTS // lines, FEWEST_POINTS)))
    if is_logarithmic(x):
        return np.geomspace(low, high, count)
    if task.model.states and (start := task.readings.start_time(k)) > low - (high - low):
        low = start
    return np.linspace(low, high, count)

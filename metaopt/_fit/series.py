"""A fit as lines against one column, for its figure and its tables."""

from typing import NamedTuple

import numpy as np

from metaopt._base.errors import unknown_name
from metaopt._base.estimate import Estimate
from metaopt._base.types import Array, Indices
from metaopt._estimation.rows import is_logarithmic, smooth_grid
from metaopt._fit.prediction import Predictor
from metaopt._fit.task import Task

MAX_SETTINGS = 10  # of the other inputs, each of which gets a line
MAX_LINES = 100


class Series(NamedTuple):
    """Rows of the table that lie along one line. Without `curves` no line goes through them."""

    label: str
    rows: Indices
    grid: Array
    curves: dict[str, Estimate]


def choose_axis(task: Task, wanted: str | None = None) -> str | None:
    """Return the column to draw against: by default the time, or the input that varies most."""
    if wanted is not None and wanted not in task.columns:
        raise unknown_name("column", wanted, task.columns)
    kinds = {key: len(np.unique(task.columns[key])) for key in task.model.inputs}
    return wanted or task.axis or max(kinds, key=kinds.__getitem__, default=None)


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
            grid = _grid(task, k, task.columns[axis][rows])
            given = {key: np.full(len(grid), v) for key, v in zip(others, setting, strict=True)}
            curves = predictor.described(predictor.of_group(k, given | {axis: grid}, len(grid)))
            parts = [f"{key} = {column[0]:g}" for key, column in given.items() if len(settings) > 1]
            found.append(Series(", ".join(filter(None, [group.label, *parts])), rows, grid, curves))
    return found


def _grid(task: Task, k: int, x: Array) -> Array:
    """A trajectory is shown from its start, unless that would crowd the readings."""
    if task.model.states and not is_logarithmic(x):
        start = task.readings.start_time(k)
        x = np.append(x, start) if start > x.min() - np.ptp(x) else x
    return smooth_grid(x)

"""A fit's tables: what it derives, its curve and its residuals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metaopt._fit.prediction import Predictor
from metaopt._fit.series import all_series, choose_axis
from metaopt.cases import Listing


class _Rows(Sequence[Any]):
    """Columns seen as rows, so that a million readings cost nothing until they are written."""

    def __init__(self, columns: Sequence[Any]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        return [column.item(index) for column in self.columns]


def all_listings(predictor: Predictor, derived: Mapping[str, Any]) -> list[Listing]:
    task, found = predictor.task, []
    if derived:
        rows = [[key, each.value, each.stderr] for key, each in derived.items()]
        found.append(Listing("derived", "Derived values", ["name", "value", "stderr"], rows))
    if task.noise == "separate":
        rows = [[task.titled(key), level] for key, level in predictor.fit.noise_levels.items()]
        found.append(Listing("noise", "Noise levels", ["column", "standard deviation"], rows))
    return [*found, *_curve(predictor), _residuals(predictor)]


def _curve(predictor: Predictor) -> list[Listing]:
    task, axis = predictor.task, choose_axis(predictor.task)
    lines = [each for each in all_series(predictor, axis) if each.curves]
    if axis is None or not lines:
        return []
    columns: list[tuple[str, list[Any]]] = [(task.titled(axis), [each.grid for each in lines])]
    if len(lines) > 1:
        columns.insert(0, ("line", [np.full(len(e.grid), e.label, object) for e in lines]))
    for name in predictor.names:
        curves = [each.curves[name] for each in lines]
        low, high = zip(*(curve.confidence_band() for curve in curves), strict=True)
        columns.append((task.titled(name), [curve.value for curve in curves]))
        columns.append((f"{name} stderr", [curve.stderr for curve in curves]))
        columns += [(f"{name} 95% low", list(low)), (f"{name} 95% high", list(high))]
    rows = _Rows([np.concatenate(parts) for _, parts in columns])
    return [Listing("curve", "The fitted curve", [header for header, _ in columns], rows)]


def _residuals(predictor: Predictor) -> Listing:
    task, readings = predictor.task, predictor.task.readings
    rows, outputs, values = readings.rows(), readings.joined("outputs"), readings.joined("values")
    curves = predictor.at_rows()
    fitted = np.array([curves[label].value for label in readings.fitted])[outputs, rows]
    columns = [("row", task.lines[rows])]
    if task.group is not None and len(readings.groups) > 1:
        labels = [np.full(len(each.values), each.label, object) for each in readings.groups]
        columns.append((task.group, np.concatenate(labels)))
    shown = dict.fromkeys(filter(None, [task.axis, *task.model.inputs]))
    columns += [(task.titled(key), task.columns[key][rows]) for key in shown]
    columns.append(("column", np.array(list(map(task.titled, readings.fitted)), object)[outputs]))
    columns += [("reading", values), ("fitted", fitted), ("reading minus fitted", values - fitted)]
    if task.has_sigma or task.noise != "alike":
        columns.append(("in standard deviations", -predictor.fit.residuals))
    header, cells = zip(*columns, strict=True)
    return Listing("residuals", "Residuals", header, _Rows(cells))

"""A fitted model's curves at any inputs, with their errors by linear propagation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.estimate import Estimate, differentiated, error_dof, part_of, propagated
from metaopt._base.types import Array
from metaopt._base.values import check_level
from metaopt._fit.data import as_column, label_text
from metaopt._fit.function import Function
from metaopt._fit.task import Task
from metaopt._formula.tokens import plain_name
from metaopt._result import Result


@dataclass(frozen=True, eq=False)
class _ExpectedCounts(Estimate):
    def prediction_band(
        self, level: float = 0.95, sigma: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """Counts whose mean is itself uncertain follow a negative binomial distribution."""
        from scipy.stats import nbinom

        if sigma is not None:
            return super().prediction_band(level, sigma)
        check_level(level)
        with np.errstate(all="ignore"):
            mean = np.where(self.value == 0, 1e-300, self.value)
            excess = np.maximum(self.stderr**2 / mean, 1e-9)
            return nbinom.interval(level, mean / excess, 1 / (1 + excess))


class Predictor:
    """Gives every curve of a fitted model: outputs, states, and definitions that vary."""

    def __init__(self, task: Task, fit: Result) -> None:
        self.task, self.fit, model = task, fit, task.model
        curves = {} if isinstance(model, Function) else model.curves()
        self.names = list(curves or task.readings.fitted)
        by = model.parameters if model.has_exact_derivatives else ()
        self.evaluator = task.evaluator(by, outputs=list(curves.values()))

    def at(self, given: Mapping[str, Any]) -> dict[str, Estimate]:
        """Predict at the user's columns. With states an input may be left to the table."""
        task, inputs = self.task, self.task.model.inputs
        given = {plain_name(str(key)): value for key, value in given.items()}
        if task.model.states and "t" in given and "t" not in inputs:
            given[inputs[0]] = given.pop("t")
        if strays := [key for key in given if key not in (*inputs, task.group)]:
            raise unknown_name("column", strays[0], [*inputs, *filter(None, [task.group])])
        if absent := [k for k in inputs[: 1 if task.model.states else None] if k not in given]:
            raise InputError(f"predict: give {', '.join(absent)}")
        arrays = {key: given[key] for key in inputs if key in given}
        try:
            groups, *shaped = np.broadcast_arrays(self._groups(given), *arrays.values())
        except InputError:
            raise
        except ValueError:
            raise InputError("predict: the columns differ in length") from None
        columns = {
            key: as_column(each.ravel(), key) for key, each in zip(arrays, shaped, strict=True)
        }
        table = np.full((2, len(self.names), groups.size), np.nan)
        for k in np.unique(groups):
            own = groups.ravel() == k
            if task.model.states:
                own &= np.isfinite(columns[inputs[0]])
            if own.any():
                some = {key: column[own] for key, column in columns.items()}
                table[:, :, own] = self.of_group(k, some, int(own.sum()))
        return self.described(table.reshape(2, len(self.names), *groups.shape))

    def at_rows(self) -> dict[str, Estimate]:
        """Predict at each row of the table. A row that the fit had no use for gets NaN."""
        table = np.full((2, len(self.names), len(self.task.lines)), np.nan)
        for k, group in enumerate(self.task.readings.groups):
            table[:, :, group.rows] = self._evaluate(k, group.columns)
        return self.described(table)

    def of_group(self, k: int, given: Mapping[str, Array], count: int) -> Array:
        """Return [value or error, curve, row] for one group."""
        model = self.task.model
        if not model.states:
            inputs = np.reshape([given[key] for key in model.inputs], (len(model.inputs), count))
            return self._evaluate(k, inputs)
        times, own = given[model.inputs[0]], self.task.readings.groups[k].columns
        if times.min() < (start := self.task.readings.start_time(k)):
            raise InputError(f"{model.inputs[0]}: {times.min():g} is before the start, {start:g}")
        # The table's rows stay among the stops, since its inputs turn at them.
        own = own[:, : np.searchsorted(own[0], times.max()) + 1]
        order = np.argsort(times, kind="stable")
        stops = np.concatenate((own[0], times))
        columns = [stops]
        for key, column in zip(model.inputs[1:], own[1:], strict=True):
            if key in given:
                earlier = np.interp(own[0], times[order], given[key][order])
                columns.append(np.concatenate((earlier, given[key])))
            else:
                columns.append(np.concatenate((column, np.interp(times, own[0], column))))
        order = np.argsort(stops, kind="stable")
        table = self._evaluate(k, np.array(columns)[:, order])
        return table[:, :, np.argsort(order)[own.shape[1] :]]

    def described(self, table: Array) -> dict[str, Estimate]:
        """Turn [value or error, curve, ...] into each curve's estimate."""
        task, levels, found = self.task, self.fit.noise_levels, {}
        for name, value, stderr in zip(self.names, *table, strict=True):
            is_count = task.noise == "poisson" and name in task.readings.fitted
            known = task.units.get(name, ""), error_dof(self.fit), levels.get(name, math.nan)
            found[name] = (_ExpectedCounts if is_count else Estimate)(value, stderr, *known)
        return found

    def _groups(self, given: Mapping[str, Any]) -> Any:
        groups, column = self.task.readings.groups, self.task.group
        if len(groups) == 1:
            return 0
        if column is None or column not in given:
            raise InputError(f"predict: say which group, as in {column}={groups[0].label!r}")
        index = {group.label: k for k, group in enumerate(groups)}
        labels = np.array(given[column], dtype=np.object_)
        for label in set(map(label_text, labels.flat)).difference(index):
            raise unknown_name("group", label, index)
        return np.reshape([index[label_text(each)] for each in labels.flat], labels.shape)

    def _evaluate(self, k: int, columns: Array) -> Array:
        own = part_of(self.fit, self.task.unknowns.places[k])
        if self.task.model.has_exact_derivatives:
            table = self.evaluator(own.x[None], columns, None)[0]
            value, jacobian = table[0], table[1:]
        else:
            value, jacobian = differentiated(
                own, lambda x: self.evaluator(x[None], columns, None)[0, 0]
            )
        return np.array([value, propagated(own, value, jacobian, "").stderr])

"""A fitted model's curves at any inputs, with their errors by linear propagation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt._base.values import check_level
from metaopt._fit.data import as_column, label_text
from metaopt._fit.function import Function
from metaopt._fit.task import Task
from metaopt._formula.tokens import plain_name
from metaopt._result import Result

DIFFERENCE_STEP = 0.01  # of a standard error


@dataclass(frozen=True, eq=False)
class Prediction:
    """A curve's values, and their standard errors from those of the parameters."""

    value: Array
    stderr: Array
    _dof: float = field(default=math.inf, repr=False)
    _noise: float | str | None = field(default=None, repr=False)

    def confidence_band(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return the limits within which the true curve lies, at each point, with this chance."""
        return self._band(level, self.stderr)

    def prediction_band(
        self, level: float = 0.95, sigma: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Return the limits within which a new reading falls with this chance.

        sigma: that reading's standard deviation. It is needed if the fit's differed row by row.
        """
        if sigma is None and self._noise == "poisson":
            return self._counts(level)
        if sigma is None and self._noise is None:
            raise InputError("sigma: the fit does not tell the noise of such a reading, so give it")
        noise = as_column(self._noise if sigma is None else sigma, "sigma")
        return self._band(level, np.hypot(self.stderr, noise))

    def _band(self, level: float, spread: Array) -> tuple[Array, Array]:
        check_level(level)
        share = (1 + level) / 2
        multiple = ndtri(share) if self._dof == math.inf else stdtrit(max(self._dof, 1), share)
        return self.value - multiple * spread, self.value + multiple * spread

    def _counts(self, level: float) -> tuple[Array, Array]:
        """Counts whose mean is itself uncertain follow a negative binomial distribution."""
        from scipy.stats import nbinom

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

    def at(self, given: Mapping[str, Any]) -> dict[str, Prediction]:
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

    def at_rows(self) -> dict[str, Prediction]:
        """Predict at each row of the table. A row that the fit had no use for gets NaN."""
        table = np.full((2, len(self.names), len(self.task.lines)), np.nan)
        for k, group in enumerate(self.task.readings.groups):
            table[:, :, group.rows] = self._evaluate(k, group.columns)
        return self.described(table)

    def of_group(self, k: int, given: Mapping[str, Array], count: int) -> Array:
        """Return [value or error, curve, row] for one group."""
        model = self.task.model
        if not model.states:
            columns = np.reshape([given[key] for key in model.inputs], (len(model.inputs), count))
            return self._evaluate(k, columns)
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

    def described(self, table: Array) -> dict[str, Prediction]:
        task, noise = self.task, dict(self.fit.get("noise", {}))
        if task.noise == "poisson":
            noise = dict.fromkeys(task.readings.fitted, "poisson")
        is_known = (task.has_sigma and task.loss == "linear") or task.noise == "poisson"
        dof = math.inf if is_known else self.fit.dof
        return {
            name: Prediction(value, stderr, dof, noise.get(name))
            for name, value, stderr in zip(self.names, *table, strict=True)
        }

    def _groups(self, given: Mapping[str, Any]) -> Any:
        groups, column = self.task.readings.groups, self.task.group
        if len(groups) == 1:
            return 0
        if column not in given:
            raise InputError(f"predict: say which group, as in {column}={groups[0].label!r}")
        index = {group.label: k for k, group in enumerate(groups)}
        labels = np.array(given[column], dtype=object)
        for label in set(map(label_text, labels.flat)).difference(index):
            raise unknown_name("group", label, index)
        return np.reshape([index[label_text(each)] for each in labels.flat], labels.shape)

    def _evaluate(self, k: int, columns: Array) -> Array:
        places = self.task.unknowns.places[k]
        x, errors = self.fit.x[places], self.fit.stderr[places]
        if self.task.model.has_exact_derivatives:
            table = self.evaluator(x[None], columns, None)[0]
            values, slopes = table[0], table[1:]
        else:
            values = self.evaluator(x[None], columns, None)[0, 0]
            slopes = self._differences(places, columns, values)
        with np.errstate(all="ignore"):
            return np.array([values, self._spread(places, errors, slopes)])

    def _differences(self, places: Any, columns: Array, values: Array) -> Array:
        x, errors = self.fit.x[places], self.fit.stderr[places]
        steps = np.where(np.isfinite(errors), DIFFERENCE_STEP * errors, 0.0)
        steps = np.maximum(steps, 1e-9 * np.abs(x) + 1e-300)
        slopes = np.zeros((len(x), *values.shape))
        for j in np.flatnonzero(errors):
            variable, ends = self.task.unknowns.variables[places[j]], np.array([x, x])
            ends[:, j] = np.clip([x[j] - steps[j], x[j] + steps[j]], variable.low, variable.high)
            if not variable.integer:
                low, high = self.evaluator(ends, columns, None)[:, 0]
                slopes[j] = (high - low) / (ends[1, j] - ends[0, j])
        return slopes

    def _spread(self, places: Any, errors: Array, slopes: Array) -> Array:
        known = np.isfinite(errors) & (errors > 0)
        if self.fit.corr is None:
            return np.full(slopes.shape[1:], np.nan)
        shares = slopes[known] * errors[known, None, None]
        corr = self.fit.corr[np.ix_(places[known], places[known])]
        variance = np.einsum("i...,i...", shares, np.tensordot(corr, shares, 1))
        is_unknown = (slopes[np.isinf(errors)] != 0).any(axis=0)
        return np.where(is_unknown, np.inf, np.sqrt(variance.clip(0)))

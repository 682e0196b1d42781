"""A fit's weighted residuals and their derivatives, and the Problem that offers them."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from metaopt._base.types import Array, Indices
from metaopt._fit.task import Evaluator, Task
from metaopt._problem import Block, Problem
from metaopt._problem.variables import Variable

MAX_JACOBIAN = 20_000_000  # numbers; past this, groups are differentiated block by block


class Misfit:
    """The residuals as functions of all the variables.

    sigma: each group's standard deviations, if not those of the readings.
    as_counts: give Poisson deviance residuals.
    fine: integrate to the tolerance of an answer, and not of a search.
    """

    def __init__(
        self,
        task: Task,
        sigma: Sequence[Array] | None = None,
        as_counts: bool = False,
        fine: bool = True,
    ) -> None:
        self.task, self.groups, self.as_counts = task, task.readings.groups, as_counts
        self.weights = [1 / each for each in sigma or [group.sigma for group in self.groups]]
        self.places = task.unknowns.places
        self.is_dense = [
            len(task.readings.fitted) == 1 and len(each.values) == len(each.rows)
            for each in self.groups
        ]
        self.variables: Sequence[Variable] = task.unknowns.variables
        # For each group, the variables that it depends on, in the order of its derivatives.
        self.touched: Sequence[Indices] = list(self.places)
        self._compile(fine)

    def _compile(self, fine: bool) -> None:
        self.values = self.task.evaluator((), fine)
        self.slopes = self.task.evaluator(self.task.model.parameters, fine)

    def table(self, evaluator: Evaluator, k: int, points: Array, count: int | None) -> Array:
        """Return [point, slot, reading] for the first readings of a group, at the model's points."""
        group = self.groups[k]
        wanted = int(group.positions[count - 1 if count else -1]) + 1
        table = evaluator(points, group.columns, wanted)
        shape = table.shape
        table = table.reshape(shape[0], shape[1], shape[2] * shape[3])
        if not (self.is_dense[k] and shape[3] == wanted):
            table = table.take(group.outputs[:count] * shape[3] + group.positions[:count], axis=2)
        with np.errstate(all="ignore"):
            if self.as_counts:
                return _deviance(table, group.values[:count])
            table[:, 0] -= group.values[:count]
            table *= self.weights[k][:count]
        return table

    def block(self, k: int, points: Array, count: int | None = None) -> Array:
        """Return a group's first residuals, a row for each point."""
        return self.table(self.values, k, points.take(self.places[k], axis=1), count)[:, 0]

    def block_slopes(self, k: int, point: Array, count: int | None = None) -> Array:
        """Return their derivatives, a row for each variable that the group touches."""
        return self.table(self.slopes, k, point[None, self.places[k]], count)[0, 1:]

    def residuals(self, points: Array) -> Array:
        if points.ndim == 1:
            return self.residuals(points[None])[0]
        if len(self.groups) == 1:
            return self.block(0, points)
        return np.hstack([self.block(k, points) for k in range(len(self.groups))])

    def jacobian(self, point: Array) -> Array:
        matrix, first = np.zeros((len(point), sum(map(len, self.weights)))), 0
        for k, weights in enumerate(self.weights):
            matrix[self.touched[k], first : first + len(weights)] = self.block_slopes(k, point)
            first += len(weights)
        return _finite(matrix.T)

    def block_jacobian(self, k: int, point: Array, count: int) -> Array:
        return _finite(self.block_slopes(k, point, count)[self.touched[k].argsort()].T)

    def expand(self, point: Array) -> Array:
        """Return the fit's variables at one of this problem's points."""
        return point

    def confined(self, point: Array) -> Array:
        """Return the nearest point within the bounds."""
        return np.nan_to_num(point).clip(*np.transpose([(v.low, v.high) for v in self.variables]))

    @cached_property
    def floor(self) -> float:
        """A cost that rounding or the integrator's error alone could give."""
        pairs = zip(self.groups, self.weights, strict=True)
        signal = sum(float(np.square(group.values * each).sum()) for group, each in pairs)
        return signal * (1e-13 if self.task.model.states else 1e-22)

    def problem(self, loss: str = "linear", constraints: Any = ()) -> Problem:
        task, labels = self.task, list(self.task.readings.fitted)
        size = len(self.variables) * sum(map(len, self.weights))
        is_affordable = size <= MAX_JACOBIAN or len(self.groups) == 1
        channels = [labels[k] for k in task.readings.joined("outputs")] if labels[1:] else None
        return Problem(
            self.variables,
            residuals=self.residuals,
            jacobian=self.jacobian if task.model.has_exact_derivatives and is_affordable else None,
            vectorized=self.values is not task.model,
            releases_gil=self.values is not task.model,
            sigma=1.0 if task.has_sigma or task.noise == "poisson" else None,
            loss=loss,
            blocks=self._blocks(),
            channels=channels,
            labels=_Labels(task),
            constraints=constraints,
        )

    def _blocks(self) -> list[Block]:
        """Groups are blocks where that tells a solver something: their times, or own variables."""
        has_states, is_exact = bool(self.task.model.states), self.task.model.has_exact_derivatives
        if not has_states and all(np.array_equal(each, self.touched[0]) for each in self.touched):
            return []
        return [
            Block(
                len(group.values),
                self.touched[k].tolist(),
                times=group.columns[0, group.positions] if has_states else None,
                residuals=partial(self.block, k),
                jacobian=partial(self.block_jacobian, k) if is_exact else None,
            )
            for k, group in enumerate(self.groups)
        ]


class _Labels(Sequence[str]):
    """Names each residual by its row and column, when a warning asks."""

    def __init__(self, task: Task) -> None:
        self.word, self.columns = "row" if task.is_file else "index", list(task.readings.fitted)
        self.lines, self.outputs = task.lines[task.readings.rows()], task.readings.joined("outputs")

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return [self[each] for each in range(len(self))[k]]
        column = f"{self.columns[self.outputs[k]]}, " if self.columns[1:] else ""
        return f"{column}{self.word} {self.lines[k]}"


def _finite(slopes: Array) -> Array:
    """A slope is infinite only on the very edge of where the model can be evaluated."""
    return slopes if np.isfinite(slopes).all() else np.nan_to_num(slopes, False, 0, 0, 0)


def _deviance(table: Array, counts: Array) -> Array:
    """Turn expected counts μ into residuals whose squares are 2 (μ − n + n ln(n/μ))."""
    mean = table[:, 0]
    excess = (mean - counts) / counts
    # The squared residual over n times the squared excess, which tends to 1.
    ratio = 2 * (excess - np.log(mean / counts)) / excess**2
    series = 1 - excess * (2 / 3 - excess * (1 / 2 - excess * (2 / 5 - excess / 3)))
    root = np.sqrt(counts * np.where(np.abs(excess) < 3e-3, series, ratio))
    residuals = np.where(counts > 0, excess * root, np.sqrt(2 * mean))
    slopes = np.where(counts > 0, counts / (mean * root), 1 / residuals)
    table[:, 1:] *= np.where(mean > 0, slopes, 0.0)[:, None]
    table[:, 0] = residuals
    return table

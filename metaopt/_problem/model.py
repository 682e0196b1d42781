"""A problem's functions as one callable, which is what travels to workers."""

from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._base.values import as_cost, as_numbers
from metaopt._problem.compiled import as_callable
from metaopt._problem.constraints import Constraints
from metaopt._problem.definition import Problem
from metaopt._problem.losses import soften
from metaopt._problem.outputs import HEADER, OBJECTIVE, VIOLATION, Deliver, Task, stack_outputs


class Model:
    """A problem's functions behind one call: `model(task, points)` gives a row for each point."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.kind = next(
            k for k in ("cost", "residuals", "pieces") if getattr(problem, k) is not None
        )
        self.function = as_callable(getattr(problem, self.kind), problem)
        self.constraints = Constraints(
            problem.constraints,
            len(problem.variables),
            problem.equality_tolerance,
            [v.integer or v.low == v.high for v in problem.variables],
        )
        self.offsets = np.cumsum([0, *(block.size for block in problem.blocks)])
        offers = {
            self.kind: self.kind != "cost",
            "jacobian": problem.jacobian is not None and problem.loss == "linear",
            "constraints": bool(self.constraints),
        }
        self.features = frozenset(name for name, offered in offers.items() if offered)

    def takes_many(self, task: Task) -> bool:
        """Say whether one call of the user's function serves all the points of a task."""
        return task.kind == "block" or (task.kind == "whole" and self.problem.vectorized)

    def evaluate_here(self, task: Task, points: Array, deliver: Deliver) -> None:
        """The Evaluator that runs the model in the calling thread."""
        if self.takes_many(task):
            deliver(0, self(task, points))
            return
        for index in range(len(points)):
            if not deliver(index, self(task, points[index : index + 1])):
                return

    def __call__(self, task: Task, points: Array) -> Array:
        if task.kind == "block":
            return self._block(points, task.block, task.size)
        if self.takes_many(task):
            return self._whole(points, self._many(points))
        one = self._jacobian if task.kind == "jacobian" else self._one
        if len(points) == 1:
            return one(points[0])
        return stack_outputs([(k, one(point)) for k, point in enumerate(points)], len(points))

    def _one(self, point: Array) -> Array:
        value = self.function(point.copy(), *self.problem.args)
        if self.kind == "cost":
            return self.constraints.row(
                point, value if isinstance(value, float) else as_cost(value)
            )
        return self._whole(point[None], as_numbers(value, "the function").reshape(1, -1))

    def _many(self, points: Array) -> Array:
        values = as_numbers(self.function(points.copy(), *self.problem.args), "the function")
        if values.shape[:1] != (len(points),) and not values.size == len(points) == 1:
            raise InputError(
                f"the vectorized function was given {len(points)} points, one in each row, "
                f"and returned shape {values.shape}"
            )
        return values.reshape(len(points), -1)

    def _whole(self, points: Array, values: Array) -> Array:
        if self.kind == "cost" and values.shape[1] != 1:
            raise InputError(f"the function must return one number, not {values.shape[1]}")
        if not values.size:
            raise InputError(f"the function returned no {self.kind}")
        header = np.zeros((len(points), HEADER))
        if self.kind == "cost":
            header[:, OBJECTIVE], values = values[:, 0], values[:, :0]
        elif self.kind == "pieces":
            header[:, OBJECTIVE] = values.max(axis=1)
        elif np.isfinite(values).any():
            self._check_count(values.shape[1])
            values = self._weighted(values, slice(None))
            header[:, OBJECTIVE] = np.einsum("ij,ij->i", values, values)
        else:
            return np.full((len(points), 1), np.nan)
        if not self.constraints:
            return np.concatenate((header, values), axis=1) if values.size else header
        violation, inequalities, equalities = self.constraints(points)
        header[:, VIOLATION] = violation
        header[np.isnan(violation), OBJECTIVE] = np.nan  # a failed row may have any width
        header[:, VIOLATION + 1 :] = inequalities.shape[1], equalities.shape[1]
        return np.concatenate((header, inequalities, equalities, values), axis=1)

    def _check_count(self, count: int) -> None:
        sigma, channels, labels = self.problem.sigma, self.problem.channels, self.problem.labels
        expected = {
            "sigma": np.size(sigma) if sigma is not None and np.ndim(sigma) else count,
            "blocks": self.offsets[-1] or count,
            "channels": count if channels is None else len(channels),
            "labels": count if labels is None else len(labels),
        }
        for name, size in expected.items():
            if size != count:
                raise InputError(f"{name}: {size} residuals, but the function returned {count}")

    def _weighted(self, residuals: Array, rows: slice) -> Array:
        sigma: Any = self.problem.sigma
        if sigma is not None:
            with np.errstate(over="ignore"):
                residuals = residuals / (sigma[rows] if sigma.ndim else sigma)
        return soften(residuals, self.problem.loss)

    def _block(self, points: Array, block: int, count: int) -> Array:
        function: Any = self.problem.blocks[block].residuals
        values = as_numbers(function(points.copy(), count), f"blocks[{block}]")
        if values.shape != (len(points), count):
            raise InputError(
                f"blocks[{block}] returned shape {values.shape}, not {(len(points), count)}"
            )
        return self._weighted(values, slice(self.offsets[block], self.offsets[block] + count))

    def _jacobian(self, point: Array) -> Array:
        function: Any = self.problem.jacobian
        values = np.atleast_2d(as_numbers(function(point.copy(), *self.problem.args), "jacobian"))
        if values.ndim != 2 or values.shape[1] != len(point):
            raise InputError(
                f"jacobian returned shape {values.shape}; it needs {len(point)} columns"
            )
        return self._weighted(values.T, slice(None)).T.reshape(1, -1)

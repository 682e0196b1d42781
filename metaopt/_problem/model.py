"""A problem's functions as one callable, which is what travels to workers."""

from itertools import accumulate
from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._base.values import as_numbers
from metaopt._problem.compiled import as_callable
from metaopt._problem.constraints import Constraints
from metaopt._problem.definition import Problem
from metaopt._problem.outputs import Task
from metaopt._problem.rows import ModelRows
from metaopt._problem.variables import is_discrete


class Model(ModelRows):
    """A problem's functions behind one call: `model(task, points)` gives a row for each point."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.kind = next(
            k for k in ("cost", "residuals", "pieces") if getattr(problem, k) is not None
        )
        self.is_fit = self.kind == "residuals" or problem.likelihood
        self.constraints = Constraints(
            problem.constraints,
            len(problem.variables),
            problem.equality_tolerance,
            [is_discrete(v) or v.low == v.high for v in problem.variables],
        )
        function = as_callable(getattr(problem, self.kind), problem)
        super().__init__(problem, self.kind, function, self.constraints)
        self.offsets = [0, *accumulate(block.size for block in problem.blocks)]
        offers = {
            self.kind: self.kind != "cost",
            "jacobian": problem.jacobian is not None and problem.loss == "linear",
            "constraints": bool(self.constraints),
        }
        self.features = frozenset(name for name, offered in offers.items() if offered)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.problem,)

    def numbers(self, value: Any, source: str = "the function", axis: int = -1) -> Array:
        """Read what a function returned. A complex residual is two: its real and imaginary part."""
        if type(value) is np.ndarray and value.dtype == float:
            return value.copy()
        if self.kind == "residuals" and np.iscomplexobj(value):
            value = np.ma.atleast_1d(value)
            shape = list(value.shape)
            shape[axis] *= 2
            value = np.ma.stack((value.real, value.imag), axis % value.ndim + 1).reshape(shape)
        return as_numbers(value, source)

    def sigma_for(self, count: int, is_complex: bool) -> Any:
        """Check how many residuals there are, and return their sigma."""
        problem: Any = self.problem
        sigma = problem.sigma
        if is_complex and 2 * np.size(sigma) == count and np.ndim(sigma):
            sigma = np.repeat(sigma, 2)
        expected = {
            "sigma": np.size(sigma) if np.ndim(sigma) else count,
            "blocks": self.offsets[-1] or count,
            "channels": count if problem.channels is None else len(problem.channels),
            "labels": count if problem.labels is None else len(problem.labels),
        }
        for name, size in expected.items():
            if size != count:
                parts = " real and imaginary parts" * is_complex
                raise InputError(
                    f"{name}: {size} residuals, but the function returned {count}{parts}"
                )
        return sigma

    def without_omitted(self, task: Task, values: Array, offset: int) -> Array:
        rows = [row - offset for row in task.omitted if 0 <= row - offset < values.shape[1]]
        if task.kind == "whole" and (found := np.isfinite(values[:, rows]).any(axis=0)).any():
            raise InputError(
                f"residual {rows[found.argmax()]}, counted from 0, was left out as a missing "
                f"reading, but it has a value at some points. Give an x0 at which it has one"
            )
        values = values.copy()
        values[:, rows] = 0.0
        return values

    def block(self, task: Task, points: Array) -> Array:
        function: Any = self.problem.blocks[task.block].residuals
        shape = len(points), task.size
        values = self.numbers(function(points.copy(), task.size), f"blocks[{task.block}]")
        if values.shape != shape:
            raise InputError(f"blocks[{task.block}] returned shape {values.shape}, not {shape}")
        return values

    def derivatives(self, task: Task, point: Array) -> Array:
        problem: Any = self.problem
        if task.kind == "jacobian":
            where, columns, value = "jacobian", len(point), problem.jacobian(point, *problem.args)
        else:
            block, where = problem.blocks[task.block], f"the jacobian of blocks[{task.block}]"
            columns, value = len(block.variables), block.jacobian(point, task.size)
        values = np.atleast_2d(self.numbers(value, where, axis=0))
        if values.ndim != 2 or values.shape[1] != columns or task.size not in (0, len(values)):
            rows = f"{task.size} rows and " * bool(task.size)
            raise InputError(
                f"{where} returned shape {values.shape}; it needs {rows}{columns} columns"
            )
        if self.kind == "residuals":
            values = self.weigh(task, values.T, self.offsets[task.block]).T
        return values.reshape(1, -1)

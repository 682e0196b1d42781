from collections.abc import Callable
from typing import Any

from metaopt._base.types import Array
from metaopt._problem.definition import Problem
from metaopt._problem.outputs import Task

class ConstraintRows:
    limits: list[Any]
    sizes: list[int] | None
    sides: Array
    equalities: int
    tolerance: float
    def row(self, point: Array, objective: float) -> Array: ...

class ModelRows:
    function: Callable[..., Any]
    def __init__(
        self, problem: Problem, kind: str, function: Callable[..., Any], limits: ConstraintRows
    ) -> None: ...
    def takes_many(self, task: Task) -> bool: ...
    def __call__(self, task: Task, points: Array) -> Array: ...
    def until_error(self, task: Task, points: Array) -> tuple[Array, BaseException | None]: ...
    def row_for(self, task: Task, x: Array, value: Any) -> Array: ...
    def weigh(self, task: Task, values: Array, offset: int) -> Array: ...

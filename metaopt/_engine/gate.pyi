from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numpy.typing import ArrayLike

from metaopt._base.types import Array
from metaopt._engine.cube import Cube
from metaopt._problem.outputs import Evaluator, Task

INFEASIBLE: float

class Best:
    best: Array
    best_cost: float

class Gate(Best):
    cube: Cube
    nfev: int
    issued: int
    failed: int
    trace: list[tuple[int, float]]
    improved_at: int
    best_output: Array | None
    reason: str | None
    error: BaseException | None
    limit: int
    group: int
    pulse: int
    target: float
    deadline: float
    frozen: bool
    evaluator: Evaluator
    observer: Callable[[], None] | None
    function: Callable[..., Any] | None
    args: tuple[Any, ...]
    def __init__(self, cube: Cube, evaluator: Evaluator, start: Array) -> None: ...
    def stop(self, reason: str) -> None: ...
    def reopen(self, limit: int) -> None: ...
    def diverted(self, evaluator: Evaluator) -> AbstractContextManager[None]: ...
    def adopt(self, point: Array, output: Array) -> float: ...

class Scope(Best):
    dim: int
    used: int
    _ceiling: int
    _lowest: float
    _highest: float
    _relaxation: Any
    def __init__(
        self, gate: Gate, start: Array, cost: float, axes: ArrayLike | None = None
    ) -> None: ...
    def evaluate(self, points: ArrayLike) -> Array: ...
    def _examine(self, points: ArrayLike) -> tuple[Array, Array]: ...
    def _perform(self, task: Task, points: ArrayLike, width: int) -> Array: ...
    def _offer(self, point: ArrayLike, cost: float) -> None: ...

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from metaopt._cube import Cube
from metaopt._outputs import Evaluator, Task
from metaopt._relaxation import Relaxation
from metaopt._types import Array

INFEASIBLE: float

class Best:
    @property
    def best(self) -> Array: ...
    @property
    def best_cost(self) -> float: ...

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
    def adopt(self, point: Array, output: Array) -> float: ...

class Scope(Best):
    dim: int
    used: int
    _ceiling: int
    _relaxation: Relaxation | None
    def __init__(
        self, gate: Gate, start: Array, cost: float, axes: ArrayLike | None = None
    ) -> None: ...
    def evaluate(self, points: ArrayLike) -> Array: ...
    def _examine(self, points: ArrayLike) -> tuple[Array, Array]: ...
    def _perform(self, task: Task, points: ArrayLike, width: int) -> Array: ...
    def _offer(self, point: ArrayLike, cost: float) -> None: ...
    def _take_range(self) -> tuple[float, float]: ...

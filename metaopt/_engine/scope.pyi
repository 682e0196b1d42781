from typing import Any

from numpy.typing import ArrayLike

from metaopt._base.types import Array
from metaopt._engine.cube import Cube
from metaopt._engine.gate import Gate
from metaopt._problem.outputs import Task

class Scope:
    best: Array
    best_cost: float
    _cube: Cube
    dim: int
    used: int
    _free: int
    _is_stale: bool
    _ceiling: int
    _lowest: float
    _highest: float
    _relaxation: Any
    def __init__(
        self, gate: Gate, cube: Cube, start: Array, cost: float, axes: ArrayLike | None = None
    ) -> None: ...
    def evaluate(self, points: ArrayLike) -> Array: ...
    def terms(self, points: ArrayLike) -> Array: ...
    def _user(self, point: ArrayLike) -> Array: ...
    def _examine(self, points: ArrayLike) -> tuple[Array, Array]: ...
    def _perform(self, task: Task, points: ArrayLike, width: int) -> Array: ...
    def _offer(self, point: ArrayLike, cost: float) -> None: ...
    def _repeat(self, x: Array) -> float: ...
    def _evaluate_at(self, xs: Array) -> tuple[Array, Array]: ...

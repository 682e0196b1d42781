from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._evaluation.archive import Archive
from metaopt._problem.guard import Guard
from metaopt._problem.model import Model
from metaopt._problem.outputs import Record, Task

INFEASIBLE: float
_Evaluator: TypeAlias = Callable[[Task, Array, list[tuple[int, Array]]], None]

def cost_of(objective: float) -> float: ...

class Gate:
    best_x: Array
    best_cost: float
    best: Record | None
    best_output: Array | None
    infeasible: float
    omitted: tuple[int, ...]
    nfev: int
    issued: int
    failed: int
    earlier: int
    inherited: int
    trace: list[tuple[int, float]]
    template: Array | None
    archive: Archive
    has_values: bool
    has_answer: bool
    has_gaps: bool
    guard: Guard | None
    status: Status | None
    error: BaseException | None
    limit: int
    reserved: int
    group: int
    target: float
    deadline: float
    frozen: bool
    evaluator: _Evaluator | None
    observer: Callable[[], None] | None
    function: Callable[..., Any] | None
    def __init__(self, model: Model, start: Array, guard: Guard | None) -> None: ...
    def objective(self, cost: float) -> float: ...
    def feasible_cost(self) -> float: ...
    def stop(self, status: Status) -> None: ...
    def resume(self, gaps_allowed: int = ...) -> None: ...
    def omit(self, residuals: tuple[int, ...]) -> None: ...
    def reopen(self, limit: int, deadline: float = ...) -> None: ...
    def diverted(self, evaluator: _Evaluator) -> AbstractContextManager[_Evaluator]: ...
    def adopt(self, x: Array, output: Array) -> None: ...
    def inherit(self, x: Array, output: Array | None) -> None: ...
    def charge(self) -> None: ...
    def count_starts(self, count: int) -> None: ...
    def prefer(self, x: Array, output: Array) -> None: ...
    def check(self) -> None: ...

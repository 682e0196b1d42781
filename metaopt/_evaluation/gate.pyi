from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from metaopt._base.types import Array
from metaopt._evaluation.archive import Archive
from metaopt._problem.model import Model
from metaopt._problem.outputs import Evaluator

INFEASIBLE: float

def cost_of(objective: float) -> float: ...
def objective_of(cost: float) -> float: ...

class Gate:
    best_x: Array
    best_cost: float
    model: Model | None
    omitted: tuple[int, ...]
    gaps_allowed: int
    nfev: int
    issued: int
    failed: int
    trace: list[tuple[int, float]]
    improved_at: int
    best_output: Array | None
    sample: Array | None
    archive: Archive
    has_values: bool
    has_answer: bool
    guard: Callable[[Array], Array | None] | None
    reason: str | None
    error: BaseException | None
    limit: int
    held_back: int
    group: int
    pulse: int
    target: float
    deadline: float
    frozen: bool
    evaluator: Evaluator
    observer: Callable[[], None] | None
    function: Callable[..., Any] | None
    args: tuple[Any, ...]
    def __init__(self, evaluator: Evaluator, start: Array) -> None: ...
    def stop(self, reason: str) -> None: ...
    def resume(self) -> None: ...
    def reopen(self, limit: int) -> None: ...
    def diverted(self, evaluator: Evaluator) -> AbstractContextManager[None]: ...
    def adopt(self, x: Array, output: Array) -> None: ...
    def inherit(self, x: Array, output: Array | None) -> None: ...
    def prefer(self, x: Array, output: Array) -> None: ...
    def check(self) -> None: ...

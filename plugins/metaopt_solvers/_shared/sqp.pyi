from metaopt import Search
from metaopt.toolkit import Array
from metaopt_solvers._shared.stepper import Steps

class Sqp:
    best: Array
    best_cost: float
    def __init__(
        self,
        search: Search,
        start: Array,
        iterations: int = ...,
        to_beat: float = ...,
        *,
        first_step: float | None = ...,
        bounds: Array | None = ...,
        feasibility: bool = ...,
    ) -> None: ...
    def step(self) -> bool: ...
    def run(self) -> Steps[Sqp]: ...

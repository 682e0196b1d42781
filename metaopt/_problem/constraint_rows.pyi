from typing import Any

from metaopt._base.types import Array

def call_all(limits: list[Any], point: Array) -> tuple[list[int], Array]: ...
def write_row(
    objective: float, values: Array, sides: Array, equalities: int, tolerance: float
) -> Array: ...

"""What a plugin can offer to `metaopt bench`."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass

from metaopt._problem import Problem
from metaopt._types import Array


@dataclass(frozen=True)
class Suite:
    """Numbered test functions with known minima.

    functions: each function's number, and the dimension in which it runs by default.
    build: `build(function, dim, instance)` returns a problem that is only bounds and a Python
        `cost`, and its least value. It raises `InputError` for a size that the suite lacks.
    precision: a run succeeds, and stops, this close to the least value. At most 1e-8.
    """

    name: str
    functions: Mapping[int, int]
    build: Callable[[int, int, int], tuple[Problem, float]]
    _: KW_ONLY
    precision: float = 1e-8


@dataclass(frozen=True)
class Peer:
    """Another library's optimizer, to compare with.

    run: `run(cost, bounds, budget, seed)` minimizes `cost` in an (n, 2) array of bounds. `cost`
        keeps the score, and raises when the run is over.
    """

    name: str
    run: Callable[[Callable[[Array], float], Array, int, int], object]

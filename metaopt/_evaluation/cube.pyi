from collections.abc import Sequence

from numpy.random import Generator
from numpy.typing import ArrayLike

from metaopt._base.types import Array, Indices, Mask
from metaopt._problem.variables import Variable

FAR: float

class Cube:
    size: int
    dim: int
    count: float
    free: Indices
    periodic: Mask
    unordered: Mask
    levels: dict[int, Array]
    scalable: Mask
    logarithmic: Mask
    cell: Array
    first: Array
    last: Array
    limits: Array
    ranges: Array
    lines: Array
    start: Array
    def __init__(self, variables: Sequence[Variable], guide: Array | None = None) -> None: ...
    def at(self, x: Array) -> Cube: ...
    def shuffled(self, rng: Generator) -> Cube: ...
    def around(self, x: Array, widths: Array) -> Cube: ...
    def within(self, axes: Indices, x: Array) -> Cube: ...
    def unscaled(self) -> Cube: ...
    def to_unit(self, x: ArrayLike) -> Array: ...
    def to_user(self, point: ArrayLike) -> Array: ...
    def derivatives(self, point: ArrayLike) -> Array: ...
    def distances(self, points: Array, point: Array, lengths: Array) -> Array: ...

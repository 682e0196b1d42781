"""The ten problems of Gross (2017), Table 5.1, with their minima moved off the centre.

As printed, the minima lie at or beside the centre of the box, which flatters some solvers. There
are two more departures: the sum in Levy's function (Eq. 5.4) runs to n - 1, and the last term of
Eq. 5.7 is added, where the print lacks a plus.
"""

import ctypes

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable

from metaopt import InputError, Problem
from metaopt_benchmarks._kernels import Shifted

# In the order of Eq. 5.1-5.8, each with the coordinate of its printed minimum.
FUNCTIONS = {
    "rosenbrock": 1.0,
    "rastrigin": 0.0,
    "griewank": 0.0,
    "levy": 1.0,
    "ackley": 0.0,
    "schaffer": 0.0,
    "griewank-rosenbrock": 1.0,
    "elliptic": 0.0,
}
TABLE = {
    1: ("rosenbrock", 30),
    2: ("rosenbrock", 100),
    3: ("rastrigin", 30),
    4: ("griewank", 10),
    5: ("levy", 30),
    6: ("ackley", 10),
    7: ("schaffer", 10),
    8: ("griewank-rosenbrock", 10),
    9: ("elliptic", 30),
    10: ("elliptic", 100),
}
BOX = (-10.0, 10.0)
OPTIMA = (-8.0, 8.0)
MAX_DIM = 100_000


class ShiftedFunction:
    """One of the dissertation's functions on [-10, 10]^dim. Its least value is 0, at `optimum`.

    dim: by default the first that Table 5.1 gives it.
    instance: each number from 1 puts the minimum at another point of [-8, 8]^dim; 0 is as printed.
    """

    def __init__(self, name: str, dim: int | None = None, instance: int = 1) -> None:
        if name not in FUNCTIONS:
            raise InputError(f"name: {name!r} is not one of {', '.join(FUNCTIONS)}")
        if dim is None:
            dim = next(size for listed, size in TABLE.values() if listed == name)
        if not (isinstance(dim, int | np.integer) and 2 <= dim <= MAX_DIM):
            raise InputError(f"dim: expected a whole number from 2 to {MAX_DIM:,}, got {dim!r}")
        if not (isinstance(instance, int | np.integer) and instance >= 0):
            raise InputError(f"instance: expected a whole number of 0 or more, got {instance!r}")
        index = list(FUNCTIONS).index(name)
        shift = np.random.default_rng([instance, index, dim]).uniform(*OPTIMA, dim)
        self.optimum = shift if instance else np.full(dim, FUNCTIONS[name])
        self.bounds = [BOX] * dim
        self._kernel = Shifted(index, self.optimum)

    def __call__(self, x: ArrayLike) -> float:
        return self._kernel(x)

    @property
    def compiled(self) -> LowLevelCallable:
        """The function as `double (int, double *, void *)`, which runs without the interpreter."""
        capsule, address = self._kernel.pointers()
        return LowLevelCallable(capsule, _OwnedPointer(address, self._kernel))


class _OwnedPointer(ctypes.c_void_p):
    """A pointer that keeps what it points into alive."""

    def __init__(self, address: int, owner: object) -> None:
        super().__init__(address)
        self.owner = owner


def build(number: int, dim: int, instance: int) -> tuple[Problem, float]:
    """Build a row of Table 5.1 for `metaopt bench`."""
    function = ShiftedFunction(TABLE[number][0], dim, instance)
    return Problem(function.bounds, cost=function._kernel), 0.0

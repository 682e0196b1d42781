"""The suites of `metaopt bench`."""

from metaopt import InputError, Problem, Suite
from metaopt_benchmarks import _dissertation, _engineering
from metaopt_benchmarks._extra import require

# Past these, the C library ends the process or returns NaN.
BBOB_DIMS = range(2, 55)
BBOB_INSTANCES = range(1, 100_001)
CEC_DIMS = (10, 20, 30, 50, 100)


def bbob(function: int, dim: int, instance: int) -> tuple[Problem, float]:
    if dim not in BBOB_DIMS or instance not in BBOB_INSTANCES:
        raise InputError(
            f"bbob has {BBOB_DIMS[0]} to {BBOB_DIMS[-1]} dimensions "
            f"and instances {BBOB_INSTANCES[0]} to {BBOB_INSTANCES[-1]:,}"
        )
    cost = require("cocoex").BareProblem("bbob", function, dim, instance)
    return Problem([(-5, 5)] * dim, cost=cost), cost.best_value()


def cec2014(function: int, dim: int, instance: int) -> tuple[Problem, float]:
    """The functions have one instance each, so another instance is only another run."""
    if dim not in CEC_DIMS:
        raise InputError(f"cec2014 has {', '.join(map(str, CEC_DIMS))} dimensions, not {dim}")
    pygmo = require("pygmo")
    fitness = pygmo.problem(pygmo.cec2014(function, dim)).fitness
    return Problem([(-100, 100)] * dim, cost=lambda x: fitness(x).item()), 100.0 * function


SUITES = [
    Suite(
        "dissertation",
        {number: dim for number, (_, dim) in _dissertation.TABLE.items()},
        _dissertation.build,
        precision=1e-10,
        separable=(3, 5, 9, 10),
    ),
    Suite("bbob", dict.fromkeys(range(1, 25), 10), bbob, separable=range(1, 6)),
    Suite("cec2014", dict.fromkeys(range(1, 31), 10), cec2014, separable=(8, 10)),
    Suite("engineering", _engineering.DIMS, _engineering.build, precision=None),
]

"""Engineering problems with 40 to 140 coupled variables, whose least values are not known."""

import numpy as np

from metaopt import InputError, Problem
from metaopt.toolkit import Array
from metaopt_benchmarks._extra import require

# Our number, and that of CEC 2011 (Das and Suganthan 2010) as minionpy counts.
CEC_2011 = {
    1: 9,  # the pricing of power transmission
    2: 11,  # the dispatch of 5 generators over 24 hours
    3: 16,  # the dispatch of 40 generators
    4: 17,  # and of 140
    5: 18,  # three schedules of hydroelectric and thermal plants
    6: 19,
    7: 20,
}
ATOMS = {8: 20, 9: 30}
PHASE_CODE = 10
DIMS = {1: 126, 2: 120, 3: 40, 4: 140, 5: 96, 6: 96, 7: 96, 8: 54, 9: 84, PHASE_CODE: 60}


class PhaseCode:
    """The highest sidelobe of a polyphase code: CEC 2011's problem 7, at any size."""

    def __init__(self, dim: int) -> None:
        # Sidelobe k sums, over j, the cosine of the sum of the phases from |k - j - 1| + 1 to j.
        lobes, ends = np.mgrid[2 : 2 * dim + 1, 1 : dim + 1]
        is_term = ends > (lobes - 1) // 2
        self.lobes = lobes[is_term] - 2
        self.pairs = (ends * (dim + 1) + np.abs(lobes - ends - 1))[is_term]
        self.constants = np.arange(2 * dim - 1) % 2 / 2

    def __call__(self, x: Array) -> float:
        sums = np.concatenate(([0.0], np.cumsum(x)))
        phasors = np.column_stack((np.cos(sums), np.sin(sums)))
        terms = (phasors @ phasors.T).take(self.pairs)  # the cosines of the sums' differences
        return float(np.abs(self.constants + np.bincount(self.lobes, terms)).max())


def build(function: int, dim: int, instance: int) -> tuple[Problem, float]:
    """The problems have one instance each, so another instance is only another run."""
    if dim != DIMS[function]:
        raise InputError(
            f"engineering function {function} has {DIMS[function]} dimensions, not {dim}"
        )
    if function == PHASE_CODE:
        return Problem([(0, 2 * np.pi)] * dim, cost=PhaseCode(dim)), 0.0
    if function in ATOMS:
        pygmo = require("pygmo")
        cluster = pygmo.problem(pygmo.lennard_jones(ATOMS[function]))
        box = np.transpose(cluster.get_bounds())
        return Problem(box, cost=lambda x: cluster.fitness(x).item()), 0.0
    costs = require("minionpy").CEC2011Functions(CEC_2011[function])
    return Problem(costs.bounds, cost=lambda x: costs([np.asarray(x).tolist()])[0]), 0.0

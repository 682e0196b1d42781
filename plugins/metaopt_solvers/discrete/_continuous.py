"""Solves for the continuous variables while the discrete ones are held."""

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array
from metaopt_solvers._shared.sqp import Sqp

ITERATIONS = 100
LAG = 2.0  # a descent is given up when it trails by so many times its last gain
VAST, OWN_SIZES = 1e5, 8.0  # in a vast range, a descent keeps to a box of a value's own size
MOST_BOXES = 10
FIRST_STEP = 0.3  # another setting may put the minimum anywhere, however near the search began


def solve_continuous(
    search: Search, point: Array, rival: float, fully: bool = False
) -> tuple[Array, float]:
    """Descend from a point, unless it is plain that `rival` will not be beaten.

    The cost is infinite if the linear constraints leave the setting no room. A variable that they
    fix, such as a weight whose switch is off, costs no differences.

    fully: go on with central differences until that gains nothing.
    """
    if (inside := search.linear.repair(point, hold=True)) is None:
        return point, np.inf
    point, ranges = inside, np.array(search.linear.ranges(inside))
    to_beat, first_step = (np.inf, search.radius) if fully else (-np.inf, FIRST_STEP)
    for _ in range(MOST_BOXES):
        sizes = np.maximum(np.abs(point), 1.0)
        radii = np.where(ranges[1] - ranges[0] > VAST * sizes, OWN_SIZES * sizes, np.inf)
        box = ranges.clip(point - radii, point + radii)
        descent = Sqp(search, point, ITERATIONS, to_beat, first_step=first_step, bounds=box)
        before = descent.best_cost
        while descent.step() and descent.best_cost - rival <= LAG * (before - descent.best_cost):
            before = descent.best_cost
        point = descent.best
        if not ((box != ranges) & (abs(point - box) < 0.01 * (box[1] - box[0]))).any():
            break
    return point, descent.best_cost

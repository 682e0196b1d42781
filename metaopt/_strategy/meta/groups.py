"""Finds groups of variables that can be searched apart, by recursive differential grouping.

Two sets of variables are independent if the changes in cost from moving each add up to the change
from moving both (Sun, Kirley and Halgamuge 2018). Bisection finds the groups in O(n log n) points.
"""

import numpy as np

from metaopt._base.types import ROUNDING, Indices
from metaopt._evaluation.search import Search


def find_groups(search: Search) -> list[Indices]:
    """Split the coordinates into groups that do not interact, starting from `search.best`."""
    here, there, base = search.best, search.rng.random(search.dim), search.best_cost

    def cost(*moved: Indices) -> float:
        axes = np.concatenate(moved)
        point = here.copy()
        point[axes] = there[axes]
        return float(search.evaluate(point)[0])

    def linked(group: Indices, alone: float, others: Indices) -> list[int]:
        apart, together = cost(others), cost(group, others)
        size = abs(base) + abs(alone) + abs(apart) + abs(together)
        if size < np.inf and abs(together - alone - apart + base) <= 4 * ROUNDING * size:
            return []
        if len(others) == 1:
            return list(others)
        half = len(others) // 2
        return linked(group, alone, others[:half]) + linked(group, alone, others[half:])

    groups, rest = [], np.arange(search.dim)
    while rest.size:
        group, rest = rest[:1], rest[1:]
        while rest.size and (joined := linked(group, cost(group), rest)):
            group, rest = np.union1d(group, joined), np.setdiff1d(rest, joined)
        groups.append(group)
    return groups


def is_separable(search: Search) -> bool:
    """Say whether all the variables' effects add up. Four evaluations usually show that they don't.

    Two points trade the coordinates whose index has a certain bit, which parts every pair in turn.
    """
    ends = search.rng.random((2, search.dim))
    costs = search.evaluate(ends).tolist()
    for bit in range((search.dim - 1).bit_length()):
        traded = search.evaluate(np.where(np.arange(search.dim) >> bit & 1, ends[::-1], ends))
        four = [*costs, *traded.tolist()]
        rounding = 100 * ROUNDING * max(map(abs, four))
        if not abs(sum(costs) - sum(four[2:])) <= rounding < max(four) - min(four):
            return False
    return True

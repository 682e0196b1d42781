"""The two programs behind a repair: the shortest move, and the cheapest move in whole numbers."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import product
from time import monotonic
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from metaopt._base.qp import least_distance
from metaopt._base.types import Array, Mask

SLACK = 1e-9  # by which a move of order one may violate a constraint
MOST_NODES = 1000  # a limit on time would make a run depend on the clock


class MoveConstraints(NamedTuple):
    """What a move d must meet: low ≤ matrix @ d ≤ high, and down ≤ d ≤ up."""

    matrix: Array
    low: Array
    high: Array
    down: Array
    up: Array


def shortest_move(constraints: MoveConstraints, margins: tuple[float, ...]) -> Array | None:
    """Return the shortest move, with the first of `margins` that there is room to keep."""
    lengths = np.linalg.norm(constraints.matrix, axis=1)
    low = np.append(constraints.low / lengths, constraints.down)
    high = np.append(constraints.high / lengths, constraints.up)
    # Redundant equalities may disagree by rounding, so they are tried as narrow bands too.
    for margin, band in product(margins, (0.0, 1e-3 * SLACK)):
        insets = np.where(high - low <= SLACK, -band, margin)
        move = least_distance(constraints.matrix / lengths[:, None], low + insets, high - insets)
        if move is not None:
            return move
    return None


def cheapest_move(
    constraints: MoveConstraints,
    whole: Mask,
    weights: Array,
    options: Mapping[int, tuple[Array, Array]],
    gap: float,
    deadline: float,
) -> Array | None:
    """Return the move of least cost, to within the relative `gap`, by branch and bound.

    weights: of a unit step down, and in a second row of one up.
    options: for some axes, the only moves that they may make, and the cost of each.
    deadline: when `max_time` ends the run. No run that it does not end depends on the clock.
    """
    plain = np.setdiff1d(np.arange(len(whole)), list(options))
    parts = [(plain, np.full(len(plain), -1.0), weights[0, plain], -constraints.down[plain])]
    parts += [(plain, np.ones(len(plain)), weights[1, plain], constraints.up[plain])]
    parts += [(np.full(len(d), j), d, p, (d != 0) * 1.0) for j, (d, p) in options.items()]
    axes, steps, costs, most = (np.concatenate(each) for each in zip(*parts, strict=True))
    axes, steps, costs, most = (each[most > 0] for each in (axes, steps, costs, most))
    if not len(axes):
        return None
    shape, columns = (len(whole), len(axes)), np.arange(len(axes))
    moves = sparse.csr_array((steps, (axes, columns)), shape=shape)
    # HiGHS's tolerances are absolute, so rows of small numbers are scaled up.
    sizes = np.minimum(np.abs(constraints.matrix).max(axis=1), 1.0)
    rows = sparse.csr_array(constraints.matrix / sizes[:, None]) @ moves
    linear = [LinearConstraint(rows, constraints.low / sizes, constraints.high / sizes)]
    if several := [j for j, (d, _) in options.items() if len(d) > 2]:
        owners = sparse.csr_array((np.ones(len(axes)), (axes, columns)), shape=shape)
        linear.append(LinearConstraint(owners[several], 0, 1))
    seconds = max(deadline - monotonic(), 0.0)
    with _silence():
        found = milp(
            1e3 * costs / (np.abs(costs).max() or 1.0),
            integrality=whole[axes],
            bounds=Bounds(0, np.where(most < 1e15, most, np.inf)),
            constraints=linear,
            options={"node_limit": MOST_NODES, "mip_rel_gap": gap, "time_limit": seconds},
        )
    return None if found.x is None else moves @ np.where(whole[axes], found.x.round(), found.x)


@contextmanager
def _silence() -> Iterator[None]:
    """HiGHS now and then prints a line of debugging. It stays if another thread may be printing."""
    with ExitStack() as stack:
        if threading.active_count() == 1:
            with suppress(OSError):  # there may be no standard output
                stack.callback(os.close, saved := os.dup(1))
                stack.callback(os.close, nowhere := os.open(os.devnull, os.O_WRONLY))
                stack.callback(os.dup2, saved, 1)
                os.dup2(nowhere, 1)
        yield

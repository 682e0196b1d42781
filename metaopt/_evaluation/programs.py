"""The two programs behind a repair: the shortest move, and the cheapest move in whole numbers."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import svd
from scipy.optimize import Bounds, LinearConstraint, milp, nnls

from metaopt._base.types import Array, Mask

SLACK = 1e-9  # by which a move of order one may miss a limit
MOST_NODES = 1000  # a limit on time would make a run depend on the clock


class Room(NamedTuple):
    """What a move d must meet: low ≤ matrix @ d ≤ high, and down ≤ d ≤ up."""

    matrix: Array
    low: Array
    high: Array
    down: Array
    up: Array


def shortest_move(room: Room, margins: tuple[float, ...]) -> Array | None:
    """Return the shortest move, with the first of `margins` that there is room to keep.

    The equalities are eliminated. The rest is a least-distance program, whose dual is a problem
    in non-negative least squares (Lawson and Hanson 1974, chapter 23).
    """
    size, lengths = len(room.down), np.linalg.norm(room.matrix, axis=1)
    rows = np.vstack((room.matrix / lengths[:, None], np.eye(size)))
    low, high = np.append(room.low / lengths, room.down), np.append(room.high / lengths, room.up)
    equal, base, basis = high - low <= SLACK, np.zeros(size), np.eye(size)
    if equal.any():
        left, singular, right = svd(rows[equal], check_finite=False)
        rank = np.count_nonzero(singular > 1e-10 * singular[0])
        middle = (low[equal] + high[equal]) / 2
        base, basis = (middle @ left[:, :rank] / singular[:rank]) @ right[:rank], right[rank:].T
        if np.abs(rows[equal] @ base - middle).max() > SLACK * max(1.0, np.abs(base).max()):
            return None
    sides = np.vstack((rows[~equal], -rows[~equal]))
    needed = np.append(low[~equal], -high[~equal]) - sides @ base
    sides, needed = sides[needed > -1e12] @ basis, needed[needed > -1e12]
    is_movable = np.abs(sides).max(axis=1, initial=0.0) > 1e-12
    if (needed[~is_movable] > SLACK).any():
        return None
    for margin in margins:
        move = _least_distance(sides[is_movable], needed[is_movable] + margin)
        if move is not None:
            return base + basis @ move
    return None


def _least_distance(sides: Array, needed: Array) -> Array | None:
    if (scale := needed.max(initial=0.0)) <= 0:
        return np.zeros(sides.shape[1])
    system, target = np.vstack((sides.T, needed / scale)), np.zeros(sides.shape[1] + 1)
    target[-1] = 1.0
    try:
        residual = system @ nnls(system, target, maxiter=10 * sum(system.shape))[0] - target
    except RuntimeError:
        return None
    if residual[-1] > -1e-13:
        return None
    move = -scale * residual[:-1] / residual[-1]
    return move if (needed - sides @ move).max() <= SLACK * max(1.0, scale) else None


def cheapest_move(
    room: Room,
    whole: Mask,
    prices: Array,
    menus: Mapping[int, tuple[Array, Array]],
    gap: float,
    deadline: float,
) -> Array | None:
    """Return the move of least price, to within the relative `gap`, by branch and bound.

    prices: of a unit step down, and in a second row of one up.
    menus: for some axes, the only moves that they may make, and the price of each.
    deadline: when `max_time` ends the run. No run that it does not end depends on the clock.
    """
    plain = np.setdiff1d(np.arange(len(whole)), list(menus))
    parts = [(plain, np.full(len(plain), -1.0), prices[0, plain], -room.down[plain])]
    parts += [(plain, np.ones(len(plain)), prices[1, plain], room.up[plain])]
    parts += [(np.full(len(d), j), d, p, (d != 0) * 1.0) for j, (d, p) in menus.items()]
    axes, steps, costs, most = (np.concatenate(each) for each in zip(*parts, strict=True))
    axes, steps, costs, most = (each[most > 0] for each in (axes, steps, costs, most))
    if not len(axes):
        return None
    shape, columns = (len(whole), len(axes)), np.arange(len(axes))
    moves = sparse.csr_array((steps, (axes, columns)), shape=shape)
    # HiGHS's tolerances are absolute, so rows of small numbers are scaled up.
    sizes = np.minimum(np.abs(room.matrix).max(axis=1), 1.0)
    rows = sparse.csr_array(room.matrix / sizes[:, None]) @ moves
    rules = [LinearConstraint(rows, room.low / sizes, room.high / sizes)]
    if several := [j for j, (d, _) in menus.items() if len(d) > 2]:
        owners = sparse.csr_array((np.ones(len(axes)), (axes, columns)), shape=shape)
        rules.append(LinearConstraint(owners[several], 0, 1))
    seconds = max(deadline - monotonic(), 0.0)
    with _silence():
        found = milp(
            1e3 * costs / (np.abs(costs).max() or 1.0),
            integrality=whole[axes],
            bounds=Bounds(0, np.where(most < 1e15, most, np.inf)),
            constraints=rules,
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

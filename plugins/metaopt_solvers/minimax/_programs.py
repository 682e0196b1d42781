"""The small quadratic programs behind a step.

Each is brought to the form min |z| subject to A z ≤ b, whose dual is a non-negative least-squares
problem (Lawson and Hanson 1974, chapter 23).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import nnls

from metaopt.toolkit import Array

# Relative to the slopes across the trust region: enough curvature to keep the program regular,
# and the most that rounding lets it hold.
LEAST_CURVATURE, MOST_CURVATURE = 1e-7, 1e8
# The level t has no curvature of its own. Giving it 1 / LEVEL_SCALE changes the multipliers'
# sum by at most that much, and moves no stationary point.
LEVEL_SCALE = 10.0
# How far inside a linear limit to aim, as a fraction of its slope across the cube.
CLEARANCE = 1e-12


class Step(NamedTuple):
    """A move, the fall in the largest piece that it promises, and its multipliers."""

    move: Array
    gain: float
    piece_weights: Array
    limit_weights: Array


def least_distance(rows: Array, ceilings: Array) -> tuple[Array, Array] | None:
    """Return the shortest z with rows @ z ≤ ceilings and its multipliers, or None if none is."""
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1
    system = np.vstack((rows.T, ceilings)) / -lengths
    if not np.isfinite(system).all():
        return None
    unit = np.zeros(len(system))
    unit[-1] = 1
    try:
        dual = nnls(system, unit, maxiter=30 * len(system) + 3 * len(rows))[0]
    except (RuntimeError, LinAlgError):
        return None
    misfit = system @ dual - unit
    if misfit[-1] > -1e-12:
        return None
    return misfit[:-1] / -misfit[-1], dual / lengths / -misfit[-1]


def cleared(limits: Array, slopes: Array, room: Array, extra: Array | float = 0.0) -> Array:
    """Raise limits a little, so that a step to their edge is feasible in spite of rounding."""
    margin = CLEARANCE * np.abs(slopes).sum(axis=1) + extra
    return limits + np.minimum(margin, 0.5 * room)


def minimax_step(
    pieces: Array,
    slopes: Array,
    curvature: Array,
    limits: Array,
    limit_slopes: Array,
    bounds: tuple[Array, Array],
) -> Step | None:
    """Minimize max(pieces + slopes @ d) + d @ curvature @ d / 2 within linearized limits."""
    radius, size = float(np.max(bounds[1] - bounds[0])), slopes.shape[1]
    gaps, spans = pieces - pieces.max(), radius * np.abs(slopes).sum(axis=1)
    scale = float(np.min(spans - gaps))  # no step can gain more
    if not scale > 0:
        return None
    near = np.flatnonzero(gaps + spans >= -scale)
    tight = np.flatnonzero(limits + radius * np.abs(limit_slopes).sum(axis=1) > 0)
    scaled = curvature * (radius**2 / scale)
    scaled *= MOST_CURVATURE / max(np.trace(scaled), MOST_CURVATURE)
    try:
        root = cholesky(scaled + LEAST_CURVATURE * np.eye(size), lower=True)
    except (LinAlgError, ValueError):
        return None
    # With d = radius * p and t in units of `scale`, z = (rootᵀ p, (t + s) / √s).
    to_move = solve_triangular(root, np.eye(size), lower=True, check_finite=False).T * radius
    rows = np.vstack(
        (slopes[near] @ to_move / scale, limit_slopes[tight] @ to_move, to_move, -to_move)
    )
    level = np.zeros((len(rows), 1))
    level[: len(near)] = -np.sqrt(LEVEL_SCALE)
    ceilings = np.concatenate(
        (-gaps[near] / scale - LEVEL_SCALE, -limits[tight], bounds[1], -bounds[0])
    )
    solution = least_distance(np.hstack((rows, level)), ceilings)
    if solution is None:
        return None
    move, dual = np.clip(to_move @ solution[0][:-1], *bounds), solution[1]
    share = dual[: len(near)].sum()
    if not share > 0:
        return None
    piece_weights, limit_weights = np.zeros(len(pieces)), np.zeros(len(limits))
    piece_weights[near] = dual[: len(near)] / share
    limit_weights[tight] = dual[len(near) :][: len(tight)] * scale / share
    return Step(move, float(-np.max(gaps + slopes @ move)), piece_weights, limit_weights)


def projected(move: Array, limits: Array, slopes: Array, bounds: tuple[Array, Array]) -> Array:
    """Return the move nearest to the given one within the bounds and the linearized limits."""
    clipped = np.clip(move, *bounds)
    if not (limits + slopes @ clipped > 0).any():
        return clipped
    length, identity = float(np.linalg.norm(move)), np.eye(len(move))
    ceilings = np.concatenate((-limits - slopes @ move, bounds[1] - move, move - bounds[0]))
    solution = least_distance(np.vstack((slopes, identity, -identity)), ceilings / length)
    return clipped if solution is None else np.clip(move + length * solution[0], *bounds)

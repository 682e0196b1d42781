"""Finds a way into the feasible region from a point at which only the constraints have values."""

import numpy as np
from scipy.optimize import lsq_linear

from metaopt import Search
from metaopt.toolkit import Array, difference_moves
from metaopt_solvers._shared.stepper import Steps

MOST_STEPS = 30
OVERSHOOT = 0.3  # of each excess: Newton's steps alone would never cross a convex boundary
DAMPING = 1e-6  # picks the shortest of the steps that would do
LENGTHS = 1.0, 0.3, 0.05


def enter(search: Search, start: Array) -> Steps[Array | None]:
    """Take Gauss–Newton steps on the violations. Return a point with an objective, or None."""
    point, axes = start.copy(), np.flatnonzero(search.cell == 0)
    here = search.examine(point)
    for _ in range(MOST_STEPS * bool(axes.size)):
        yield
        if np.isfinite(here.objective[0]):
            return point
        values, count = np.hstack(here[3:])[0], here.inequalities.shape[1]
        moves = difference_moves(point)[0]
        stencil = (point + np.diag(moves))[axes]
        near = search.examine(stencil)
        if np.isfinite(near.objective).any():
            return stencil[np.isfinite(near.objective).argmax()]
        missed = (values > 0) | (np.arange(len(values)) >= count)
        if np.hstack(near[3:]).shape[1] != len(values) or not missed.any():
            return None
        slopes = ((np.hstack(near[3:]) - values).T / moves[axes])[missed]
        wanted = (-values * np.where(np.arange(len(values)) < count, 1 + OVERSHOOT, 1))[missed]
        sizes = np.linalg.norm(slopes, axis=1)
        if not (np.isfinite(sizes) & (sizes > 0) & np.isfinite(wanted)).all():
            return None
        matrix = np.vstack((slopes / sizes[:, None], DAMPING * np.eye(len(axes))))
        limits = -point[axes], 1 - point[axes]
        step = lsq_linear(matrix, np.pad(wanted / sizes, (0, len(axes))), limits, "bvls").x
        for length in LENGTHS:
            trial = point.copy()
            trial[axes] += length * step
            if (there := search.examine(trial)).cost[0] < here.cost[0]:
                point, here = trial.clip(0, 1), there
                break
        else:
            return None
    return None

"""Solves for the discrete variables while the continuous ones are held."""

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array
from metaopt_solvers._shared.stepper import Steps
from metaopt_solvers.discrete._space import Space
from metaopt_solvers.discrete._walk import Walk

DRAWS = 16  # moves drawn for each that is evaluated
UNPROMISING_TRIALS = 4  # in a row, after which a descent ends


def descend_held(search: Search, space: Space, point: Array) -> Steps[Array]:
    """Return the point with a setting that suits its continuous variables.

    Those move only as far as a linear constraint demands. These costs are not minima over them, so
    the descent has a walk and a model of its own.
    """
    if (inside := search.linear.repair(point, hold=True)) is None:
        return point
    point, axes, paused_at = inside, space.axes, search.used
    walk = Walk(search, space, DRAWS, not search.linear.complete)
    table, inequalities, _ = search.values(point)
    walk.place(point[axes], table[0], inequalities)
    while walk.unpromising < UNPROMISING_TRIALS and walk.failures < space.most_trials:
        moved = (with_setting(search, space, point, each) for each in walk.propose(search.batch))
        if len(points := np.array([each for each in moved if each is not None])):
            trials = np.ascontiguousarray(points[:, axes])
            table, inequalities, _ = search.values(points)
            walk.update(trials, table)
            if walk.tell(trials, table, inequalities):
                point = points[table[:, 0].argmin()]
        if search.used > paused_at + search.dim:
            paused_at = search.used
            yield
    return point


def with_setting(search: Search, space: Space, point: Array, setting: Array) -> Array | None:
    """Give a point another setting. Return None if the linear constraints leave that no room."""
    moved = point.copy()
    moved[space.axes] = setting
    return search.linear.repair(moved, hold=True)

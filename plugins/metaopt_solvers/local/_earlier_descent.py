"""Reads a descent's gradients back from the archive, so that a resumed one keeps its curvature."""

import numpy as np

from metaopt import Search
from metaopt.toolkit import INFEASIBLE, Array, Indices

WIDEST_DIFFERENCE = 1e-3
LOOK_BACK = 100  # points between a difference's centre and its stencil: a line search, and more
STEPS_APART = 5  # a best point farther than so many of the last steps is not on this descent


def earlier_descent(search: Search) -> list[tuple[Array, float, Array]]:
    """Return the point, cost and gradient of each iterate that led to the best, in order."""
    axes = np.flatnonzero(search.cell == 0)
    if len(axes) < 2 or search.earlier < 2 * len(axes) or search.best_cost >= INFEASIBLE:
        return []
    points, outcome = search.archive(terms=False)
    iterates = _differences(points, outcome.cost, axes)
    if len(iterates) < 2:
        return []
    first = last = min(range(len(iterates)), key=lambda k: iterates[k][1])
    while first and iterates[first - 1][1] >= iterates[first][1]:
        first -= 1
    path = np.array([point for point, _, _ in iterates[first : last + 1]])
    stride = np.abs(np.diff(path[-STEPS_APART:], axis=0)).max(initial=0.0)
    is_near = np.abs(search.best - path[-1]).max() <= STEPS_APART * stride
    return iterates[first : last + 1] if is_near and stride else []


def _differences(points: Array, costs: Array, axes: Indices) -> list[tuple[Array, float, Array]]:
    """Find the runs of points that each leave one centre a little way along the next axis."""
    moved, found = points[1:] != points[:-1], []
    opens = moved[:, axes[0]] & moved[:, axes[1]] & (moved.sum(axis=1) == 2)
    for row in np.flatnonzero(opens[: max(0, len(points) - len(axes) + 1)]).tolist():
        centre, stencil = points[row].copy(), slice(row, row + len(axes))
        centre[axes[0]] = points[row + 1, axes[0]]
        offsets = points[stencil] - centre
        steps, before = offsets[np.arange(len(axes)), axes], max(0, row - LOOK_BACK)
        if np.count_nonzero(offsets) != len(axes) or not steps.all():
            continue
        seen = before + np.flatnonzero((points[before:row] == centre).all(axis=1))
        if seen.size and np.abs(steps).max() <= WIDEST_DIFFERENCE:
            cost, gradient = float(costs[seen[-1]]), np.zeros(len(centre))
            if max(cost, costs[stencil].max()) < INFEASIBLE:
                gradient[axes] = (costs[stencil] - cost) / steps
                found.append((centre, cost, gradient))
    return found

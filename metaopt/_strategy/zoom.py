"""Finishes a descent in boxes that follow the best point, however wide the bounds are.

A solver in the unit cube resolves only a fixed share of its box. So it is run again in a box that
fits the best point. The box grows while the solver ends against its faces, and shrinks while that
still gains. A box that grows to the limit of the numbers shows that there is no minimum.
"""

from collections.abc import Callable

import numpy as np

from metaopt._base.errors import listed
from metaopt._base.types import ROUNDING, Array, Mask
from metaopt._evaluation.context import Context
from metaopt._evaluation.cube import FAR
from metaopt._evaluation.scales import ROOM, TINY
from metaopt._evaluation.search import ManagedSearch

MOST_BOXES = 60
MOST_SHRINKS = 6  # a minimum at zero would otherwise be chased down to the smallest float
FIRST_GROWTH, MOST_GROWTH = 10.0, 1e8
FAINT = 1e-7  # of the cost: a box across which it changes less is too small to see a slope in
REAL_GAIN = 1000 * ROUNDING
BOTTOMLESS = -1e200


def zoom(context: Context, polish: Callable[[ManagedSearch], object], evaluations: int) -> None:
    """Polish the best point. `polish(search)` runs a solver for about so many evaluations."""
    gate, cube, scales = context.gate, context.cube, context.scales
    widths = _fitting_widths(context)
    growth, shrinks = FIRST_GROWTH, 0
    for _ in range(MOST_BOXES):
        before, frame = gate.best_cost, cube.around(gate.best_x, widths)
        polish(ManagedSearch.at(context, frame, before, budget=evaluations))
        x, gained = gate.best_x, before - gate.best_cost > REAL_GAIN * abs(before)
        if _has_run_away(context):
            return
        if gained and (pressed := scales.pressed(frame, x)).any():
            widths = np.maximum(np.where(pressed, growth, 1) * widths, ROOM * abs(x[cube.free]))
            growth = min(growth**2, MOST_GROWTH)
            continue
        shrinks += 1
        if shrinks > MOST_SHRINKS or (shrinks > 1 and not gained):
            break
        fitting = _fitting_widths(context)
        widths = fitting if (fitting < 10 * TINY * widths).any() else TINY * widths
    scales.learn(gate.best_x, _has_size(context))


def warn_of_endless_slopes(context: Context) -> None:
    """Say which unbounded variables can grow from the best point without raising the cost."""
    gate, cube = context.gate, context.cube
    values = gate.best_x[cube.free]
    outward = np.where(values < 0, cube.limits[0], cube.limits[1])
    axes = np.flatnonzero((abs(outward) == FAR) & (values != 0))
    rises = [_rise(context, axis, factor) for axis in axes for factor in (10, 1e6)]
    level = (np.reshape(rises, (-1, 2)) <= 0).all(axis=1) & (abs(values[axes]) > 1)
    if names := [context.problem.names[index] for index in cube.free[axes[level]]]:
        context.warnings.append(f"The cost does not rise as {listed(names)} grows without limit.")


def _fitting_widths(context: Context) -> Array:
    """Return half-widths of the best point's own size, or larger where the cost ignores that."""
    gate, cube = context.gate, context.cube
    x, cost, spans = gate.best_x, gate.best_cost, np.diff(cube.limits, axis=0)[0]
    sizes = abs(x[cube.free])
    widths = np.minimum(spans, np.where(sizes > 0, ROOM * sizes, np.minimum(TINY * spans, 1)))
    widths = np.maximum(widths, ROOM * (cube.cell > 0))
    for axis in np.flatnonzero(context.scales.coarse(x)):
        for _ in range(MOST_SHRINKS):
            moved = x.copy()
            moved[cube.free[axis]] += widths[axis] * (-1 if x[cube.free[axis]] > 0 else 1)
            if widths[axis] >= spans[axis] or abs(_cost(context, moved) - cost) > FAINT * abs(cost):
                break
            widths[axis] *= 1000
    return widths


def _has_size(context: Context) -> Mask:
    """Say which small values of the best point are not just zero, as nearly as it was found."""
    coarse = context.scales.coarse(context.gate.best_x)
    noise = REAL_GAIN * abs(context.gate.best_cost)
    for axis in np.flatnonzero(coarse):
        coarse[axis] = min(_rise(context, axis, 0.999), _rise(context, axis, 1.001)) > noise
    return coarse


def _rise(context: Context, axis: int | np.intp, factor: float) -> float:
    x, cost = context.gate.best_x, context.gate.best_cost
    x[context.cube.free[axis]] *= factor
    return _cost(context, x) - cost


def _cost(context: Context, x: Array) -> float:
    frame = context.scales.unscaled
    return float(
        ManagedSearch(context, frame.to_unit(x), frame=frame).evaluate(frame.to_unit(x))[0]
    )


def _has_run_away(context: Context) -> bool:
    gate, cube, is_open = context.gate, context.cube, context.scales.open
    sizes = abs(gate.best_x[cube.free]) * is_open
    if not sizes.any() or context.feasible_cost() == np.inf:
        return False
    if sizes.max() < FAR / 2 and gate.best_cost > BOTTOMLESS:
        return False
    names = [context.problem.names[index] for index in cube.free[sizes >= TINY * sizes.max()]]
    context.evidence = f"it keeps falling as {listed(names)} grows"
    gate.stop("unbounded")
    return True

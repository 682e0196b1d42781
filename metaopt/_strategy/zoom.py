"""Finishes a descent in boxes that follow the best point, however wide the bounds are.

A solver in the unit cube resolves only a fixed share of its box. So it is run again in a box that
fits the best point. The box grows while the solver ends against its faces, and shrinks while that
still gains. A box that grows to the limit of the numbers shows that there is no minimum.
"""

from collections.abc import Callable

import numpy as np

from metaopt._base.errors import listed
from metaopt._base.status import Status
from metaopt._base.types import ROUNDING, Array, Mask
from metaopt._evaluation.cube import FAR
from metaopt._evaluation.scales import BOX_SIZE, TINY
from metaopt._evaluation.search import ManagedSearch
from metaopt._evaluation.view import View
from metaopt._strategy.state import SearchState

MOST_BOXES = 60
MOST_SHRINKS = 6  # a minimum at zero would otherwise be chased down to the smallest float
FIRST_GROWTH, MOST_GROWTH = 10.0, 1e8
LEAST_CHANGE = 1e-7  # of the cost: a box across which it changes less shows no gradient
REAL_GAIN = 1000 * ROUNDING
UNBOUNDED_COST = -1e200


def zoom(
    view: View, state: SearchState, polish: Callable[[ManagedSearch], object], evaluations: int
) -> None:
    """Polish the best point. `polish(search)` runs a solver for about so many evaluations."""
    gate, cube, scales = view.gate, view.cube, view.scales
    widths = _fitting_widths(view)
    growth, shrinks = FIRST_GROWTH, 0
    for _ in range(MOST_BOXES):
        before, frame = gate.best_cost, cube.around(gate.best_x, widths)
        polish(ManagedSearch.at(view, frame, before, budget=evaluations))
        x, gained = gate.best_x, before - gate.best_cost > REAL_GAIN * abs(before)
        if names := _diverging(view):
            state.evidence = f"it keeps falling as {listed(names)} grows"
            gate.stop(Status.UNBOUNDED)
            return
        if gained and (at_face := scales.on_false_bound(frame, x)).any():
            widths = np.maximum(np.where(at_face, growth, 1) * widths, BOX_SIZE * abs(x[cube.free]))
            growth = min(growth**2, MOST_GROWTH)
            continue
        shrinks += 1
        if shrinks > MOST_SHRINKS or (shrinks > 1 and not gained):
            break
        fitting = _fitting_widths(view)
        widths = fitting if (fitting < 10 * TINY * widths).any() else TINY * widths
    scales.learn(gate.best_x, _has_size(view))


def warn_of_flat_directions(view: View, state: SearchState) -> None:
    """Say which unbounded variables can grow from the best point without raising the cost."""
    gate, cube = view.gate, view.cube
    values = gate.best_x[cube.free]
    outward = np.where(values < 0, cube.limits[0], cube.limits[1])
    axes = np.flatnonzero((abs(outward) == FAR) & (values != 0))
    rises = [_rise(view, axis, factor) for axis in axes for factor in (10, 1e6)]
    level = (np.reshape(rises, (-1, 2)) <= 0).all(axis=1) & (abs(values[axes]) > 1)
    if names := [view.problem.names[index] for index in cube.free[axes[level]]]:
        state.warnings.append(f"The cost does not rise as {listed(names)} grows without limit.")


def _fitting_widths(view: View) -> Array:
    """Return half-widths of the best point's own size, or larger where the cost ignores that."""
    gate, cube = view.gate, view.cube
    x, cost, spans = gate.best_x, gate.best_cost, np.diff(cube.limits, axis=0)[0]
    sizes = abs(x[cube.free])
    widths = np.minimum(spans, np.where(sizes > 0, BOX_SIZE * sizes, np.minimum(TINY * spans, 1)))
    widths = np.maximum(widths, BOX_SIZE * (cube.cell > 0))
    least = LEAST_CHANGE * abs(cost)
    for axis in np.flatnonzero(view.scales.coarse(x)):
        for _ in range(MOST_SHRINKS):
            moved = x.copy()
            moved[cube.free[axis]] += widths[axis] * (-1 if x[cube.free[axis]] > 0 else 1)
            if widths[axis] >= spans[axis] or abs(_cost(view, moved) - cost) > least:
                break
            widths[axis] *= 1000
    return widths


def _has_size(view: View) -> Mask:
    """Say which small values of the best point are not just zero, as nearly as it was found."""
    coarse = view.scales.coarse(view.gate.best_x)
    noise = REAL_GAIN * abs(view.gate.best_cost)
    for axis in np.flatnonzero(coarse):
        coarse[axis] = min(_rise(view, axis, 0.999), _rise(view, axis, 1.001)) > noise
    return coarse


def _rise(view: View, axis: int | np.intp, factor: float) -> float:
    x, cost = view.gate.best_x, view.gate.best_cost
    x[view.cube.free[axis]] *= factor
    return _cost(view, x) - cost


def _cost(view: View, x: Array) -> float:
    frame = view.scales.unscaled
    return float(ManagedSearch(view, frame.to_unit(x), frame=frame).evaluate(frame.to_unit(x))[0])


def _diverging(view: View) -> list[str]:
    gate, cube, is_open = view.gate, view.cube, view.scales.open
    sizes = abs(gate.best_x[cube.free]) * is_open
    if not sizes.any() or view.gate.feasible_cost() == np.inf:
        return []
    if sizes.max() < FAR / 2 and gate.best_cost > UNBOUNDED_COST:
        return []
    return [view.problem.names[index] for index in cube.free[sizes >= TINY * sizes.max()]]

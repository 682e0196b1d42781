"""Tools that show why a problem is hard (Gross 2017, chapter 3).

`cross_section` evaluates the cost over a grid in one or two variables. `survey` descends from many
starts, groups the ends into minima, and gives the share of the box that drains into each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.errors import InputError
from metaopt._base.types import Array, Indices, Mask
from metaopt._estimation.source import positions
from metaopt._evaluation.search import Search
from metaopt._evaluation.view import View
from metaopt._problem import Problem
from metaopt._problem.model import Model
from metaopt._problem.variables import ChoiceVariable, Variable, as_variables
from metaopt._run.descent import descend_from
from metaopt._run.settings import Settings, whole_number

__all__ = ["Basin", "Section", "Survey", "cross_section", "survey"]

_MAX_GRID = 10**7
_MAX_STARTS = 10**5
_ROWS_AT_ONCE = 256
_ON_BOUND = 1e-6
_SAME_POINT = 1e-6
_NEIGHBOURS = 3
# From the worse end towards the better. The near ones catch the rim of a narrow basin.
_PROBES = np.array([0.003, 0.02, 0.1, 0.3, 0.5, 0.8])[:, None]


@dataclass(frozen=True, eq=False)
class Section:
    """The cost over a grid: `costs[i, j]` is at `axes[0][i]` and `axes[1][j]`.

    costs: NaN where the model could not be evaluated.
    feasible: where it could, and the constraints hold.
    """

    names: tuple[str, ...]
    axes: tuple[Array, ...]
    costs: Array
    feasible: Mask


@dataclass(frozen=True, eq=False)
class Basin:
    """A local minimum, how many starts ended in it, and the variables on a bound there."""

    x: Array
    fun: float
    count: int
    share: float
    at_bound: list[str]


@dataclass(frozen=True, eq=False)
class Survey:
    """The minima that were found, best first.

    starts, ends: a row for each descent.
    labels: each descent's index in `basins`, or -1 if it found no feasible point.
    """

    basins: list[Basin]
    starts: Array
    ends: Array
    labels: Indices
    nfev: int


def cross_section(
    problem: Problem,
    over: str | int | Sequence[str | int] | Mapping[str | int, tuple[float, float]],
    at: ArrayLike | Mapping[str, float],
    *,
    points: int = 101,
) -> Section:
    """Evaluate the cost as one or two variables sweep their ranges.

    over: the variables, by name or index. Map each to (low, high) to zoom in or pass its bounds.
    at: the point that gives the other variables their values, such as `result.x`.
    points: how many along each axis. They are evenly spaced in log for a log-scaled variable.
    """
    _check(problem)
    indices = positions(problem, list(over) if isinstance(over, Mapping) else over, "over")
    if len(indices) not in (1, 2) or len(set(indices)) < len(indices):
        raise InputError("over: name one variable, or two different ones")
    count = whole_number("points", points) or 0
    if count < 2 or count ** len(indices) > _MAX_GRID:
        raise InputError(f"points: give 2 or more, and at most {_MAX_GRID:,} in the whole grid")
    try:
        anchor = Settings(x0=at).start(problem.variables)
    except InputError as error:
        raise InputError(str(error).replace("x0", "at", 1)) from None
    if anchor is None:
        raise InputError("at: give a value for each variable")
    variables = [replace(v, low=x, high=x) for v, x in zip(problem.variables, anchor, strict=True)]
    ranges = list(over.values()) if isinstance(over, Mapping) else [None, None]
    for index, span in zip(indices, ranges, strict=False):
        variables[index] = _swept(problem.variables[index], span)
    axes = tuple(_axis(variables[index], count) for index in indices)
    view = View.of(Model(replace(problem, bounds=variables)), 0)
    frame, shape = view.scales.unscaled, tuple(map(len, axes))
    search = Search(view, frame.first, frame=frame)
    costs, feasible = np.empty(shape), np.empty(shape, dtype=bool)
    for first in range(0, costs.size, _ROWS_AT_ONCE):
        cells = np.unravel_index(np.arange(first, min(first + _ROWS_AT_ONCE, costs.size)), shape)
        x = np.tile(anchor, (len(cells[0]), 1))
        for index, axis, cell in zip(indices, axes, cells, strict=True):
            x[:, index] = axis[cell]
        outcome = search.examine(frame.to_unit(x))
        costs[cells] = np.where(outcome.cost < np.inf, outcome.objective, np.nan)
        feasible[cells] = outcome.cost < view.gate.infeasible
    return Section(tuple(problem.names[index] for index in indices), axes, costs, feasible)


def survey(
    problem: Problem, starts: int = 100, *, method: str | None = None, rng: Any = None
) -> Survey:
    """Descend from starts drawn evenly over the box, and group the ends into basins.

    Two ends share a basin if no ridge rises between them (the hill-valley test of Ursem 1999).

    method: the local solver. By default it is the best installed descent for the problem.
    """
    _check(problem)
    count = whole_number("starts", starts) or 0
    if not 0 < count <= _MAX_STARTS:
        raise InputError(f"starts: give from 1 to {_MAX_STARTS:,}")
    view = View.of(Model(problem), Settings(rng=rng).seed())
    cube = view.cube
    origins = np.array([cube.to_user(unit) for unit in view.rng.random((count, cube.dim))])
    ends, costs, nfev = np.empty((count, cube.dim)), np.empty(count), 0
    user_ends = np.empty_like(origins)
    for k, origin in enumerate(origins):
        descent = descend_from(problem, origin, method, int(view.rng.integers(2**53)))
        ends[k] = cube.to_unit(descent.gate.best_x)
        user_ends[k] = descent.gate.best_x
        costs[k], nfev = descent.gate.feasible_cost(), nfev + descent.gate.nfev
    leaders, labels = _cluster(Search(view, ends[0]), ends, costs)
    basins, names = [], problem.names
    for leader, size in zip(leaders, np.bincount(labels[labels >= 0]).tolist(), strict=True):
        gap = np.minimum(ends[leader], 1 - ends[leader])
        on_bound = cube.free[(gap < np.maximum(cube.cell, _ON_BOUND)) & ~cube.periodic]
        x, at_bound = user_ends[leader].copy(), [names[index] for index in on_bound]
        basins.append(Basin(x, float(costs[leader]), size, size / count, at_bound))
    return Survey(basins, origins, user_ends, labels, nfev + view.gate.nfev)


def _cluster(search: Search, ends: Array, costs: Array) -> tuple[list[int], Indices]:
    """Join each end, best first, to a near minimum that it can reach without climbing."""
    leaders: list[int] = []
    labels = np.full(len(ends), -1, dtype=np.intp)
    found = np.flatnonzero(costs < np.inf)
    for k in found[np.argsort(costs[found], kind="stable")]:
        offsets = ends[leaders] - ends[k]
        offsets -= np.round(offsets) * search.periodic
        distances = np.abs(offsets).max(axis=1, initial=0.0)
        rim = costs[k] + 1e-8 * abs(costs[k]) + 1e-12
        for label in np.argsort(distances)[:_NEIGHBOURS]:
            if distances[label] <= _SAME_POINT or _is_open(search, ends[k], offsets[label], rim):
                labels[k] = label
                break
        else:
            labels[k] = len(leaders)
            leaders.append(int(k))
    return leaders, labels


def _is_open(search: Search, origin: Array, offset: Array, rim: float) -> bool:
    outcome = search.examine(origin + _PROBES * offset)
    # A chord between two ends on a curved constraint leaves it, by the square of its length.
    is_short = np.abs(offset).max() < 1e-3
    return bool((outcome.objective <= rim).all() and (is_short or (outcome.cost <= rim).all()))


def _check(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError("problem: expected a Problem, such as metaopt.Problem(bounds, cost=fun)")


def _swept(variable: Variable, span: Any) -> Variable:
    if span is not None:
        (given,) = as_variables({variable.name: span})
        (variable,) = as_variables([replace(variable, low=given.low, high=given.high)])
    if not variable.high - variable.low < np.inf:
        raise InputError(f"over: {variable.name} has no bounds; map it to the range to sweep")
    if variable.low == variable.high:
        raise InputError(f"over: {variable.name} is fixed; map it to the range to sweep")
    return variable


def _axis(variable: Variable, count: int) -> Array:
    if isinstance(variable, ChoiceVariable):
        last = len(variable.levels) - 1
        return variable.levels[np.unique(np.linspace(0, last, count).round().astype(int))]
    values = (np.geomspace if variable.log else np.linspace)(variable.low, variable.high, count)
    return np.unique(values.round()) if variable.integer else values

"""SciPy's kinds of constraint, reduced to g(x) ≤ 0 and h(x) = 0."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import ROUNDING, Array, Mask
from metaopt._problem.outputs import HEADER, VIOLATION, stack_outputs
from metaopt._problem.rows import ConstraintRows

DICT_KEYS = ("type", "fun", "jac", "args")


class _Limits(NamedTuple):
    """low ≤ function(x, *args) ≤ high, element by element. `kept` is keep_feasible."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    where: str
    low: Array
    high: Array
    kept: Mask
    matrix: Any = None

    @property
    def is_linear(self) -> bool:
        return self.matrix is not None


class Constraints(ConstraintRows):
    """All of a problem's constraints behind one call.

    discrete: for each variable, whether it is an integer or fixed.
    keeps_feasible: some of them must hold wherever the model is called.
    """

    def __init__(
        self, given: Any, size: int, tolerance: float, discrete: Sequence[bool] = ()
    ) -> None:
        if not isinstance(given, list | tuple):
            given = [] if given is None else [given]
        smooth = ~np.array(discrete or [False] * size, dtype=bool)
        self.limits = [_limits(one, f"constraints[{k}]", smooth) for k, one in enumerate(given)]
        self.tolerance = tolerance
        self.keeps_feasible = any(each.kept.any() for each in self.limits)
        if not self.limits:
            self.plan([])

    def __bool__(self) -> bool:
        return bool(self.limits)

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """Return each point's summed violation, inequalities and equalities."""
        rows = stack_outputs([(k, self.row(x, 0.0)) for k, x in enumerate(points)], len(points))
        if self.sizes is None or rows.shape[1] == 1:
            return rows[:, 0], rows[:, :0], rows[:, :0]
        middle = rows.shape[1] - self.equalities
        return rows[:, VIOLATION], rows[:, HEADER:middle], rows[:, middle:]

    def may_hold(self, points: Array) -> Mask:
        """Say which rows no linear constraint rules out."""
        allowed = np.ones(len(points), dtype=bool)
        for limits in self.limits:
            if limits.is_linear:
                values, margin = limits.function(points.T).T, 2 * self.tolerance + 1e-9
                margin += 1e-9 * abs(values)
                allowed &= ((values > limits.low - margin) & (values < limits.high + margin)).all(1)
        return allowed

    def plan(self, sizes: list[int]) -> None:
        """Lay out the row, once it is known how many values each constraint gives."""
        earlier = self.sizes or sizes
        lows, highs = [np.empty(0)], [np.empty(0)]
        for limits, size, before in zip(self.limits, sizes, earlier, strict=True):
            if size != before:
                raise InputError(f"{limits.where} returned {before} values, and then {size}")
            if limits.low.size not in (1, size):
                raise InputError(f"{limits.where}: {size} values for {limits.low.size} limits")
            lows.append(np.broadcast_to(limits.low, size))
            highs.append(np.broadcast_to(limits.high, size))
        low, high = np.concatenate(lows), np.concatenate(highs)
        sources, ones, equal = np.arange(len(low)), np.ones(len(low)), low == high
        sides = (
            np.column_stack((sources, -ones, -low))[~equal & np.isfinite(low)],
            np.column_stack((sources, ones, high))[~equal & np.isfinite(high)],
            np.column_stack((sources, ones, high))[equal],
        )
        self.sides, self.equalities, self.sizes = np.concatenate(sides), int(equal.sum()), sizes


def _limits(constraint: Any, where: str, smooth: Any) -> _Limits:
    if isinstance(constraint, Mapping):
        return _from_dict(constraint, where)
    if not isinstance(constraint, LinearConstraint | NonlinearConstraint | Bounds):
        raise InputError(f"{where}: expected a LinearConstraint, a NonlinearConstraint or a dict")
    function = constraint.fun if isinstance(constraint, NonlinearConstraint) else np.asarray
    limits = _checked(function, (), where, constraint.lb, constraint.ub, constraint.keep_feasible)
    if not isinstance(constraint, LinearConstraint):
        return limits
    matrix = constraint.A
    if matrix.shape[1] != len(smooth):
        raise InputError(f"{where}: A has {matrix.shape[1]} columns for {len(smooth)} variables")
    if not math.isfinite(abs(matrix).sum()):
        raise InputError(f"{where}: A must hold finite numbers")
    # 0.1 n ≤ 0.3 should hold for n = 3, so a limit on integers gives way in its last few places.
    gives_way = (np.ravel(abs(matrix) @ smooth.astype(float)) == 0) & (limits.low < limits.high)
    low = np.where(gives_way, limits.low - ROUNDING * np.abs(limits.low), limits.low)
    high = np.where(gives_way, limits.high + ROUNDING * np.abs(limits.high), limits.high)
    return _Limits(matrix.dot, (), where, low, high, limits.kept, matrix)


def _from_dict(constraint: Mapping[str, Any], where: str) -> _Limits:
    for key in constraint:
        if key not in DICT_KEYS:
            raise unknown_name(f"key of {where}:", key, DICT_KEYS)
    kind = str(constraint.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise unknown_name(f"type of {where}:", constraint.get("type"), ("eq", "ineq"))
    args = constraint.get("args", ())
    args = tuple(args) if isinstance(args, list | tuple) else (args,)
    return _checked(constraint.get("fun"), args, where, 0.0, 0.0 if kind == "eq" else math.inf)


def _checked(
    function: Any, args: tuple[Any, ...], where: str, lb: Any, ub: Any, keep: Any = False
) -> _Limits:
    if not callable(function):
        raise InputError(f"{where}: fun must be a function")
    try:
        low, high, kept = np.broadcast_arrays(
            np.ravel(lb) + 0.0, np.ravel(ub) + 0.0, np.ravel(keep)
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{where}: lb and ub must be numbers of one length, as keep_feasible must"
        ) from None
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise InputError(f"{where}: no value lies between lb={lb} and ub={ub}")
    return _Limits(function, args, where, low, high, kept.astype(bool))

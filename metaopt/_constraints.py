"""SciPy's three kinds of constraint, reduced to g(x) ≤ 0 and h(x) = 0."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from metaopt._errors import InputError, unknown_name
from metaopt._types import Array
from metaopt._values import as_numbers

# 0.1 * 3 <= 0.3 should hold, so a limit gives way by a few units in its last place.
ROUNDING = 4 * np.finfo(float).eps
DICT_KEYS = ("type", "fun", "jac", "args")


class _Limits:
    """low ≤ function(x, *args) ≤ high, element by element."""

    def __init__(
        self, where: str, function: Callable[..., Any], args: tuple[Any, ...], low: Any, high: Any
    ) -> None:
        if not callable(function):
            raise InputError(f"{where}: fun must be a function")
        try:
            self.low, self.high = np.broadcast_arrays(np.ravel(low) + 0.0, np.ravel(high) + 0.0)
        except (TypeError, ValueError):
            raise InputError(f"{where}: lb and ub must be numbers of one length") from None
        if not ((self.low <= self.high) & (self.low < np.inf) & (self.high > -np.inf)).all():
            raise InputError(f"{where}: no value lies between lb={low} and ub={high}")
        self.where, self.function, self.args = where, function, args
        self._plans: dict[int, tuple[Any, ...]] = {}

    def __call__(self, point: Array) -> tuple[Array, Array]:
        values = as_numbers(self.function(point.copy(), *self.args), self.where).ravel()
        bounded, signs, limits, equal, targets = self._plans.get(len(values)) or self._plan(values)
        return values[bounded] * signs - limits, values[equal] - targets

    def _plan(self, values: Array) -> tuple[Any, ...]:
        if self.low.size not in (1, values.size):
            raise InputError(f"{self.where}: {values.size} values for {self.low.size} limits")
        low, high = (
            np.broadcast_to(self.low, values.shape),
            np.broadcast_to(self.high, values.shape),
        )
        equal = np.flatnonzero(low == high)
        below = np.flatnonzero((low < high) & np.isfinite(low))
        above = np.flatnonzero((low < high) & np.isfinite(high))
        signs = np.repeat([-1.0, 1.0], [len(below), len(above)])
        limits = np.concatenate((-low[below], high[above]))
        limits += ROUNDING * np.abs(limits)
        self._plans[len(values)] = np.concatenate((below, above)), signs, limits, equal, low[equal]
        return self._plans[len(values)]


class Constraints:
    """All of a problem's constraints behind one call."""

    def __init__(self, given: Any, size: int, tolerance: float) -> None:
        if not isinstance(given, list | tuple):
            given = [] if given is None else [given]
        self.limits = [_limits(one, f"constraints[{k}]", size) for k, one in enumerate(given)]
        self.tolerance = tolerance

    def __bool__(self) -> bool:
        return bool(self.limits)

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """Return each point's summed violation, inequalities and equalities."""
        shape = len(points), -1
        parts = [limits(point) for point in points for limits in self.limits]
        inequalities = np.concatenate([g for g, _ in parts]).reshape(shape)
        equalities = np.concatenate([h for _, h in parts]).reshape(shape)
        excess = np.concatenate((inequalities, np.abs(equalities) - self.tolerance), axis=1)
        return np.maximum(excess, 0).sum(axis=1), inequalities, equalities


def _limits(constraint: Any, where: str, size: int) -> _Limits:
    if isinstance(constraint, LinearConstraint):
        if constraint.A.shape[1] != size:
            raise InputError(f"{where}: A has {constraint.A.shape[1]} columns for {size} variables")
        return _Limits(where, constraint.A.dot, (), constraint.lb, constraint.ub)
    if isinstance(constraint, NonlinearConstraint):
        return _Limits(where, constraint.fun, (), constraint.lb, constraint.ub)
    if not isinstance(constraint, Mapping):
        raise InputError(f"{where}: expected a LinearConstraint, a NonlinearConstraint or a dict")
    for key in constraint:
        if key not in DICT_KEYS:
            raise unknown_name(f"key of {where}:", key, DICT_KEYS)
    kind = str(constraint.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise unknown_name(f"type of {where}:", constraint.get("type"), ("eq", "ineq"))
    function: Any = constraint.get("fun")
    args = constraint.get("args", ())
    args = tuple(args) if isinstance(args, list | tuple) else (args,)
    return _Limits(where, function, args, 0.0, 0.0 if kind == "eq" else math.inf)

"""Reads the fourth argument of `curve_fit`: SciPy's `p0`, or one of several forms of bounds."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeWarning

from metaopt._base.errors import InputError, unknown_name, warn_caller
from metaopt._problem.choices import Choice
from metaopt._problem.variables import Variable


def bounds_and_start(f: Callable[..., Any], given: Any, p0: Any, by_name: bool) -> tuple[Any, Any]:
    """Return bounds in the order of f's parameters, and the start."""
    names, required = signature = _parameter_names(f, by_name)
    if p0 is None and _is_flat(given):
        pair = not hasattr(given, "keys") and np.size(given) == 2 and given[0] < given[1]
        if not (pair and names):
            given, p0 = None, given
        elif (required or 0) <= 2 <= len(names) and np.isfinite(given).all():
            low, high = given
            message = (
                f"curve_fit reads [{low:g}, {high:g}] as the bounds of every parameter. If it is a "
                f"start, give it as p0; if bounds, as scipy.optimize.Bounds({low:g}, {high:g})"
            )
            warn_caller(message, OptimizeWarning)
    if given is None:
        if p0 is None and not names:
            raise InputError("f does not name its parameters, so give p0 or bounds for each")
        count = len(names) if p0 is None else len(p0) if hasattr(p0, "keys") else np.size(p0)
        if names and not (required or 0) <= count <= len(names):
            raise InputError(f"p0: {count} parameters, but f takes {', '.join(names)}")
        given = [Variable(-np.inf, np.inf)] * count
    return _as_bounds(given, signature), p0


def _is_flat(given: Any) -> bool:
    if isinstance(given, Mapping) or not hasattr(given, "__len__") or not np.iterable(given):
        return isinstance(given, numbers.Real)
    return bool(list(given)) and all(isinstance(entry, numbers.Real) for entry in given)


def _parameter_names(f: Callable[..., Any], by_name: bool) -> tuple[list[str], int | None]:
    """Return the names after `xdata`, and how many must be given; None if any number will do."""
    try:
        parameters = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):
        return [], None
    named = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][1:]
    named += [p for p in parameters if by_name and p.kind is p.KEYWORD_ONLY]
    if any(p.kind is (p.VAR_KEYWORD if by_name else p.VAR_POSITIONAL) for p in parameters):
        return [], None
    return [p.name for p in named], sum(p.default is p.empty for p in named)


def _as_bounds(bounds: Any, signature: tuple[list[str], int | None]) -> Any:
    """Return bounds in the order of f's parameters, and under their names where it has them."""
    names, required = signature
    if isinstance(bounds, Mapping):
        for name in bounds:
            if names and name not in names:
                raise unknown_name("parameter of f in bounds:", name, names)
        last = max((names.index(name) + 1 for name in bounds if names), default=0)
        wanted = names[: max(last, required or 0)] if names else list(bounds)
        return {name: bounds.get(name) for name in wanted}
    if isinstance(bounds, Bounds):
        pairs = _by_side((bounds.lb, bounds.ub), names)
    elif not hasattr(bounds, "__len__"):
        raise InputError("bounds: give (lower, upper), or a (low, high) pair for each parameter")
    else:
        pairs = _by_side(bounds, names) if _is_by_side(bounds) else list(bounds)
    if required is None:
        return pairs
    if not required <= len(pairs) <= len(names):
        raise InputError(
            f"bounds: {len(pairs)} parameters, but f takes {', '.join(names) or 'none'}"
        )
    return dict(zip(names, pairs, strict=False))


def _is_by_side(bounds: Any) -> bool:
    """Tell SciPy's (lower, upper) from two (low, high) pairs."""
    if len(bounds) != 2 or any(isinstance(entry, Variable | Choice) for entry in bounds):
        return False
    if any(np.shape(entry) != (2,) for entry in bounds):
        return True
    if any(limit is None for entry in bounds for limit in entry):
        return False
    try:
        table = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        return False
    # SciPy's lower bounds are strictly below its upper ones, while a pair may fix its parameter.
    if not (table[0] < table[1]).all():
        return False
    if isinstance(bounds, list) and all(isinstance(entry, tuple) for entry in bounds):
        return bool((table[:, 0] > table[:, 1]).any())
    if (table[:, 0] >= table[:, 1]).any() or table[0, 1] == table[1, 0]:
        return True
    if isinstance(bounds, tuple) and not any(isinstance(entry, tuple) for entry in bounds):
        return True
    raise InputError(
        f"bounds: {table.tolist()} could be (lower, upper) or two (low, high) pairs; "
        "give scipy.optimize.Bounds(lower, upper) or a mapping of names to pairs"
    )


def _by_side(sides: Any, names: list[str]) -> list[Any]:
    try:
        given = [
            limit if side is None else side
            for side, limit in zip(sides, (-np.inf, np.inf), strict=True)
        ]
        lower, upper = np.broadcast_arrays(
            *(np.array(side, dtype=float, ndmin=1) for side in given)
        )
    except (TypeError, ValueError):
        raise InputError("bounds: lower and upper must be numbers, as many of each") from None
    if lower.size == 1 and not names and all(np.ndim(side) == 0 for side in sides):
        raise InputError("bounds: f does not name its parameters, so give bounds for each")
    pairs: list[Any] = list(zip(lower.tolist(), upper.tolist(), strict=True))
    return pairs * max(len(names), 1) if len(pairs) == 1 else pairs

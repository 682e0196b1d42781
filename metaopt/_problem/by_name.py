"""Calls a function with each variable as a keyword, where the rest of metaopt has an array."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._problem.variables import ChoiceVariable, Variable, as_keywords


class ByName:
    """`function(**variables)` as a function of `x`, or of a row for each point.

    extra: the names under which `args` are passed, if they follow the variables in the signature.
    """

    __wrapped__: Any

    def __init__(self, function: Any, variables: Sequence[Variable], count: int) -> None:
        function = function.__wrapped__ if isinstance(function, ByName) else function
        self.__wrapped__ = function
        self.__name__ = getattr(function, "__name__", "")
        self.variables, names = variables, [variable.name for variable in variables]
        self.extra: list[str] = []
        self.fault: str | None = None  # empty once the signature is known to suit
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):  # a built-in may not say what it takes
            return
        if set(list(signature.parameters)[:count]) & set(names):
            self.extra = [name for name in signature.parameters if name not in names][:count]
        try:
            signature.bind(*range(count - len(self.extra)), **dict.fromkeys(names + self.extra))
            self.fault = ""
        except TypeError as error:
            self.fault = f"it cannot be called with {', '.join(names):.200} as keywords: {error}"

    def __call__(self, x: Array, *args: Any) -> Any:
        if x.ndim == 1:
            keywords = as_keywords(self.variables, x)
        else:
            keywords = {v.name: _column(v, x[:, j]) for j, v in enumerate(self.variables)}
        if self.extra:
            return self.__wrapped__(**keywords, **dict(zip(self.extra, args, strict=True)))
        return self.__wrapped__(*args, **keywords)


def check_names(variables: Sequence[Variable]) -> None:
    for index, variable in enumerate(variables):
        if variable.name == f"x[{index}]":
            raise InputError(
                f"by_name: {variable.name} has no name; give bounds as a mapping of names"
            )


def named_function(function: Any, variables: Sequence[Variable], count: int) -> ByName:
    """Wrap the problem's own function, which also takes `count` args."""
    if not callable(function) or hasattr(function, "ctypes") or hasattr(function, "argtypes"):
        raise InputError("by_name: the function must be a Python function")
    named = ByName(function, variables, count)
    if named.fault:
        raise InputError(f"by_name: the function does not suit the bounds, since {named.fault}")
    return named


def named_if_able(function: Any, variables: Sequence[Variable], count: int) -> Any:
    """Wrap a Jacobian or a constraint if it takes the variables' names. Otherwise it gets `x`."""
    if not callable(function) or [variable.name for variable in variables] == ["x"]:
        return function
    named = ByName(function, variables, count)
    return named if named.fault == "" else named.__wrapped__


def named_constraints(given: Any, variables: Sequence[Variable]) -> Any:
    if isinstance(given, list | tuple):
        return [named_constraints(each, variables) for each in given]
    if isinstance(given, NonlinearConstraint):
        given = copy.copy(given)
        given.fun = named_if_able(given.fun, variables, 0)
    elif isinstance(given, Mapping) and "fun" in given:
        args = given.get("args", ())
        count = len(args) if isinstance(args, list | tuple) else 1
        given = {**given, "fun": named_if_able(given["fun"], variables, count)}
    return given


def _column(variable: Variable, numbers: Array) -> Any:
    if not isinstance(variable, ChoiceVariable):
        return numbers.astype(np.int64) if variable.integer else numbers.copy()
    values = [variable.value_at(number) for number in numbers.tolist()]
    if variable.ordered or all(isinstance(value, str) for value in variable.values):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))

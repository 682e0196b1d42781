"""A Python function as the model of a fit."""

import inspect
import numbers
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._base.values import as_numbers
from metaopt._problem.variables import ChoiceVariable


def arguments_of(function: Any) -> dict[str, float | None]:
    """List the arguments that are columns or parameters, each with its default if it has one.

    An argument whose default is not a number is left to that default.
    """
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"model: expected a formula or a function, got {function!r}") from None
    arguments: dict[str, float | None] = {}
    for each in found:
        if each.kind in (each.VAR_POSITIONAL, each.POSITIONAL_ONLY):
            raise InputError(f"model: its argument {each.name} must be one that a name can give")
        if isinstance(each.default, numbers.Real) and not isinstance(each.default, bool):
            arguments[each.name] = float(each.default)
        elif each.default is each.empty and each.kind is not each.VAR_KEYWORD:
            arguments[each.name] = None
    return arguments


class Function:
    """It gives curves as a compiled formula does, but no derivatives."""

    has_exact_derivatives = False

    def __init__(self, function: Callable[..., Any], columns: Collection[str], y: str) -> None:
        self.function, self.y = function, y
        arguments = arguments_of(function)
        if y in arguments:
            raise InputError(f"y: {y} is also an argument of the function")
        self.text = f"{y} = {getattr(function, '__name__', 'model')}({', '.join(arguments)})"
        self.choices: dict[str, ChoiceVariable] = {}
        self.states: list[str] = []
        self.inputs = [key for key in arguments if key in columns]
        self.parameters = [key for key in arguments if key not in columns]
        self.defaults = {key: value for key in self.parameters if (value := arguments[key])}

    def __call__(self, points: Array, columns: Array, wanted: int | None = None) -> Array:
        count = columns.shape[1]
        table = np.empty((len(points), 1, 1, count))
        for row, point in zip(table, points, strict=True):
            names = *self.inputs, *self.parameters
            given = dict(zip(names, (*columns.copy(), *point), strict=True))
            given |= {key: each.value_at(given[key]) for key, each in self.choices.items()}
            with np.errstate(all="ignore"):  # a search tries wild values
                curve = as_numbers(self.function(**given), "the function")
            if curve.size not in (1, count):
                raise InputError(f"model: it returned {curve.size} values for {count} rows")
            row[0, 0] = curve.ravel()
        return table

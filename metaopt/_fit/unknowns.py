"""A fit's variables: the shared parameters, and then each group's copies of the local ones."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt._formula.tokens import plain_name
from metaopt._problem.variables import ChoiceVariable, Variable, as_variables


class Unknowns:
    """owners: the model's parameter behind each variable.

    places: for each group, where the model's parameters lie among the variables.
    """

    def __init__(
        self,
        parameters: Sequence[str],
        local: Sequence[str],
        labels: Sequence[str],
        bounds: Any,
        units: Mapping[str, str],
    ) -> None:
        for key in local:
            if key not in parameters:
                raise unknown_name("parameter in local:", key, parameters)
        self.local = [key for key in parameters if key in local]
        self.owners = {key: key for key in parameters if key not in local}
        self.owners |= {f"{key}[{label}]": key for label in labels for key in self.local}
        index = {name: k for k, name in enumerate(self.owners)}
        self.places = np.array(
            [[index[f"{p}[{label}]" if p in local else p] for p in parameters] for label in labels]
        )
        given = self._spread(bounds, "bounds")
        variables = as_variables({name: _range(given.get(name)) for name in self.owners})
        self.variables = tuple(
            replace(each, unit=each.unit or units.get(self.owners[each.name], ""))
            for each in variables
        )

    def choices(self) -> dict[str, ChoiceVariable]:
        """Return the model's parameters that are choices."""
        found = {self.owners[v.name]: v for v in self.variables if isinstance(v, ChoiceVariable)}
        for each in self.variables:
            first = found.get(self.owners[each.name])
            if first and getattr(each, "values", None) is not first.values:
                raise InputError(f"bounds of {each.name}: every group must have the same Choice")
        return found

    def starts(self, x0: Any) -> Array:
        """Return a row for each start, with NaN for the values that were not given."""
        is_list = (isinstance(x0, list | tuple) and x0) or np.ndim(x0) > 1
        has_rows = is_list and not isinstance(x0[0], numbers.Number | str)
        return np.array([self._start(each) for each in (x0 if has_rows else [x0])])

    def _start(self, x0: Any) -> Array:
        if x0 is not None and not hasattr(x0, "keys"):
            if np.shape(x0) != (len(self.owners),):
                raise InputError(f"x0: give values by name, for any of {', '.join(self.owners)}")
            x0 = dict(zip(self.owners, x0, strict=True))
        given, start = self._spread(x0, "x0"), np.full(len(self.owners), np.nan)
        for k, each in enumerate(self.variables):
            if (value := given.get(each.name)) is None:
                continue
            if isinstance(each, ChoiceVariable):
                try:
                    value = each.number_of(value, is_named=True, strict=True)
                except InputError as error:
                    raise InputError(f"x0: {error}") from None
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise InputError(f"x0: {each.name} must be a finite number, not {value!r}")
            if not each.low <= float(value) <= each.high:
                raise InputError(f"x0: {each.name} = {value} is outside ({each.low}, {each.high})")
            start[k] = value
        return start

    def _spread(self, given: Any, argument: str) -> dict[str, Any]:
        """What is said of a local parameter holds for each copy that has no entry of its own."""
        if given is not None and not hasattr(given, "keys"):
            example = next(iter(self.owners.values()))
            raise InputError(f'{argument}: expected a mapping by name, as in {{"{example}": ...}}')
        entries = {plain_name(str(key)): v for key, v in ({} if given is None else given).items()}
        for key in entries:
            if key not in self.owners and key not in self.local:
                raise unknown_name(f"parameter in {argument}:", key, set(self.owners.values()))
        return {name: entries.get(name, entries.get(key)) for name, key in self.owners.items()}


def _range(entry: Any) -> Variable | Any:
    if isinstance(entry, numbers.Real):
        return entry, entry
    return (None, None) if entry is None else entry

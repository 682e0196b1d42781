"""Reads a model together with its data, since the columns decide what its names mean."""

from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._fit.data import Data
from metaopt._fit.function import Function, arguments_of
from metaopt._formula.curves import tabulate
from metaopt._formula.system import Formula, mentioned_names
from metaopt._formula.tree import name, names_in, walk

Model: TypeAlias = Formula | Function

USUAL_TIMES = ("t", "time", "Time")


def read_model(
    given: Any, source: Any, y: str | None, time: str | None, group: str | None, others: list[str]
) -> tuple[Model, Data]:
    """`others` are further columns to read."""
    if isinstance(given, str):
        names, has_states = mentioned_names(given)
    elif y is None and callable(given):
        raise InputError('y: name the column that the function is fitted to, as in y="signal"')
    else:
        names, has_states = list(arguments_of(given)), False
    times = [time] if time is not None else list(USUAL_TIMES) * has_states
    data = Data(source, dict.fromkeys([*names, *times, *filter(None, [y]), *others]), group)
    if y is not None and y not in data.columns:
        raise data.lacks("y", y)
    time = next((each for each in times if each in data.columns), None)
    if times and time is None:
        raise data.lacks("time", times[0])
    model: Model
    if isinstance(given, str):
        model = Formula(given, data.columns, y, time or "t")
        _check_fitted(model, data, y)
    else:
        model = Function(given, data.columns, y or "")
    if not model.parameters:
        raise InputError("model: it has no parameter to fit; every name is a column or is defined")
    near = {key: column for key in model.parameters if (column := data.nearly(key))}
    if near and not model.inputs:
        key = next(iter(near))
        raise data.error(None, None, f"the model reads no column; did {key} mean {near[key]}?")
    if len(model.parameters) > 1 and not model.inputs and len(fitted_columns(model, data)) == 1:
        columns, parameters = ", ".join(data.names), ", ".join(model.parameters)
        raise data.error(None, None, f"none of {parameters} is a column; the table has {columns}")
    return model, data


def fitted_columns(model: Model, data: Data) -> dict[str, Array]:
    """Return the readings of each output, transformed if its left side says so."""
    if isinstance(model, Function):
        return {model.y: data.columns[model.y]}
    found = {}
    for label, left in model.measured.items():
        if not left.arguments:
            found[label] = data.columns[label]
            continue
        names = names_in([left])
        is_read = np.isfinite([data.columns[each] for each in names]).all(axis=0)
        found[label] = np.where(is_read, tabulate([left], data.columns)[0], np.nan)
        if (faults := is_read & ~np.isfinite(found[label])).any():
            raise data.error(int(faults.argmax()), names[0], f"{label} has no finite value")
    return found


def doubts(model: Model, data: Data, declared: Collection[str]) -> list[str]:
    """Warn of likely slips. A parameter that was `declared`, by its bounds say, is meant."""
    sentences = [
        f"{key} is fitted as a parameter, but its name is nearly that of the column {column}."
        for key in model.parameters
        if key not in declared and (column := data.nearly(key))
    ]
    if isinstance(model, Function):
        return sentences
    for key in [*model.unused(), *(x for x in model.states if x not in data.columns)]:
        if (column := data.nearly(key)) and column not in (*model.outputs, *model.inputs):
            sentences.append(f"{key} is not fitted, though its name is nearly the column {column}.")
    bases = (node.arguments[0] for node in walk(model.roots) if node.operation == "pow")
    if "e" in model.parameters and "e" not in declared and name("e") in bases:
        sentences.append("e is fitted as a parameter. For the exponential, write exp(x).")
    return sentences


def _check_fitted(formula: Formula, data: Data, y: str | None) -> None:
    if not formula.outputs:
        lefts = [*formula.unused(), *formula.states, *formula.definitions]
        raise data.lacks("formula: no left side is a column", lefts[0])
    if y is not None and y not in formula.outputs:
        raise InputError(f"y: the formula does not fit {y}, but {', '.join(formula.outputs)}")
    known = {*formula.parameters, *formula.states, *data.columns}
    for key in formula.unused():
        if strays := [each for each in names_in([formula.definitions[key]]) if each not in known]:
            raise data.lacks(f"formula: nothing is fitted to {key}, so {strays[0]} is unknown", key)

"""Pydantic's verdict on a case file, put in the file's own terms."""

import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

from pydantic import BaseModel, ValidationError

from metaopt._base.errors import unknown_name
from metaopt.cases._toml import join_key

Location = list[str | int]

_KINDS = {
    "float": "a number",
    "int": "a whole number",
    "string": "text in quotes",
    "bool": "true or false",
    "list": "a list",
    "tuple": "a list",
    "dict": "a table",
    "model": "a table",
}


def explain(error: ValidationError, schema: type[BaseModel], data: Any) -> tuple[str, str]:
    """Return the key and the cause of the fault most worth telling.

    A union reports a fault for each of its forms; the form that got furthest is the one meant.
    """
    faults = [(_location(fault, data), fault) for fault in error.errors()]
    # A misspelt key also makes the right one missing, so it comes first.
    for location, fault in faults:
        if fault["type"] == "extra_forbidden":
            valid = list(_keys_at(schema, location[:-1]))
            if location[-1] not in valid:
                valid += ["run", "format"] if len(location) == 1 else []
                return _key(location[:-1]), str(unknown_name("key", location[-1], valid))
    first = faults[0][0]
    related = [(at, fault) for at, fault in faults if at[: len(first)] == first]
    # A key that one form of a union lacks is no fault if another form has something to say of it.
    related = [pair for pair in related if pair[1]["type"] != "extra_forbidden"] or related
    location, fault = max(related, key=lambda pair: (len(pair[0]), not _kind(pair[1])))
    given = fault["input"]
    if _kind(fault):
        kinds = dict.fromkeys(_kind(other) for at, other in related if at == location)
        return _key(location), f"expected {' or '.join(kinds)}, got {_shown(given)}"
    if fault["type"] == "missing":
        return _key(location), "this is required, and missing"
    if fault["type"] == "literal_error" and isinstance(given, str):
        choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        if fault["loc"][-1] == "[key]":
            return _key(location[:-1]), str(unknown_name("key", given, choices))
        if choices:
            return _key(location), str(unknown_name("value", given, choices))
    if fault["type"] in ("value_error", "assertion_error"):
        return _key(location), str(fault["ctx"]["error"])
    cause = re.sub(r"^(Input|Value) | after validation", "", fault["msg"])
    cause = cause[0].lower() + cause[1:]
    got = "" if isinstance(given, dict | list) else f", got {_shown(given)}"
    return _key(location), cause + got


def flag_taken_for_number(given: Any, parsed: Any, key: str = "") -> str | None:
    """Find a true or false that pydantic has quietly read as 1 or 0."""
    if isinstance(given, bool):
        return key if type(parsed) in (int, float) else None
    if isinstance(parsed, BaseModel):
        names = {field.alias or name: name for name, field in type(parsed).model_fields.items()}
        parsed = {alias: getattr(parsed, name) for alias, name in names.items()}
    parts: Any = ()
    if isinstance(given, dict) and isinstance(parsed, dict):
        parts = [part for part in given if part in parsed]
    elif isinstance(given, list) and isinstance(parsed, list | tuple):
        parts = range(min(len(given), len(parsed)))
    found = (flag_taken_for_number(given[p], parsed[p], join_key(key, p)) for p in parts)
    return next(filter(None, found), None)


def _location(fault: Mapping[str, Any], data: Any) -> Location:
    """Follow a fault's path through the data, leaving out the labels of a union's forms."""
    location: Location = []
    for depth, part in enumerate(fault["loc"], 1):
        if (isinstance(data, dict) and part in data) or (
            isinstance(data, list) and part in range(len(data))
        ):
            data = data[part]
        elif fault["type"] != "missing" or depth < len(fault["loc"]):
            continue
        location.append(part)
    return location


def _keys_at(annotation: Any, location: Sequence[str | int]) -> Iterator[str]:
    """Yield the keys that any form of the schema allows in the table at a location."""
    origin = typing.get_origin(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not location:
            yield from fields
        elif location[0] in fields:
            yield from _keys_at(fields[str(location[0])].annotation, location[1:])
        return
    is_container = isinstance(origin, type) and issubclass(origin, Sequence | Mapping)
    if location or not is_container:
        for argument in typing.get_args(annotation):
            yield from _keys_at(argument, location[1:] if is_container else location)


def _kind(fault: Mapping[str, Any]) -> str:
    """What was expected, if the fault is that the value is another kind of thing."""
    match = re.fullmatch(r"([a-z]+)_(?:type|parsing|from_float|attributes_type)", fault["type"])
    return _KINDS.get(match[1], "") if match else ""


def _key(location: Location) -> str:
    return reduce(join_key, location, "")


def _shown(value: Any) -> str:
    text = "a table" if isinstance(value, dict) else repr(value)
    return text if len(text) <= 60 else f"{text[:60]}…"

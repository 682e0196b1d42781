"""What a journal knows of its problem.

The identity is what the caller declared, and must match. The fingerprint is a digest of each piece
of code and data that the functions can be seen to use. It may differ for a harmless reason, so a
difference is settled by evaluating stored points again.
"""

import functools
import hashlib
import inspect
import numbers
import re
import site
import sysconfig
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from metaopt._problem.choices import label_of
from metaopt._problem.model import Model
from metaopt._problem.variables import ChoiceVariable, Variable

BOX = "low", "high", "periodic", "log"
CASE = "the case file"
MAX_DEPTH = 8
MAX_PARTS = 2000
MAX_ITEMS = 200_000
PLAIN = str, bytes, numbers.Number, np.generic, PurePath, range, slice, type(None)

# A part whose digest is None was seen to change during a run, as a counter or a cache does.
Fingerprint = dict[str, str | None]


def identity(model: Model) -> dict[str, Any]:
    problem = model.problem
    limits = [(limit.low, limit.high) for limit in model.constraints.limits]
    return {
        "variables": [_declared(variable) for variable in problem.variables],
        "kind": model.kind,
        "constraints": digest_of((limits, float(problem.equality_tolerance))) if limits else None,
        "sigma": None if problem.sigma is None else digest_of(problem.sigma),
        "loss": problem.loss,
        "blocks": [block.size for block in problem.blocks],
    }


def _declared(variable: Variable) -> dict[str, Any]:
    """A unit is only a label, and so no part of the problem."""
    keys: dict[str, Any] = {"low": variable.low, "high": variable.high, "name": variable.name}
    keys |= {flag: bool(getattr(variable, flag)) for flag in ("integer", "log", "periodic")}
    if isinstance(variable, ChoiceVariable):
        labels = variable.levels.tolist() if variable.ordered else map(label_of, variable.values)
        keys["choices"] = list(labels)
    return keys


def difference(stored: dict[str, Any], now: dict[str, Any], same_case: bool) -> str | None:
    """Describe the first way in which two identities differ.

    same_case: both come from the same files, so other bounds are only a later model's choice.
    """
    theirs, ours = stored.get("variables", []), now["variables"]
    if len(theirs) != len(ours):
        return f"it has {len(theirs)} variables, not {len(ours)}"
    for their, our in zip(theirs, ours, strict=True):
        for key in dict.fromkeys(("choices", *our)):
            if their.get(key) != our.get(key) and not (same_case and key in BOX):
                return f"its {their.get('name')} has {key} = {their.get(key)}, not {our.get(key)}"
    return next((f"it differs in its {key}" for key in now if stored.get(key) != now[key]), None)


def fingerprint(model: Model, inputs: Sequence[Path]) -> Fingerprint:
    problem, survey = model.problem, _Survey()
    survey.add("function", getattr(problem, model.kind))
    survey.add("jacobian", problem.jacobian)
    for index, value in enumerate(problem.args):
        survey.add(f"args[{index}]", value)
    for variable in problem.variables:
        if isinstance(variable, ChoiceVariable) and not variable.ordered:
            survey.add(f"choices of {variable.name}", variable.values)
    for limit in model.constraints.limits:
        survey.add(limit.where, limit.function)
        survey.add(f"{limit.where}.args", limit.args)
    for index, path in enumerate(inputs):
        with suppress(OSError), path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
            survey.parts[f"input {index}, {path.name}"] = digest
    if inputs and inputs[0].suffix == ".toml":
        with suppress(OSError, ValueError):  # how a case is run is no part of its problem
            tables = tomllib.loads(inputs[0].read_text("utf-8-sig"))
            survey.parts[CASE] = digest_of({k: v for k, v in tables.items() if k != "run"})
    return survey.parts


def has_same_inputs(stored: Fingerprint, now: Fingerprint) -> bool:
    """Say whether both were read from files, and from the same ones."""
    changed = changes(stored, now)
    is_input = re.compile(f"input |{CASE}$").match
    return any(map(is_input, now)) and not any(map(is_input, changed))


def changes(stored: Fingerprint, now: Fingerprint) -> list[str]:
    """Name the parts that differ, leaving out those known to change during a run.

    The files that a case names come first, since an edit there explains the other changes.
    """
    unused = "input 0," if CASE in stored and CASE in now else CASE
    changed = [
        name
        for name in now | stored
        if stored.get(name, "") is not None
        and stored.get(name) != now.get(name)
        and not name.startswith(unused)
    ]
    return sorted(changed, key=lambda name: not re.match(r"input [1-9]", name))


class _Survey:
    """Follows functions and objects to what they hold, and digests each thing under its name."""

    def __init__(self) -> None:
        self.parts: Fingerprint = {}
        self._seen: dict[int, Any] = {}

    def add(self, name: str, value: Any, depth: int = 0) -> None:
        if depth > MAX_DEPTH or len(self.parts) > MAX_PARTS:
            return
        with suppress(Exception):  # an object that will not be looked at goes unseen
            self.parts[name] = digest_of(value)
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                for label, member in _members(value):
                    self.add(f"{name}.{label}", member, depth + 1)


def _members(value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, (*PLAIN, np.ndarray, ModuleType)):
        return
    if isinstance(value, FunctionType):
        yield from _surroundings(value)
    elif isinstance(value, functools.partial):
        yield from [("func", value.func), *_numbered(value.args), *value.keywords.items()]
    elif isinstance(value, MethodType | BuiltinMethodType):
        yield from [("self", value.__self__), ("method", getattr(value, "__func__", None))]
    elif isinstance(value, Mapping | list | tuple):
        named = value.items() if isinstance(value, Mapping) else _numbered(value[:20])
        if len(value) <= 20:
            yield from ((str(key), item) for key, item in named if _has_members(item))
    elif isinstance(value, type):
        for base in value.__mro__:
            functions = [(k, v) for k, v in vars(base).items() if isinstance(v, FunctionType)]
            yield from ((k, v) for k, v in functions if not _is_library(v.__code__.co_filename))
    elif (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
        yield "wrapped", wrapped
    elif not _is_machinery(type(value)):
        yield "class", type(value)
        yield from list(getattr(value, "__dict__", {}).items())


def _surroundings(function: FunctionType) -> Iterator[tuple[str, Any]]:
    code = function.__code__
    yield "defaults", (function.__defaults__, function.__kwdefaults__)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            yield name, cell.cell_contents
    if _is_library(code.co_filename):
        return
    names = sorted({name for inner in _nested(code) for name in inner.co_names})
    for name in filter(function.__globals__.__contains__, names):
        value = function.__globals__[name]
        yield name, value
        if isinstance(value, ModuleType) and not _is_library(getattr(value, "__file__", None)):
            yield from ((f"{name}.{k}", vars(value)[k]) for k in names if k in vars(value))


def digest_of(value: Any) -> str:
    hasher, waiting = hashlib.sha256(), [value]
    for _ in range(MAX_ITEMS):
        if not waiting:
            break
        item = waiting.pop()
        if isinstance(item, PLAIN):
            hasher.update(repr(item).encode())
        elif isinstance(item, np.ndarray) and not item.dtype.hasobject:
            hasher.update(f"{item.dtype.str}{item.shape}".encode())
            hasher.update(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
        elif isinstance(item, np.ndarray):
            waiting.append(item.tolist())
        elif isinstance(item, list | tuple | dict):
            hasher.update(f"[{len(item)}".encode())
            waiting += item.items() if isinstance(item, dict) else item
        elif isinstance(item, set | frozenset):
            waiting.append(sorted(repr(one) for one in item if isinstance(one, PLAIN)))
        elif isinstance(item, FunctionType):
            waiting.append(item.__code__)
        elif isinstance(item, CodeType):  # without its file and lines, which comments would move
            waiting.append((item.co_code, item.co_names, item.co_consts))
        elif hasattr(type(item), "to_numpy"):
            waiting.append(item.to_numpy())
        else:
            named = item if isinstance(item, type | np.ufunc | BuiltinMethodType) else type(item)
            hasher.update(named.__name__.encode())
    return hasher.hexdigest()[:16]


def _numbered(values: Sequence[Any]) -> list[tuple[str, Any]]:
    return [(str(index), value) for index, value in enumerate(values)]


def _has_members(value: Any) -> bool:
    return not isinstance(value, (*PLAIN, np.ndarray))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_machinery(kind: type) -> bool:
    """Loggers, locks, clients and tables hold state that is no part of a model."""
    file = getattr(inspect.getmodule(kind), "__file__", None) or ""
    standard = file.startswith(sysconfig.get_path("stdlib")) and "-packages" not in file
    is_client = kind.__module__.startswith("distributed.")
    return standard or is_client or hasattr(kind, "to_numpy")


@functools.cache
def _is_library(file: str | None) -> bool:
    roots = sysconfig.get_path("stdlib"), *site.getsitepackages(), str(Path(__file__).parents[1])
    return file is None or "-packages" in file or any(map(Path(file).is_relative_to, roots))

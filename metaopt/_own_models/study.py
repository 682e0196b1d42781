"""Reads `python` and `command` case files."""

import inspect
import math
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator
from scipy.optimize import NonlinearConstraint

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.result import Result
from metaopt._own_models.answers import OwnModel
from metaopt._own_models.function import Function
from metaopt._own_models.program import PARAMETERS, PLACEHOLDER, STDERR, STDOUT, Program
from metaopt._problem import Problem
from metaopt._problem.variables import Variable, as_variables
from metaopt.cases import Case, Findings


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Range(_Strict):
    min: float
    max: float
    integer: bool = False
    log: bool = False
    periodic: bool = False


class _Limit(_Strict):
    min: float = -math.inf
    max: float = math.inf

    @model_validator(mode="after")
    def _check(self) -> "_Limit":
        if not self.model_fields_set or self.min > self.max:
            raise ValueError("give min, max or both, with min no greater than max")
        return self


class _Keys(_Strict):
    parameters: dict[str, _Range | int | float] = Field(min_length=1)
    returns: Literal["cost", "residuals"] = "cost"
    sigma: float | list[float] | None = None
    loss: str = "linear"
    constraints: dict[str, _Limit] = {}
    equality_tolerance: float = Field(1e-6, ge=0)


class _PythonKeys(_Keys):
    function: str
    by_name: bool = False
    arguments: dict[str, Any] = {}
    files: dict[str, str] = {}


class _CommandKeys(_Keys):
    command: list[str] = Field(min_length=1)
    files: list[str] = []
    templates: dict[str, str] = {}
    output: str = STDOUT
    folder: str | None = None
    keep: Literal["failed", "all"] = "failed"


@dataclass
class OwnStudy:
    """A user's model. `runs` is where a program's folders are made."""

    problem: Problem
    runs: Path | None = None
    earlier: set[Path] = field(default_factory=set)

    def findings(self, result: Result | None) -> Findings:
        if self.runs is None or not self.runs.is_dir():
            return Findings()
        if kept := set(self.runs.iterdir()) - self.earlier:
            return Findings(
                notes=[f"Folders of the program's runs kept in {self.runs}: {len(kept)}."]
            )
        with suppress(OSError):
            self.runs.rmdir()
        return Findings()


def load_python(case: Case) -> OwnStudy:
    keys = case.parse(_PythonKeys)
    variables, folder = _variables(case, keys), case.path.parent.resolve()
    where, _, name = keys.function.rpartition(":")
    if not (where and name):
        raise case.error("function", 'expected "file.py:name" or "module:name"')
    source: Path | str = where
    if where.endswith(".py") or (folder / f"{where}.py").is_file():
        source = case.file(f"{where.removesuffix('.py')}.py", "function").resolve()
        folder = source.parent
    files = {key: case.file(path, f"files.{key}").resolve() for key, path in keys.files.items()}
    arguments = keys.arguments | files
    model = Function(
        variables,
        keys.returns,
        list(keys.constraints),
        folder,
        source,
        name,
        keys.by_name,
        arguments,
    )
    try:
        function = model.load()
    except (Exception, SystemExit) as error:
        raise case.error(
            "function", f"cannot load {keys.function}: {model.explain(error)}"
        ) from None
    _check_signature(case, model, function)
    return OwnStudy(_problem(case, keys, model))


def load_command(case: Case) -> OwnStudy:
    if isinstance(case.data.get("command"), str):
        raise case.error("command", 'give a list, such as ["solver", "-q"]; no shell is used')
    keys, home = case.parse(_CommandKeys), case.path.parent.resolve()
    own = PARAMETERS, STDOUT, STDERR, _inside(case, "output", keys.output)
    templates = {
        _inside(case, "templates", name): case.file(path, f"templates.{name}")
        .read_bytes()
        .decode("latin-1")
        for name, path in keys.templates.items()
    }
    files = {_name_in_folder(name): case.file(name, "files").resolve() for name in keys.files}
    for word in keys.command[1:]:
        is_local = _name_in_folder(word) == os.path.normpath(word) not in (*own, *templates)
        if is_local and os.path.isfile(home / word):  # noqa: PTH113 (Path raises for a long word)
            files[_name_in_folder(word)] = case.file(word, "command").resolve()
    if clash := next((name for name in (*files, *templates) if name in own), None):
        raise case.error("files", f"{clash} is a file that each run makes for itself")
    runs = home / (keys.folder or f"{case.path.stem}-runs")
    command = [_program(case, home, keys.command[0]), *keys.command[1:]]
    model = Program(
        _variables(case, keys),
        keys.returns,
        list(keys.constraints),
        home,
        command,
        files,
        templates,
        keys.output,
        runs,
        keys.keep == "all",
    )
    _check_placeholders(case, model, {"command": "\n".join(command)}, latin=False)
    _check_placeholders(
        case, model, {f"templates.{k}": v for k, v in templates.items()}, latin=True
    )
    return OwnStudy(_problem(case, keys, model), runs, set(runs.glob("*")))


def _variables(case: Case, keys: _Keys) -> tuple[Variable, ...]:
    bounds = {
        name: Variable(entry.min, entry.max, **entry.model_dump(exclude={"min", "max"}))
        if isinstance(entry, _Range)
        else Variable(entry, entry, integer=isinstance(entry, int))
        for name, entry in keys.parameters.items()
    }
    try:
        return as_variables(bounds)
    except InputError as error:
        raise case.error("parameters", str(error)) from None


def _problem(case: Case, keys: _Keys, model: OwnModel) -> Problem:
    lows, highs = (
        [c.min for c in keys.constraints.values()],
        [c.max for c in keys.constraints.values()],
    )
    try:
        return Problem(
            model.variables,
            cost=model if keys.returns == "cost" else None,
            residuals=model if keys.returns == "residuals" else None,
            sigma=keys.sigma,
            loss=keys.loss,
            constraints=[NonlinearConstraint(model.constrained, lows, highs)] if lows else (),
            equality_tolerance=keys.equality_tolerance,
        )
    except InputError as error:
        raise InputError(f"{case.path}: {error}") from None


def _check_signature(case: Case, model: Function, function: Any) -> None:
    if not callable(function):
        raise case.error("function", f"{model.name} is not a function")
    names = [variable.name for variable in model.variables]
    try:
        if model.named:
            inspect.signature(function).bind(**dict.fromkeys(names), **model.arguments)
        else:
            inspect.signature(function).bind(None, **model.arguments)
    except ValueError:
        pass  # a compiled function may not say what it takes
    except TypeError as error:
        call = ", ".join([*(names if model.named else ["x"]), *model.arguments])
        hint = "" if model.named else "; by_name = true passes each parameter under its name"
        raise case.error("function", f"cannot call {model.name}({call}): {error}{hint}") from None


def _check_placeholders(case: Case, model: Program, texts: Mapping[str, str], latin: bool) -> None:
    x = np.array([variable.low for variable in model.variables])
    for key, text in texts.items():
        if "\0" in text:
            raise case.error(key, "it holds a zero byte; a template must be UTF-8 or 8-bit text")
        for match in PLACEHOLDER.finditer(text):
            where = f"line {text.count(chr(10), 0, match.start()) + 1}: " if latin else ""
            try:
                model.fill(match[0], x, latin)
            except KeyError as error:
                known = [*model.by_name(x), "case", "python"]
                cause = unknown_name("placeholder", error.args[0], known)
                raise case.error(key, f"{where}{cause}") from None
            except ValueError as error:
                raise case.error(key, f"{where}{match[0]}: {error}") from None


def _program(case: Case, home: Path, word: str) -> str:
    """Find the program beside the case file, or else on the search path."""
    if PLACEHOLDER.search(word):
        return word
    if not PurePath(word).is_absolute() and os.path.isfile(home / word):  # noqa: PTH113
        path = case.file(word, "command").absolute()
        if not os.access(path, os.X_OK):
            raise case.error("command", f"{word} is not executable; put its interpreter first")
        return str(path)
    if PurePath(word).name != word and not PurePath(word).is_absolute():
        raise case.error("command", f"there is no program {home / word}")
    if shutil.which(word) is None:
        hint = "; give each argument as its own item" if " " in word else ""
        raise case.error("command", f"there is no program {word!r} here or on the PATH{hint}")
    return word


def _name_in_folder(name: str) -> str:
    """A file keeps its relative path in a run's folder, unless that would lead out of it."""
    path = PurePath(os.path.normpath(name))
    return path.name if path.anchor or ".." in path.parts else str(path)


def _inside(case: Case, key: str, name: str) -> str:
    if name in ("", ".") or _name_in_folder(name) != os.path.normpath(name):
        raise case.error(key, f"{name!r} must name a file inside the run's folder")
    return os.path.normpath(name)

"""Reads `python` and `command` case files."""

import inspect
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from metaopt._base.errors import InputError, unknown_name
from metaopt._own_models.answers import OwnModel
from metaopt._own_models.curve import Curve, Readings
from metaopt._own_models.function import Function
from metaopt._own_models.keys import Choices, CommandKeys, Keys, PythonKeys, Range
from metaopt._own_models.program import PARAMETERS, PLACEHOLDER, STDERR, STDOUT, Program
from metaopt._problem import Problem
from metaopt._problem.choices import Choice
from metaopt._problem.variables import Variable, as_variables
from metaopt._result import Result
from metaopt.cases import Case, Findings


@dataclass
class OwnStudy:
    """A user's model. `runs` is where a program's folders are made."""

    problem: Problem
    runs: Path | None = None
    earlier: set[Path] = field(default_factory=set)
    curve: Curve | None = None

    def findings(self, result: Result | None) -> Findings:
        curve = self._curve(result)
        return Findings(listings=curve.listings() if curve else (), notes=self._tidy_up())

    def figures(self, result: Result | None) -> list[Any]:
        curve = self._curve(result)
        return [curve.figure()] if curve else []

    def _curve(self, result: Result | None) -> Curve | None:
        model = self.problem.residuals
        if result is None or "residuals" not in result or not isinstance(model, OwnModel):
            return None
        if model.readings is not None and (self.curve is None or self.curve.fit is not result):
            smooth = model.curve if isinstance(model, Function) else None
            self.curve = Curve(model.readings, result, self.problem.sigma, smooth)
        return self.curve

    def _tidy_up(self) -> list[str]:
        if self.runs is None or not self.runs.is_dir():
            return []
        if kept := set(self.runs.iterdir()) - self.earlier:
            return [f"Folders of the program's runs kept in {self.runs}: {len(kept)}."]
        with suppress(OSError):
            self.runs.rmdir()
        return []


def load_python(case: Case) -> OwnStudy:
    keys = case.parse(PythonKeys)
    variables, folder = _variables(case, keys), case.path.parent.resolve()
    where, _, name = keys.function.rpartition(":")
    if not (where and name):
        raise case.error("function", 'expected "file.py:name" or "module:name"')
    source: Path | str = where
    if where.endswith(".py") or (folder / f"{where}.py").is_file():
        source = case.file(f"{where.removesuffix('.py')}.py", "function").resolve()
        folder = source.parent
    files = {key: case.file(path, f"files.{key}").resolve() for key, path in keys.files.items()}
    readings = _readings(case, keys)
    arguments = keys.arguments | files
    if readings is not None:
        if readings.x_name in (*arguments, *keys.parameters):
            raise case.error("data.x", f"{readings.x_name} is also a parameter or an argument")
        arguments[readings.x_name] = readings.x
    model = Function(
        variables,
        keys.returns,
        list(keys.constraints),
        folder,
        source,
        name,
        keys.by_name,
        arguments,
        readings=readings,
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
    keys, home = case.parse(CommandKeys), case.path.parent.resolve()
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
        readings=_readings(case, keys),
    )
    _check_placeholders(case, model, {"command": "\n".join(command)}, latin=False)
    _check_placeholders(
        case, model, {f"templates.{k}": v for k, v in templates.items()}, latin=True
    )
    return OwnStudy(_problem(case, keys, model), runs, set(runs.glob("*")))


def _readings(case: Case, keys: Keys) -> Readings | None:
    if (keys.data is None) == (keys.returns == "curve"):
        raise case.error("data", 'returns = "curve" and data = { file, x, y } go together')
    if keys.data is None:
        return None
    readings = Readings.read(case.file(keys.data.file, "data.file"), keys.data.x, keys.data.y)
    if isinstance(keys.sigma, list) and len(keys.sigma) not in (1, len(readings.x)):
        raise case.error("sigma", f"{len(keys.sigma)} values for {len(readings.x)} rows of data")
    return readings


def _variables(case: Case, keys: Keys) -> tuple[Variable, ...]:
    bounds = {
        name: Variable(entry.min, entry.max, **entry.model_dump(exclude={"min", "max"}))
        if isinstance(entry, Range)
        else Choice(entry.choices, unit=entry.unit)
        if isinstance(entry, Choices)
        else Variable(entry, entry, integer=isinstance(entry, int))
        for name, entry in keys.parameters.items()
    }
    try:
        return as_variables(bounds)
    except InputError as error:
        raise case.error("parameters", str(error)) from None


def _problem(case: Case, keys: Keys, model: OwnModel) -> Problem:
    lows = [c.min for c in keys.constraints.values()]
    highs = [c.max for c in keys.constraints.values()]
    sigma: Any = keys.sigma
    if model.readings is not None and np.size(sigma) > 1:
        sigma = np.array(sigma)[model.readings.taken]
    try:
        return Problem(
            model.variables,
            cost=model if keys.returns == "cost" else None,
            residuals=None if keys.returns == "cost" else model,
            sigma=sigma,
            loss=keys.loss,
            nan_policy=keys.nan_policy,
            constraints=[NonlinearConstraint(model.constrained, lows, highs)] if lows else (),
            equality_tolerance=keys.equality_tolerance,
            likelihood=keys.likelihood,
            cost_label=keys.cost_label,
            constraint_labels=[f"{name} [{c.unit}]" for name, c in keys.constraints.items()],
        )
    except InputError as error:
        raise case.error("", str(error)) from None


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
    x = np.array([min(max(0.0, each.low), each.high) for each in model.variables])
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

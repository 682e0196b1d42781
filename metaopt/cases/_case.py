"""A case file as a plugin sees it."""

import difflib
import os
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from metaopt._base.errors import InputError
from metaopt._plugins.registry import registry
from metaopt._plugins.specs import Study

if TYPE_CHECKING:
    from pydantic import BaseModel

Schema = TypeVar("Schema", bound="BaseModel")

FORMAT = 1

# TOML has already turned the \t of "data\table.csv" into a tab.
_WINDOWS_PATH = str.maketrans(
    {"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"}
)


@dataclass
class Case:
    """A parsed case file.

    data: its keys, less the framework's own: `problem`, `format` and the `[run]` table.
    run: the `[run]` table, which the command line checks and applies.
    inputs: the case file and every file asked for through `file`.
    """

    path: Path
    problem: str
    data: dict[str, Any]
    run: dict[str, Any] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Case":
        """Read a case file."""
        from metaopt.cases._toml import read_toml

        path = Path(path)
        data = read_toml(path)
        version = data.pop("format", FORMAT)
        case = cls(path, data.pop("problem", None), data, data.pop("run", {}), [path])
        if type(version) is not int or version != FORMAT:
            advice = "; upgrade metaopt" if type(version) is int and version > FORMAT else ""
            raise case.error("format", f"this metaopt reads {FORMAT}, not {version!r}{advice}")
        if not isinstance(case.problem, str):
            near = _nearest("problem", list(data))
            found = f" (found {near!r})" if near else ""
            raise case.error("problem", f'start the file with problem = "NAME"{found}')
        if not isinstance(case.run, dict):
            raise case.error("run", "expected a table of settings, [run]")
        return case

    def study(self) -> Study:
        """Hand the case to the plugin that owns its problem."""
        try:
            spec = registry().problem(self.problem)
        except InputError as error:
            raise self.error("", str(error)) from None
        return spec.load(self)

    def parse(self, schema: type[Schema]) -> Schema:
        """Check `data` against a pydantic model, which should forbid extra keys."""
        from pydantic import ValidationError

        from metaopt.cases._faults import explain, flag_taken_for_number

        try:
            parsed = schema.model_validate(self.data)
        except ValidationError as error:
            raise self.error(*explain(error, schema, self.data)) from None
        if key := flag_taken_for_number(self.data, parsed):
            raise self.error(key, "expected a number, not true or false")
        return parsed

    def file(self, name: str, key: str) -> Path:
        """Find the file that `key` names, relative to the case file.

        A path written on Windows works anywhere: backslashes, and letters in another case.
        """
        path = self.path.parent / name
        if not os.path.isfile(path):  # noqa: PTH113, since Path.is_file raises for a long name
            path = self.path.parent
            for part in Path(os.path.expanduser(name.translate(_WINDOWS_PATH))).parts:  # noqa: PTH111
                same = [entry for entry in _entries(path) if _folded(entry) == _folded(part)]
                path /= same[0] if len(same) == 1 else part
        if not os.path.isfile(path):  # noqa: PTH113
            near = _nearest(path.name, [e for e in _entries(path.parent) if e != path.name])
            hint = f"; did you mean {near!r}?" if near else ""
            raise self.error(key, f"there is no file {path}{hint}")
        if path not in self.inputs:
            self.inputs.append(path)
        return path

    def error(self, key: str, cause: str) -> InputError:
        """Build the error for a bad value at a dotted key."""
        return InputError(f"{self.path}: {key}: {cause}" if key else f"{self.path}: {cause}")


def _entries(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in folder.iterdir())
    except (OSError, ValueError):
        return []


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _nearest(name: str, choices: list[str]) -> str | None:
    return next(iter(difflib.get_close_matches(name, choices, n=1, cutoff=0.8)), None)

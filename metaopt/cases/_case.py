"""A case file as a plugin sees it."""

import tomllib
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from metaopt._errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel

    from metaopt.cases._study import Study

Schema = TypeVar("Schema", bound="BaseModel")


@dataclass
class Case:
    """A parsed case file.

    data: its keys, less the framework's own: `problem`, `format` and the `[run]` table.
    inputs: the case file and every file asked for through `file`.
    """

    path: Path
    problem: str
    data: dict[str, Any]
    run: dict[str, Any] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Case":
        """Read a case file."""
        path = Path(path)
        data = tomllib.loads(path.read_text())
        data.pop("format", None)
        return cls(path, data.pop("problem"), data, data.pop("run", {}), [path])

    def study(self) -> "Study":
        """Hand the case to the plugin that owns its problem."""
        from metaopt._registry import registry

        return registry().problem(self.problem).load(self)

    def parse(self, schema: type[Schema]) -> Schema:
        """Check `data` against a pydantic model, which should forbid extra keys."""
        from pydantic import ValidationError

        try:
            return schema.model_validate(self.data)
        except ValidationError as error:
            first = error.errors()[0]
            raise self.error(".".join(map(str, first["loc"])), first["msg"]) from None

    def file(self, name: str, key: str) -> Path:
        """Find the file that `key` names, relative to the case file."""
        path = self.path.parent / name
        if not path.is_file():
            raise self.error(key, f"there is no file {path}")
        self.inputs.append(path)
        return path

    def error(self, key: str, cause: str) -> InputError:
        """Build the error for a bad value at a dotted key."""
        return InputError(f"{self.path}: {key}: {cause}")

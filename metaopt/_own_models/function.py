"""Calls a Python function that a case file names."""

import hashlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from metaopt._base.errors import ModelError
from metaopt._base.types import Array
from metaopt._own_models.answers import OwnModel


@dataclass
class Function(OwnModel):
    """`name` in `source`, which is a file or a module's name. Each process imports it for itself.

    folder: where the modules beside it are found.
    """

    folder: Path
    source: Path | str
    name: str
    named: bool
    arguments: Mapping[str, Any]
    function: Callable[..., Any] | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": None}

    def load(self) -> Callable[..., Any]:
        """Import the function. Whatever that raises is the caller's to explain."""
        if str(self.folder) not in sys.path:
            sys.path.append(str(self.folder))
        is_file = isinstance(self.source, Path)
        module = (
            _run_file(Path(self.source)) if is_file else importlib.import_module(str(self.source))
        )
        function: Any = reduce(getattr, self.name.split("."), module)
        self.function = function
        return function

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        return self._call(x, {})

    def curve(self, along: Array, x: Array) -> Array:
        """Return the model's curve at other places than the readings'."""
        assert self.readings is not None
        return self._call(x, {self.readings.x_name: along})[0]

    def _call(self, x: Array, changed: Mapping[str, Any]) -> tuple[Array, Array]:
        arguments = {**self.arguments, **changed}
        try:
            function = self.function or self.load()
            if self.named:
                answer = function(**self.by_name(x), **arguments)
            else:
                answer = function(x.copy(), **arguments)
        except (Exception, SystemExit) as error:
            point = ", ".join(f"{name} = {value!r}" for name, value in self.by_name(x).items())
            raise ModelError(
                f"{self.name} raised {self.explain(error)}, at {point:.500}"
            ) from error
        return self.read(answer, self.name)

    def explain(self, error: BaseException) -> str:
        """Give an exception with the last line of the user's own that it passed through."""
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).is_relative_to(self.folder)]
        where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        return f"{type(error).__name__}: {error}{where}"


def _run_file(path: Path) -> Any:
    """Import a file under a name of its own, so that two cases may each have a model.py."""
    name = f"_metaopt_case_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec: Any = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # From the source, since cached bytecode can miss an edit made within the same second.
    exec(spec.loader.source_to_code(path.read_bytes(), path), vars(module))
    return module

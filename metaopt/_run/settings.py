"""How a run is to be made: the keywords that every entry point shares, checked."""

import math
import numbers
import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt._problem.variables import Variable, is_value_of, with_choices_as_numbers
from metaopt._result import Result

MAX_WORKERS = 512
ON_ERROR = ("raise", "skip")

Start = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


class SearchKeywords(TypedDict, total=False):
    """The keywords of every front end, for type checkers and `help`. Settings has the defaults."""

    method: str
    options: Mapping[str, Any] | None
    max_evals: int | None
    max_time: float | None
    target: float | None
    rng: Any
    batch: int | None
    journal: str | os.PathLike[str] | None
    known: tuple[ArrayLike, Any] | None
    noisy: bool | None


class RunKeywords(SearchKeywords, total=False):
    """Those of the front ends that call the function themselves."""

    workers: Any
    on_error: Literal["raise", "skip"]
    eval_timeout: float | None
    callback: Callable[[Result], Any] | None
    progress: bool
    trust_journal: bool


@dataclass
class Settings:
    """See `metaopt.minimize` for the meaning of each."""

    x0: Start = None
    method: str = "meta"
    options: Mapping[str, Any] | None = None
    max_evals: int | None = None
    max_time: float | None = None
    target: float | None = None
    rng: Any = None
    workers: Any = 1
    batch: int | None = None
    on_error: str = "raise"
    eval_timeout: float | None = None
    journal: str | os.PathLike[str] | None = None
    callback: Callable[[Any], Any] | None = None
    progress: bool = False
    known: Any = None
    noisy: bool | None = None
    trust_journal: bool = False

    def __post_init__(self) -> None:
        self.max_evals = whole_number("max_evals", self.max_evals)
        self.batch = whole_number("batch", self.batch)
        self.workers = _checked_workers(self.workers)
        for name in ("max_time", "eval_timeout"):
            seconds = getattr(self, name)
            if seconds is not None and not (_is_number(seconds) and seconds > 0):
                raise InputError(f"{name}: expected seconds above zero, got {seconds!r}")
        if self.on_error not in ON_ERROR:
            raise unknown_name("value of on_error:", self.on_error, ON_ERROR)
        if self.journal == "" or not isinstance(self.journal, str | os.PathLike | None):
            raise InputError(f"journal: expected a path, got {self.journal!r}")
        if self.target is not None and not (_is_number(self.target) and self.target < math.inf):
            raise InputError(f"target: expected a number, got {self.target!r}")
        if not isinstance(self.noisy, bool | np.bool_ | None):
            raise InputError(f"noisy: expected True, False or None, got {self.noisy!r}")
        if not isinstance(self.trust_journal, bool | np.bool_):
            raise InputError(f"trust_journal: expected True or False, got {self.trust_journal!r}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback: expected a function, got {self.callback!r}")

    @property
    def in_calling_thread(self) -> bool:
        """Whether the function runs with no workers."""
        return self.workers == 1 and self.eval_timeout is None

    def seed(self) -> int:
        """Reduce `rng` to the one number that repeats the run. A Generator is drawn from."""
        if self.rng is None:
            return secrets.randbits(32)
        if isinstance(self.rng, numbers.Integral) and int(self.rng) >= 0:
            return int(self.rng)
        try:
            return int(np.random.default_rng(self.rng).integers(2**53))
        except (TypeError, ValueError):
            raise InputError(
                f"rng: expected a seed of zero or more, or a Generator; got {self.rng!r}"
            ) from None

    def starts(self, variables: tuple[Variable, ...]) -> list[Array]:
        """Check `x0`, which may have a row for each of several points."""
        given: Any = self.x0
        if hasattr(given, "iterrows"):
            rows = [row for _, row in given.iterrows()]
        elif isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
            rows = list(given)
        else:
            rows = []
        lengths = {len(r) if hasattr(r, "__len__") and not isinstance(r, str) else 0 for r in rows}
        is_column = lengths == {1} and len(rows) == len(variables) > 1
        # The value of a choice may be a sequence itself.
        is_picks = len(rows) == len(variables) and all(map(is_value_of, variables, rows))
        if not rows or is_column or is_picks or 0 in lengths:
            return [] if (start := self.start(variables)) is None else [start]
        found = {}
        for index, row in enumerate(rows):
            try:
                start = replace(self, x0=row).start(variables)
            except InputError as error:
                raise InputError(f"x0[{index}]{str(error).removeprefix('x0')}") from None
            assert start is not None
            found[start.tobytes()] = start
        return list(found.values())

    def start(self, variables: tuple[Variable, ...]) -> Array | None:
        """Check `x0` against the variables."""
        given: Any = self.x0
        if given is None:
            return None
        names = {variable.name for variable in variables}
        # A pandas Series is matched by name, unless neither it nor the variables have real names.
        labels = list(given.keys()) if hasattr(given, "keys") else []
        is_named = any(not name.startswith("x[") for name in names)
        if isinstance(given, Mapping) or (is_named and any(isinstance(k, str) for k in labels)):
            if strays := set(map(str, labels)) ^ names:
                raise InputError(f"x0: its names differ from the variables' in {sorted(strays)}")
            given = [given[variable.name] for variable in variables]
        try:
            given = with_choices_as_numbers(variables, given, isinstance(self.x0, Mapping))
        except InputError as error:
            raise InputError(f"x0: {error}") from None
        try:
            start = np.array(given, dtype=float).reshape(len(variables))
        except (TypeError, ValueError):
            raise InputError(
                f"x0: give one number for each of {len(variables)} variables"
            ) from None
        for value, variable in zip(start, variables, strict=True):
            if not (variable.low <= value <= variable.high and abs(value) < math.inf):
                raise InputError(
                    f"x0: {variable.name} = {value} is outside ({variable.low}, {variable.high})"
                )
        return np.where([variable.integer for variable in variables], start.round(), start)


def whole_number(name: str, value: Any) -> int | None:
    """Check an optional count of one or more. 1e5 is as good as 100000."""
    if value is None:
        return None
    if not (_is_number(value) and 1 <= value < 2**62 and value == int(value)):
        raise InputError(f"{name}: expected a whole number of 1 or more, got {value!r}")
    return int(value)


def _checked_workers(workers: Any) -> Any:
    if callable(getattr(workers, "submit", None)):
        return workers
    if _is_number(workers) and workers == -1:
        from loky import cpu_count

        return min(cpu_count(), MAX_WORKERS)
    if not (_is_number(workers) and 1 <= workers <= MAX_WORKERS and workers == int(workers)):
        raise InputError(
            f"workers: expected a count from 1 to {MAX_WORKERS}, -1 for every CPU, "
            f"or a concurrent.futures.Executor; got {workers!r}"
        )
    return int(workers)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)

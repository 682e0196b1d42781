"""What a problem plugin offers, and what it reports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Protocol

from metaopt._problem import Problem
from metaopt._result import Result
from metaopt.cases._case import Case


@dataclass(frozen=True)
class Listing:
    """A table for people: printed, shown in the report and saved as `name`.csv."""

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Findings:
    """What a study adds to the optimizer's result.

    values: more keys for the JSON output. Arrays are written as lists.
    notes: sentences for the reader, such as which node sets the margin.
    files: text files for the output folder, by name.
    """

    values: Mapping[str, Any] = field(default_factory=dict)
    listings: Sequence[Listing] = ()
    notes: Sequence[str] = ()
    files: Mapping[str, str] = field(default_factory=dict)


class Study(Protocol):
    """A case file that has been read and checked."""

    @property
    def problem(self) -> Problem | None:
        """What to optimize, in the case file's units; None if there is only a model to run."""

    def findings(self, result: Result | None) -> Findings:
        """Interpret the result, which is None if `problem` is. May raise `ModelError`."""


@dataclass(frozen=True)
class ProblemSpec:
    """A kind of case file as a plugin offers it.

    load: reads the rest of a case file whose `problem` is `name`. It raises `InputError`.
    examples: case files by example name. `metaopt example` copies each with the files it reads.
    """

    name: str
    load: Callable[[Case], Study]
    _: KW_ONLY
    summary: str = ""
    examples: Mapping[str, Path] = field(default_factory=dict)

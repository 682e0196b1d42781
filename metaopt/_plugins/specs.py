"""What a plugin can offer besides solvers: kinds of case file, test suites and peers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Protocol

from metaopt._base.tabular import Listing
from metaopt._problem import Problem
from metaopt._result import Result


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

    load: reads the rest of a `Case` whose `problem` is `name`. It raises `InputError`.
    examples: case files by example name. `metaopt example` copies each with the files it reads.
    """

    name: str
    load: Callable[[Any], Study]
    _: KW_ONLY
    summary: str = ""
    examples: Mapping[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Suite:
    """Numbered test functions.

    functions: each function's number, and the dimension in which it runs by default.
    build: `build(function, dim, instance)` returns a problem that is only bounds and a Python
        `cost`, and its least value. It raises `InputError` for a size that the suite lacks.
    precision: a run succeeds, and stops, this close to the least value. At most 1e-8. It is None if
        the least values are not known. `build` then gives 0, and solvers are only ranked.
    separable: the functions that can be minimized one variable at a time, to be reported apart.
    """

    name: str
    functions: Mapping[int, int]
    build: Callable[[int, int, int], tuple[Problem, float]]
    _: KW_ONLY
    precision: float | None = 1e-8
    separable: Collection[int] = ()


@dataclass(frozen=True)
class Peer:
    """Another library's optimizer, to compare with.

    run: `run(cost, bounds, budget, seed)` minimizes `cost` in an (n, 2) array of bounds. `cost`
        keeps the score, and raises when the run is over.
    batched: `run` also takes `batch=`, the size of a round. Its `cost` takes a row for each point
        that can be evaluated at once, and returns an array. Other peers get one point a round.
    noise_aware: `run` also takes `noisy=`. If that is true, it stops within the budget and returns
        its answer, a point. The answer of any other peer is the point of its lowest draw.
    specialist: it suits only some budgets or settings, so `-s peers` leaves it out.
    """

    name: str
    run: Callable[..., object]
    _: KW_ONLY
    batched: bool = False
    noise_aware: bool = False
    specialist: bool = False

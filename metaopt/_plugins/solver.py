"""The step protocol: what a solver is, and how it declares itself and its options."""

import dataclasses
import math
import numbers
import types
import typing
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from metaopt._base.errors import InputError, unknown_name

Number = TypeVar("Number", int, float)

FEATURES = ("residuals", "pieces", "jacobian", "constraints")
LOCAL_ROLES = ("descent", "hopping", "polish")
ROLES = (*LOCAL_ROLES, "classic")


class Solver(Protocol):
    """A small object that takes steps. A run uses it in this order:

    1. `factory(search, options)` builds it, and may already evaluate points. `meta` builds a new
       one for every start, so keep all state on the object.
    2. `step()` is called repeatedly. Other solvers may run between two steps.
    3. It ends when `step` returns a reason, or when an evaluation raises; let that pass. `meta` may
       also drop it between steps. Nothing is called at the end.

    Choose its spec's `prior` so: 0 to run only by name; below 1 if it is seldom the best; 1 until
    you have measured it; 2 or more if it beats the bundled solvers on many problems. A high prior
    takes evaluations from the others in every run, so compare `meta` with and without it first.
    """

    def step(self) -> str | None:
        """Do one iteration. Return None to go on, or the reason once it has converged."""


@dataclass(frozen=True)
class NoOptions:
    """The options of a solver that has none."""


@dataclass(frozen=True)
class SolverSpec:
    """A solver as a plugin offers it.

    options: a frozen dataclass in which every field has a default.
    needs: what a problem must offer: "residuals", "pieces", "jacobian" or "constraints".
    uses: what else of those it takes advantage of.
    local: it descends from one point to the nearest minimum, so `meta` gives it many starts.
    unscaled: it works between `search.low` and `search.high`, whatever they are. It is then given
        the variables' own coordinates, and so their full precision, in place of the unit cube.
    discrete: it is made for integers and choices, so `meta` uses it only where there are some.
    prior: how much `meta` expects of it before it has run. 1 earns an early trial, 2 or more full
        turns from the start, less than 1 a trial in a long run, and 0 keeps it out of the bank.
    max_dim: `meta` leaves it out above this many variables, where its own work costs too much.
    frugal: it works hard to save evaluations. `meta` uses it only when they are scarce or noisy,
        and only if it uses all that the problem offers.
    bank_options: options that `meta` runs it with, for instance to turn its own restarts off.
    roles: the jobs that it is for. Each of the first three makes it `local`.
        "descent": it stays in the basin of its start. A `local` solver has this role by default.
            The best one follows the user's starts. The best that names the role finishes a fit,
            and refits for intervals.
        "hopping": it starts from one point, but may leave that basin.
        "polish": it only finishes another solver's point, unless no other suits the problem.
        "classic": it is in the default bank of `meta-classic`.
    """

    name: str
    factory: Callable[[Any, Any], Solver]
    options: type = NoOptions
    _: KW_ONLY
    summary: str = ""
    needs: Collection[str] = ()
    uses: Collection[str] = ()
    local: bool = False
    prior: float = 1.0
    max_dim: int | None = None
    bank_options: Mapping[str, Any] | None = None
    unscaled: bool = False
    discrete: bool = False
    frugal: bool = False
    roles: Collection[str] = ()

    def __post_init__(self) -> None:
        if not dataclasses.is_dataclass(self.options):
            raise InputError(f"solver {self.name!r}: options must be a dataclass")
        for feature in (*self.needs, *self.uses):
            if feature not in FEATURES:
                raise unknown_name("feature", feature, FEATURES)
        if isinstance(self.roles, str):
            object.__setattr__(self, "roles", (self.roles,))
        for role in self.roles:
            if role not in ROLES:
                raise unknown_name("role", role, ROLES)
            if role in LOCAL_ROLES:
                object.__setattr__(self, "local", True)


def has_role(spec: SolverSpec, role: str) -> bool:
    is_plain_local = spec.local and set(spec.roles).isdisjoint(LOCAL_ROLES)
    return role in spec.roles or (role == "descent" and is_plain_local)


def only_polishes(spec: SolverSpec) -> bool:
    return set(spec.roles).intersection(LOCAL_ROLES) == {"polish"}


def tunable(default: Number, *, low: Number, high: Number) -> Number:
    """Declare an option that the auto-tuner may move between `low` and `high`.

    The range guides the tuner only; check what a user may set in `__post_init__`.
    """
    return dataclasses.field(default=default, metadata={"range": (low, high)})


def check_range(options: Any, low: float, high: float, *names: str, ends: bool = True) -> None:
    """Refuse any of the named options that is set and out of range. `ends` allows low and high."""
    for name in names:
        value = getattr(options, name)
        inside = value is None or (low <= value <= high if ends else low < value < high)
        if not inside or value == math.inf:
            span = f"from {low:,} to {high:,}" if ends else f"above {low:,} and below {high:,}"
            span = span if high < math.inf else f"finite and at least {low:,}"
            raise ValueError(f"{name} must be {span}, not {value}")


def make_options(spec: SolverSpec, given: Mapping[str, Any] | None) -> Any:
    """Build a solver's options from a user's mapping, checking names and types."""
    if not given:
        return spec.options()
    if not isinstance(given, Mapping):
        raise InputError("options: give a mapping of names to values")
    names = [field.name for field in dataclasses.fields(spec.options)]
    hints = typing.get_type_hints(spec.options)
    for name, value in given.items():
        if name not in names:
            raise unknown_name(f"option of {spec.name}:", name, names)
        hint = hints[name]
        if typing.get_origin(hint) is Literal and value not in typing.get_args(hint):
            raise unknown_name(f"value of option {name}:", value, map(str, typing.get_args(hint)))
        if not _has_type(value, hint):
            expected = hint.__name__ if isinstance(hint, type) else hint
            raise InputError(f"option {name} of {spec.name}: expected {expected}, got {value!r}")
    try:
        return spec.options(**given)
    except ValueError as error:
        raise InputError(f"options of {spec.name}: {error}") from None


def read_options(flag: str, assignments: Iterable[str]) -> dict[str, Any]:
    """Read NAME=VALUE from the command line. A value that is not TOML is taken as text."""
    import tomllib

    options = {}
    for assignment in assignments:
        name, equals, text = map(str.strip, assignment.partition("="))
        if not equals:
            raise InputError(f"{flag}: expected NAME=VALUE, got {assignment!r}")
        try:
            options[name] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            options[name] = text
    return options


def _has_type(value: Any, hint: Any) -> bool:
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        return any(_has_type(value, choice) for choice in typing.get_args(hint))
    if typing.get_origin(hint) is Literal:
        return value in typing.get_args(hint)
    is_flag = isinstance(value, bool | np.bool_)
    if hint is bool:
        return is_flag
    if hint is int:
        return isinstance(value, numbers.Integral) and not is_flag
    if hint is float:
        return isinstance(value, numbers.Real) and not is_flag and not math.isnan(value)
    return isinstance(value, hint) if hint in (str, type(None)) else True

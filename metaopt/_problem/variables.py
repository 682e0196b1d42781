"""Variables, and the forms in which users give their bounds."""

import math
import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt._problem.choices import Choice, are_numbers, are_same, label_of

MAX_VARIABLES = 100_000
HUGE = 1e90


@dataclass(frozen=True)
class Variable:
    """One unknown. Use it in place of a (low, high) pair to say more about it.

    Equal bounds fix the variable, and None or infinity is no bound.
    `integer` rounds fractional bounds inward, and may be combined with `log`.
    `log` searches it evenly over its orders of magnitude.
    `periodic` says that `low` and `high` are the same point, as for an angle. `unit` is a
    label for tables and plots.
    """

    low: float
    high: float
    _: KW_ONLY
    name: str = ""
    integer: bool = False
    log: bool = False
    periodic: bool = False
    unit: str = ""


@dataclass(frozen=True, kw_only=True)
class ChoiceVariable(Variable):
    """What a Choice becomes. If it has no order, it is an integer: the index of its value."""

    values: tuple[Any, ...]

    @property
    def ordered(self) -> bool:
        return not self.integer

    @cached_property
    def _by_number(self) -> dict[float, Any]:
        keys = self.values if self.ordered else range(len(self.values))
        return dict(zip(map(float, keys), self.values, strict=True))

    @cached_property
    def levels(self) -> Array:
        """The numbers that `x` may hold, ascending."""
        return np.array(sorted(key for key in self._by_number if self.low <= key <= self.high))

    def nearest(self, number: float) -> float:
        return float(self.levels[np.abs(self.levels - number).argmin()])

    def value_at(self, number: float) -> Any:
        """Return the value that a number in `x` stands for, or else the nearest one."""
        return self._by_number[number if number in self._by_number else self.nearest(number)]

    def number_of(self, given: Any, is_named: bool, strict: bool) -> float:
        """Return what `x` holds for a value. In an array, a number is what `x` holds already.

        strict: a number that is not among the levels is refused, and not returned as it is.
        """
        is_number = isinstance(given, numbers.Real | np.bool_)
        if not self.ordered and (is_named or not is_number):
            for key, value in self._by_number.items():
                if are_same(value, given):
                    return key
        if is_number and math.isclose(self.nearest(float(given)), given, rel_tol=1e-9):
            return self.nearest(float(given))
        if is_number and not strict:
            return float(given)
        raise unknown_name(f"value of {self.name}:", label_of(given), map(label_of, self.values))


def is_discrete(variable: Variable) -> bool:
    return variable.integer or isinstance(variable, ChoiceVariable)


def is_unordered(variable: Variable) -> bool:
    return isinstance(variable, ChoiceVariable) and not variable.ordered


def is_value_of(variable: Variable, given: Any) -> bool:
    return isinstance(variable, ChoiceVariable) and any(are_same(v, given) for v in variable.values)


def as_keywords(variables: Sequence[Variable], x: Array) -> dict[str, Any]:
    """Return a point as `by_name` passes it: an integer is an int, and a choice is its value."""
    return {
        v.name: v.value_at(n) if isinstance(v, ChoiceVariable) else round(n) if v.integer else n
        for v, n in zip(variables, x.tolist(), strict=True)
    }


def with_choices_as_numbers(
    variables: Sequence[Variable], point: Any, is_named: bool, strict: bool = True
) -> Any:
    """Put in place of each choice's value in a point what `x` holds for it."""
    has_choices = any(isinstance(variable, ChoiceVariable) for variable in variables)
    point = [point] if has_choices and (isinstance(point, str) or not np.iterable(point)) else point
    if not has_choices or len(point) != len(variables):
        return point
    return [
        variable.number_of(given, is_named, strict)
        if isinstance(variable, ChoiceVariable)
        else given
        for variable, given in zip(variables, point, strict=True)
    ]


BoundsLike: TypeAlias = Sequence[Any] | Mapping[str, Any] | Bounds | Array


def as_variables(bounds: BoundsLike, integrality: ArrayLike | None = None) -> tuple[Variable, ...]:
    """Check any accepted form of bounds and return named variables."""
    entries = _entries(bounds)
    if not 0 < len(entries) <= MAX_VARIABLES:
        raise InputError(f"bounds: {len(entries)} variables; give from 1 to {MAX_VARIABLES:,}")
    try:
        whole = np.broadcast_to(0 if integrality is None else integrality, len(entries))
    except ValueError:
        raise InputError(
            f"integrality: give one flag for each of {len(entries)} variables"
        ) from None
    if not np.isin(whole, (0, 1)).all():
        raise InputError("integrality: each flag must be true or false")
    variables = tuple(
        _checked(_as_variable(entry, name, index), bool(whole[index]))
        for index, (name, entry) in enumerate(entries)
    )
    name, uses = Counter(variable.name for variable in variables).most_common(1)[0]
    if uses > 1:
        raise InputError(f"bounds: {uses} variables are named {name!r}")
    return variables


def _entries(bounds: BoundsLike) -> list[tuple[str, Any]]:
    if isinstance(bounds, Mapping):
        return [(str(name), entry) for name, entry in bounds.items()]
    if isinstance(bounds, Bounds):
        bounds = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
    try:
        return [("", entry) for entry in bounds]
    except TypeError:
        raise InputError(
            "bounds: give (low, high) pairs, a mapping of names to pairs, or scipy.optimize.Bounds"
        ) from None


def _as_variable(entry: Any, name: str, index: int) -> Variable:
    if isinstance(entry, Choice):
        values, ordered = tuple(entry.values), are_numbers(entry.values)
        low, high = (min(values), max(values)) if ordered else (0, len(values) - 1)
        entry = ChoiceVariable(
            low, high, values=values, integer=not ordered, name=entry.name, unit=entry.unit
        )
    if isinstance(entry, Variable):
        return replace(entry, name=name or entry.name or f"x[{index}]")
    name = name or f"x[{index}]"
    try:
        low, high = (
            (-math.inf, math.inf) if entry is None else [] if isinstance(entry, str) else entry
        )
    except (TypeError, ValueError):
        raise InputError(f"bounds of {name}: expected a (low, high) pair, got {entry!r}") from None
    return Variable(low, high, name=name)


def _checked(variable: Variable, integer: bool) -> Variable:
    def fault(cause: str) -> InputError:
        return InputError(f"bounds of {variable.name}: {cause}: ({variable.low}, {variable.high})")

    try:
        low = -math.inf if variable.low is None else float(variable.low)
        high = math.inf if variable.high is None else float(variable.high)
    except (TypeError, ValueError, OverflowError):
        raise fault("each must be a number, or None") from None
    if not (low < math.inf and high > -math.inf):
        raise fault("no number lies between them")
    if not math.isfinite(high - low):
        if variable.periodic:
            raise fault("a periodic variable needs both")
        # The largest float is a common way to write "no bound".
        low, high = -math.inf if low < -HUGE else low, math.inf if high > HUGE else high
        if low >= HUGE or high <= -HUGE:
            raise fault(f"a lone bound must lie within ±{HUGE:g}")
    if not isinstance(variable.unit, str):
        raise InputError(f"unit of {variable.name}: expected text, got {variable.unit!r}")
    if low > high:
        raise fault("low is above high")
    if isinstance(variable, ChoiceVariable):
        variable = replace(variable, low=low, high=high)
        if not variable.levels.size:
            raise fault("none of its values lies between them")
        return replace(variable, low=float(variable.levels[0]), high=float(variable.levels[-1]))
    integer = integer or variable.integer
    if integer:
        low, high = float(np.ceil(low)) + 0.0, float(np.floor(high))
        if low > high:
            raise fault("no whole number lies between them")
    if variable.log and low <= 0:
        raise fault("a log-scaled variable must be positive")
    if variable.periodic and (integer or variable.log):
        raise fault("a periodic variable cannot be an integer or log-scaled")
    return replace(variable, low=low, high=high, integer=integer)

"""Reading the curves that make conductances and capacitances depend on temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import NamedTuple

import numpy as np

from metaopt import InputError
from metaopt.tables import Column
from metaopt.toolkit import Array, Indices
from metaopt_thermal._curved import Integrals
from metaopt_thermal._names import Names, loosely
from metaopt_thermal._remarks import screen_remarks
from metaopt_thermal._sheets import Checker, Rows, Sheet, look_up, open_sheet, optional_text
from metaopt_thermal._units import Units

CurveSource = str | PathLike[str] | Mapping[str, Sequence[Sequence[float]]] | None
CURVE = optional_text("curve", "temperature curve", "conductance curve", "capacitance curve")
NO_CURVE = -1


@dataclass(frozen=True)
class Curves:
    """spans: each curve's first and last temperature. doubts: the warnings about their table."""

    index: Names
    integrals: Integrals
    spans: Array
    doubts: Sequence[str]


class _Point(NamedTuple):
    curve: str
    temperature: float
    factor: float


def read_curves(source: CurveSource, units: Units) -> Curves | None:
    if source is None:
        return None
    columns = [
        Column("curve", ("name", "curve name"), text=True),
        Column("temperature", ("T", "temp"), unit=units.temperature),
        Column("factor", ("value", "multiplier")),
    ]
    points = source if isinstance(source, str | PathLike) else _points(source)
    check = Checker(open_sheet("curves", points, _Point, columns), "curve {!r}", "curve")
    if not len(check.sheet):
        return None
    temperature, factor = check.temperatures("temperature"), check.amounts("factor")
    check.refuse(np.isnan(temperature + factor), None, "a point needs both of its numbers")
    cause = "the factor must be positive, except at absolute zero"
    check.refuse((factor == 0) & (temperature > 0), "factor", cause)
    screen_remarks(check)
    spellings = {loosely(name): name for name in reversed(check.sheet.texts("curve"))}
    index = Names((name, k) for k, name in enumerate(spellings.values()))
    curve = look_up(check.sheet, "curve", "curve", index)
    check.refuse(np.bincount(curve)[curve] < 2, None, "it needs at least two points")
    order = np.lexsort((temperature, curve))
    repeated = np.zeros(len(order), dtype=bool)
    repeated[order[1:]] = (np.diff(curve[order]) == 0) & (np.diff(temperature[order]) == 0)
    check.refuse(repeated, "temperature", "another of its points has this temperature")
    rows = np.split(order, np.flatnonzero(np.diff(curve[order])) + 1)
    tables = [_from_absolute_zero(temperature[own], factor[own]) for own in rows]
    start = np.cumsum([0, *(table.shape[1] for table in tables)])
    spans = np.array([temperature[own[[0, -1]]] for own in rows])
    return Curves(index, Integrals(start, *np.hstack(tables)), spans, check.doubts)


def curves_named(sheet: Sheet, curves: Curves | None) -> Indices | None:
    """Return the curve that each row names, or None if none names any."""
    if "curve" not in sheet:
        return None
    named = np.array([bool(name) for name in sheet.texts("curve")], dtype=bool)
    if not named.any():
        return None
    if curves is None:
        raise sheet.error(int(named.argmax()), "curve", "there is no table of `curves`")
    found = np.full(len(sheet), NO_CURVE)
    found[named] = look_up(Rows(sheet, named), "curve", "curve", curves.index)
    return found


def _points(curves: Mapping[str, Sequence[Sequence[float]]]) -> list[_Point]:
    try:
        return [_Point(name, *point) for name, points in curves.items() for point in points]
    except (AttributeError, TypeError):
        cause = "give a table's path, or a mapping of names to (temperature, factor) points"
        raise InputError(f"curves: {cause}") from None


def _from_absolute_zero(temperature: Array, factor: Array) -> Array:
    """Return the temperatures, the factors and their integral, as the kernel wants them."""
    if temperature[0] > 0:
        temperature, factor = np.append(0, temperature), np.append(factor[0], factor)
    areas = np.diff(temperature) * (factor[1:] + factor[:-1]) / 2
    return np.array([temperature, factor, np.append(0, np.cumsum(areas))])

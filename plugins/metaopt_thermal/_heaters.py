"""Reading and checking the heaters and their thermostats."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from metaopt.tables import Column
from metaopt.toolkit import Array, Indices
from metaopt_thermal._loads import EVERY_CASE
from metaopt_thermal._names import Names
from metaopt_thermal._parts import Nodes
from metaopt_thermal._records import Heater
from metaopt_thermal._remarks import Hint, screen_remarks
from metaopt_thermal._sheets import (
    CASE,
    Checker,
    Rows,
    Source,
    look_up,
    open_sheet,
    optional,
    optional_text,
)
from metaopt_thermal._units import Units

MAX_HEATERS = 1000


@dataclass(frozen=True)
class Heaters:
    """power: by case and heater; 0 in the cases in which it does not work.
    t_on, t_off: NaN for a heater that has only a set point.
    """

    check: Checker
    names: list[str]
    node: Indices
    sensor: Indices
    power: Array
    t_on: Array
    t_off: Array
    t_set: Array


def read_heaters(
    source: Source[Heater], nodes: Nodes, cases: Names, units: Units
) -> Heaters | None:
    degrees = units.temperature
    columns = [
        Column("node", ("node name", "node id", "heated node"), text=True),
        Column("power", ("Q", "heat", "max power", "heater power"), unit=units.power),
        optional("t_on", degrees, "on", "on temperature", "on below"),
        optional("t_off", degrees, "off", "off temperature", "off above"),
        optional("t_set", degrees, "set point", "set point temperature"),
        optional_text("sensor", "sensor node", "thermostat"),
        optional_text("case", *CASE.aliases),
        optional_text("name", "heater"),
    ]
    sheet = open_sheet("heaters", source, Heater, columns)
    if not len(sheet):
        return None
    if len(sheet) > MAX_HEATERS:
        raise sheet.error(None, None, f"there are more heaters than the limit of {MAX_HEATERS:,}")
    check = Checker(sheet, "the heater on node {!r}", "node")
    node, power = look_up(sheet, "node", "node", nodes.index), check.amounts("power")
    check.refuse(np.isnan(power), "power", "it needs a power")
    check.refuse(~np.isnan(nodes.t_fixed[node]), "node", "a fixed node cannot be heated")
    sensor, remote = node.copy(), np.array([bool(name) for name in sheet.texts("sensor")])
    sensor[remote] = look_up(Rows(sheet, remote), "sensor", "node", nodes.index)
    limited = np.array([name not in ("", EVERY_CASE) for name in sheet.texts("case")])
    works = np.tile(~limited, (len(cases), 1))
    works[look_up(Rows(sheet, limited), "case", "case", cases), limited] = True
    advice = "every heater is either full on or off, and heats"
    screen_remarks(check, [Hint("proportional|pid?|pwm|cooler|cooling", advice)])
    return Heaters(check, _names(check), node, sensor, power * works, *_thresholds(check))


def _thresholds(check: Checker) -> tuple[Array, Array, Array]:
    t_on, t_off, t_set = map(check.temperatures, ("t_on", "t_off", "t_set"))
    check.refuse(np.isnan(t_on) != np.isnan(t_off), None, "give both t_on and t_off or neither")
    check.refuse(np.isnan(t_on) & np.isnan(t_set), None, "give t_on and t_off, or t_set")
    check.refuse(t_on >= t_off, "t_on", "t_on must be below t_off")
    cause = "t_set must be from t_on to t_off"
    check.refuse((t_set < t_on - 1e-9) | (t_set > t_off + 1e-9), "t_set", cause)
    return t_on, t_off, np.where(np.isnan(t_set), (t_on + t_off) / 2, t_set)


def _names(check: Checker) -> list[str]:
    """A heater with no name takes its node's, with a number if it is not the first to."""
    names, seen = list[str](), Counter[str]()
    for name, node in zip(check.sheet.texts("name"), check.sheet.texts("node"), strict=True):
        seen[node] += not name
        name = name or (node if seen[node] == 1 else f"{node} ({seen[node]})")
        if name in names:
            raise check.error(len(names), "name", f"another heater is called {name!r} too")
        names.append(name)
    return names

"""Reading and checking a network's nodes and conductors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from metaopt import InputError
from metaopt.tables import Column
from metaopt.toolkit import Array, Indices
from metaopt_thermal._curves import CURVE, NO_CURVE, Curves, curves_named
from metaopt_thermal._kinds import KIND, conductor_values, inactive, node_temperatures
from metaopt_thermal._mirrors import Mirrors
from metaopt_thermal._names import Names, loosely
from metaopt_thermal._records import Conductor, Node
from metaopt_thermal._sheets import (
    NODE,
    Checker,
    Properties,
    Rows,
    Sheet,
    Source,
    distinct,
    fixed_column,
    look_up,
    open_sheet,
    optional,
)
from metaopt_thermal._units import Units

MAX_NODES = 1_000_000

ABSORPTANCE = ("alpha", "α", "αs", "alpha_s", "absorptivity", "solar absorptance", "absorbance")
EMITTANCE = ("epsilon", "eps", "ε", "emissivity", "ir emittance", "infrared emittance")


@dataclass(frozen=True)
class Nodes:
    """A column for each fact about the nodes, NaN where it was not given.

    inactive: the names, written loosely, of the nodes that were left out.
    """

    check: Checker
    index: Names
    area: Array
    absorptance: Array
    emittance: Array
    t_min: Array
    t_max: Array
    t_fixed: Array
    capacitance: Array
    t_initial: Array
    curve: Indices | None = None
    inactive: frozenset[str] = frozenset()

    def active_rows(self, sheet: Sheet, *columns: str) -> Sheet:
        """Leave out the rows that name an inactive node."""
        if not self.inactive:
            return sheet
        named = [[loosely(name) in self.inactive for name in sheet.texts(c)] for c in columns]
        return Rows(sheet, ~np.any(named, axis=0))

    @property
    def properties(self) -> Properties:
        return {
            "absorptance": self.absorptance,
            "emittance": self.emittance,
            "capacitance": np.nan_to_num(self.capacitance),
        }


@dataclass(frozen=True)
class Conductors:
    first: Indices
    second: Indices
    properties: Properties
    curve: Indices | None = None
    doubts: Sequence[str] = ()


def read_nodes(source: Source[Node], units: Units, curves: Curves | None) -> Nodes:
    degrees = units.temperature
    columns = [
        NODE,
        optional("area", units.area, "surface area", "external area", "outer area"),
        optional("absorptance", None, *ABSORPTANCE),
        optional("emittance", None, *EMITTANCE),
        optional("t_min", degrees, "min", "min temp", "min temperature", "lower limit", "t_low"),
        optional("t_max", degrees, "max", "max temp", "max temperature", "upper limit", "t_high"),
        fixed_column(units),
        optional(
            "capacitance",
            units.of("capacitance"),
            *("C", "heat capacity", "capacity", "thermal mass", "thermal capacitance", "mcp"),
        ),
        optional("t_initial", degrees, "T0", "t_init", "t_start", "initial temperature"),
        optional("temperature", degrees, "T", "temp"),
        KIND,
        CURVE,
    ]
    sheet = open_sheet("nodes", source, Node, columns, node="name")
    if len(sheet) > MAX_NODES:
        raise sheet.error(None, None, f"there are more nodes than the limit of {MAX_NODES:,}")
    index, left_out = distinct(sheet, "node", "node"), inactive(sheet)
    dropped = frozenset(map(loosely, compress(index, left_out)) if left_out.any() else ())
    if dropped:
        sheet = Rows(sheet, ~left_out)
        index = distinct(sheet, "node", "active node")
    check = Checker(sheet, "node {!r}", "node")
    capacitance = check.amounts("capacitance")
    t_fixed, t_initial = node_temperatures(check, capacitance)
    nodes = Nodes(
        check,
        index,
        check.amounts("area"),
        check.fractions("absorptance"),
        check.fractions("emittance"),
        check.temperatures("t_min"),
        check.temperatures("t_max"),
        t_fixed,
        capacitance,
        t_initial,
        curves_named(sheet, curves),
        dropped,
    )
    cause = "its limits are in the wrong order: t_min must be below t_max"
    check.refuse(nodes.t_min >= nodes.t_max, "t_min", cause)
    cause = "give both t_min and t_max or neither, since β is measured in their difference"
    check.refuse(np.isnan(nodes.t_min) != np.isnan(nodes.t_max), None, cause)
    return nodes


def check_complete(nodes: Nodes) -> None:
    """Refuse what is incomplete, unless ESATAN's output is to complete it."""
    free, coated = np.isnan(nodes.t_fixed), (nodes.absorptance > 0) | (nodes.emittance > 0)
    cause = "it has a coating but no area; write 0 if it does not face space"
    nodes.check.refuse(coated & np.isnan(nodes.area) & free, "area", cause)
    if nodes.curve is not None:
        lacking = (nodes.curve != NO_CURVE) & np.isnan(nodes.capacitance) & free
        nodes.check.refuse(lacking, "curve", "it has no capacitance for the curve to multiply")


def read_conductors(
    source: Source[Conductor],
    nodes: Nodes,
    units: Units,
    curves: Curves | None,
    mirrored: bool | None,
) -> Conductors:
    columns = [
        Column("from", ("from node", "node 1", "node i", "node a", "i", "first"), text=True),
        Column("to", ("to node", "node 2", "node j", "node b", "j", "second"), text=True),
        optional(
            "conductance",
            units.of("conductance"),
            *("G", "GL", "thermal conductance", "linear conductance", "conduction", "value"),
        ),
        optional("radiative_area", units.area, "GR", "radk", "radiation area", "radiation"),
        optional(
            "film_coefficient",
            f"{units.power}/{units.area}/{units.temperature}",
            *("h", "htc", "heat transfer coefficient", "convection coefficient"),
        ),
        optional("area", units.area, "wetted area", "contact area"),
        KIND,
        CURVE,
    ]
    fields = {"from": "first", "to": "second"}
    sheet = open_sheet("conductors", source, Conductor, columns, **fields)
    if (left_out := inactive(sheet)).any():
        sheet = Rows(sheet, ~left_out)
    sheet = nodes.active_rows(sheet, "from", "to")
    check = Checker(sheet, "from node {!r} to {!r}", "from", "to")
    first, second = (look_up(sheet, end, "node", nodes.index) for end in ("from", "to"))
    conductance, radiative = conductor_values(check)
    film, area = check.amounts("film_coefficient"), check.amounts("area")
    cause = "convection needs both a film_coefficient and an area"
    check.refuse(np.isnan(film) != np.isnan(area), None, cause)
    cause = "give a conductance, a radiative_area or a film_coefficient"
    check.refuse(np.isnan(conductance) & np.isnan(radiative) & np.isnan(film), None, cause)
    if (curve := curves_named(sheet, curves)) is not None:
        lacking = (curve != NO_CURVE) & np.isnan(conductance) & np.isnan(film)
        check.refuse(lacking, "curve", "it has no conductance for the curve to multiply")
    conductance = np.nan_to_num(conductance) + np.nan_to_num(film * area)
    # A concave surface does radiate to itself, to no effect. Conduction to itself is a mistake.
    check.refuse((first == second) & (conductance > 0), "to", "it joins a node to itself")
    properties = {"conductance": conductance, "radiative_area": np.nan_to_num(radiative)}
    conductors = Conductors(first, second, properties, curve, check.doubts)
    if mirrored:
        return unmirrored(conductors, lambda row, cause: check.error(row, None, cause))
    if mirrored is None and (first < second).any() and (first > second).any():
        _warn_of_mirrors(conductors, check)
    return conductors


def unmirrored(conductors: Conductors, error: Callable[[int, str], InputError]) -> Conductors:
    """Count once what is listed in both directions."""
    first, second, curve = conductors.first, conductors.second, conductors.curve
    if curve is not None:
        mirrors = Mirrors(first, second, conductors.properties["conductance"])
        if (unlike := mirrors.unlike(curve)).any():
            raise error(int(unlike.argmax()), "it has another curve in the other direction")
    once = {}
    for name, values in conductors.properties.items():
        mirrors = Mirrors(first, second, values)
        cause = f"the {name.replace('_', ' ')} that is listed in the other direction differs"
        if (unequal := mirrors.paired & ~mirrors.equal).any():
            raise error(int(unequal.argmax()), cause)
        once[name] = mirrors.once()
    kept = np.any(list(once.values()), axis=0) | ~np.any(
        list(conductors.properties.values()), axis=0
    )
    properties = {name: values[kept] for name, values in once.items()}
    curve = None if curve is None else curve[kept]
    return Conductors(first[kept], second[kept], properties, curve, conductors.doubts)


def _warn_of_mirrors(conductors: Conductors, check: Checker) -> None:
    suspect = np.zeros(len(conductors.first), dtype=bool)
    for values in conductors.properties.values():
        mirrors = Mirrors(conductors.first, conductors.second, values)
        # Ray tracing gives the two directions slightly different values.
        is_usual = mirrors.paired.sum() > max(np.count_nonzero(values) / 2, 2)
        suspect |= mirrors.paired if is_usual else mirrors.equal
    cause = (
        "it is also listed in the other direction, and the two were added; set mirrored = true if "
        "they are one conductor, or false if they are two"
    )
    check.warn(suspect, None, cause)

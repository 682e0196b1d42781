"""Reading and checking a network's nodes and conductors."""

from dataclasses import dataclass

import numpy as np

from metaopt.tables import Column
from metaopt.toolkit import Array, Indices
from metaopt_thermal._records import Conductor, Node
from metaopt_thermal._sheets import (
    NODE,
    Checker,
    Source,
    distinct,
    fixed_column,
    look_up,
    open_sheet,
    optional,
)
from metaopt_thermal._types import Properties
from metaopt_thermal._units import Units

MAX_NODES = 1_000_000

ABSORPTANCE = ("alpha", "α", "αs", "alpha_s", "absorptivity", "solar absorptance", "absorbance")
EMITTANCE = ("epsilon", "eps", "ε", "emissivity", "ir emittance", "infrared emittance")


@dataclass(frozen=True)
class Nodes:
    """A column for each fact about the nodes, NaN where it was not given."""

    check: Checker
    index: dict[str, int]
    area: Array
    absorptance: Array
    emittance: Array
    t_min: Array
    t_max: Array
    t_fixed: Array
    capacitance: Array
    t_initial: Array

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


def read_nodes(source: Source[Node], units: Units) -> Nodes:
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
            f"{units.energy}/{degrees}",
            *("C", "heat capacity", "capacity", "thermal mass", "thermal capacitance", "mcp"),
        ),
        optional("t_initial", degrees, "T0", "t_init", "t_start", "initial temperature"),
    ]
    sheet = open_sheet("nodes", source, Node, columns, node="name")
    if len(sheet) > MAX_NODES:
        raise sheet.error(None, None, f"there are more nodes than the limit of {MAX_NODES:,}")
    check = Checker(sheet, "node {!r}", "node")
    nodes = Nodes(
        check,
        distinct(sheet, "node", "node"),
        check.amounts("area"),
        check.fractions("absorptance"),
        check.fractions("emittance"),
        check.temperatures("t_min"),
        check.temperatures("t_max"),
        check.temperatures("t_fixed"),
        check.amounts("capacitance"),
        check.temperatures("t_initial"),
    )
    cause = "its limits are in the wrong order: t_min must be below t_max"
    check.refuse(nodes.t_min >= nodes.t_max, "t_min", cause)
    cause = "give both t_min and t_max or neither, since β is measured in their difference"
    check.refuse(np.isnan(nodes.t_min) != np.isnan(nodes.t_max), None, cause)
    coated = (nodes.absorptance > 0) | (nodes.emittance > 0)
    cause = "it has a coating but no area; write 0 if it does not face space"
    check.refuse(coated & np.isnan(nodes.area) & np.isnan(nodes.t_fixed), "area", cause)
    return nodes


def read_conductors(source: Source[Conductor], nodes: Nodes, units: Units) -> Conductors:
    columns = [
        Column("from", ("from node", "node 1", "node i", "node a", "i", "first"), text=True),
        Column("to", ("to node", "node 2", "node j", "node b", "j", "second"), text=True),
        optional(
            "conductance",
            f"{units.power}/{units.temperature}",
            *("G", "GL", "thermal conductance", "linear conductance", "conduction"),
        ),
        optional("radiative_area", units.area, "GR", "radk", "radiation area", "radiation"),
        optional(
            "film_coefficient",
            f"{units.power}/{units.area}/{units.temperature}",
            *("h", "htc", "heat transfer coefficient", "convection coefficient"),
        ),
        optional("area", units.area, "wetted area", "contact area"),
    ]
    fields = {"from": "first", "to": "second"}
    sheet = open_sheet("conductors", source, Conductor, columns, **fields)
    check = Checker(sheet, "from node {!r} to {!r}", "from", "to")
    first, second = (look_up(sheet, end, "node", nodes.index) for end in ("from", "to"))
    conductance, radiative, film, area = (check.amounts(column.name) for column in columns[2:])
    cause = "convection needs both a film_coefficient and an area"
    check.refuse(np.isnan(film) != np.isnan(area), None, cause)
    cause = "give a conductance, a radiative_area or a film_coefficient"
    check.refuse(np.isnan(conductance) & np.isnan(radiative) & np.isnan(film), None, cause)
    conductance = np.nan_to_num(conductance) + np.nan_to_num(film * area)
    # A concave surface does radiate to itself, to no effect. Conduction to itself is a slip.
    check.refuse((first == second) & (conductance > 0), "to", "it joins a node to itself")
    properties = {"conductance": conductance, "radiative_area": np.nan_to_num(radiative)}
    return Conductors(first, second, properties)

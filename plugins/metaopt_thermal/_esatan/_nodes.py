"""The nodes and conductors of ESATAN's output, with what a table of nodes adds to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from metaopt import InputError
from metaopt.toolkit import Array, Indices, Mask
from metaopt_thermal._curves import NO_CURVE
from metaopt_thermal._esatan._export import BOUNDARY, LEFT_OUT, LOADS, Export
from metaopt_thermal._layout import total
from metaopt_thermal._model import Views
from metaopt_thermal._names import Names, find, loosely, unknown
from metaopt_thermal._parts import Conductors, Nodes
from metaopt_thermal._records import Node
from metaopt_thermal._sheets import Checker, Properties, Records
from metaopt_thermal._units import ZERO_CELSIUS

SPACE_TEMPERATURE = ZERO_CELSIUS - 270  # ESATAN's own default
AMENDED = ("absorptance", "emittance", "t_min", "t_max", "t_fixed", "capacitance", "t_initial")


@dataclass(frozen=True)
class Parts:
    """kept: where each node stands in the output, which also has the inactive ones.
    amended: the columns of the table of nodes, for every node.
    original: the absorptance and emittance that the output was computed for.
    """

    nodes: Nodes
    conductors: Conductors
    views: Views
    kept: Indices
    amended: Properties
    original: Properties


class _Listed(Records):
    """The output's nodes, which have no rows to point at."""

    def error(self, index: int | None, column: str | None, cause: str) -> InputError:
        about = "" if index is not None or column is None else f"{column}: "
        return InputError(f"{self.argument}: {about}{cause}")


def parts_of(exports: Sequence[Export], fixed: Sequence[str], table: Nodes | None) -> Parts:
    """Take the nodes and conductors from the first export; all of them tell which are loaded."""
    export = exports[0]
    kept = np.flatnonzero(np.array(export.types) != LEFT_OUT)
    index = _index(export, kept)
    listed = _Listed(export.source, map(Node, index), Node, {"node": "name"})
    check, conductors = Checker(listed, "node {!r}", "node"), _between(export, kept)
    first = {entity: values[0, kept] for entity, values in export.values.items()}
    loaded = {
        entity: np.any([np.nan_to_num(e.values[entity]).any(axis=0) for e in exports], axis=0)[kept]
        for entity in LOADS
    }
    amended, curve = _amendments(table, index)
    check.doubts += [] if table is None else table.check.doubts

    space = np.array([export.is_space(node) for node in kept.tolist()])
    held = (np.array(export.types)[kept] == BOUNDARY) | ~np.isnan(amended["t_fixed"])
    held[find("fixed", "node", fixed, index)] = True
    temperature = _either(
        amended["t_fixed"], first["T"], np.where(space, SPACE_TEMPERATURE, np.nan)
    )
    cause = "it is fixed, but the output has no temperature for it; give its t_fixed in `nodes`"
    check.refuse(held & np.isnan(temperature), None, cause)
    space &= held
    idle = ~(held | _joined(conductors, len(kept)) | np.any(list(loaded.values()), axis=0))
    idle &= ~np.isnan(temperature)
    check.warn(idle, None, "it has no conductor and no load, so it is held at its temperature")
    held |= idle

    rows, node = _outward(conductors, held, space)
    lit = loaded["QS"] | loaded["QA"]
    emits = loaded["QE"] | np.isin(np.arange(len(kept)), node)
    original, optics, unstated = {}, {}, {}
    for name, entity, matters in ("absorptance", "ALP", lit), ("emittance", "EPS", emits):
        stated = _either(*(np.where(v > 0, v, np.nan) for v in (first[entity], amended[name])))
        original[name], unstated[name] = np.nan_to_num(stated, nan=1.0), np.isnan(stated) & matters
        optics[name] = _either(amended[name], stated, np.where(matters, 1.0, np.nan))
    exposed = (lit | emits) & ~held
    optics["emittance"][exposed & np.isnan(optics["emittance"])] = 0
    radiative = conductors.properties["radiative_area"]
    views = Views(rows, node, radiative[rows] / original["emittance"][node], unstated)
    radiative[rows] *= optics["emittance"][node] / original["emittance"][node]
    left_out = {loosely(export.names[k]) for k in np.delete(np.arange(len(export.names)), kept)}
    nodes = Nodes(
        check,
        index,
        np.where(exposed, np.where(first["A"] > 0, first["A"], 1.0), np.nan),
        optics["absorptance"],
        optics["emittance"],
        amended["t_min"],
        amended["t_max"],
        np.where(held, temperature, np.nan),
        _either(amended["capacitance"], first["C"]),
        np.where(held, np.nan, _either(amended["t_initial"], first["T"])),
        curve,
        frozenset(left_out),
    )
    return Parts(nodes, conductors, views, kept, amended, original)


def _either(*choices: Array) -> Array:
    """Take each value from the first choice that has one."""
    values = choices[0].copy()
    for other in choices[1:]:
        values = np.where(np.isnan(values), other, values)
    return values


def _index(export: Export, kept: Indices) -> Names:
    """A node is also found by its label, and in a submodel by its number alone."""
    index = Names((export.names[node], place) for place, node in enumerate(kept))
    if not index:
        raise export.error(None, "there is no active node")
    groups: dict[str, list[int]] = {}
    for place, node in enumerate(kept):
        for name in {loosely(export.labels[node]), export.names[node].rpartition(":")[2]} - {""}:
            groups.setdefault(name, []).append(place)
    index.groups = groups
    return index


def _between(export: Export, kept: Indices) -> Conductors:
    """Return the conductors between active nodes."""
    place, every = np.full(len(export.names), -1), export.conductors
    place[kept] = np.arange(len(kept))
    first, second = place[every.first], place[every.second]
    active = (first >= 0) & (second >= 0)
    properties = {name: values[active] for name, values in every.properties.items()}
    return replace(every, first=first[active], second=second[active], properties=properties)


def _joined(conductors: Conductors, size: int) -> Mask:
    carried = sum(conductors.properties.values()) * (conductors.first != conductors.second)
    return total(conductors.first, carried, size) + total(conductors.second, carried, size) > 0


def _outward(conductors: Conductors, held: Mask, space: Mask) -> tuple[Indices, Indices]:
    """Return the radiative conductors from free nodes to space, and those nodes.

    Where nothing sees space, as in a test chamber, the fixed nodes take its place.
    """
    first, second = conductors.first, conductors.second
    outward = (conductors.properties["radiative_area"] > 0) & (held[first] != held[second])
    to_space = outward & (space[first] | space[second])
    rows = np.flatnonzero(to_space if to_space.any() else outward)
    return rows, np.where(held[first], second, first)[rows]


def _amendments(table: Nodes | None, index: Names) -> tuple[Properties, Indices | None]:
    """Spread a table's columns over the output's nodes. A row may name a label that many share."""
    columns = {name: np.full(len(index), np.nan) for name in (*AMENDED, "curve")}
    if table is None:
        return columns, None
    check = table.check
    if table.inactive:
        raise check.sheet.error(None, "type", "a node of ESATAN's output cannot be made inactive")
    check.refuse(~np.isnan(table.area), "area", "the output's conductors already hold its area")
    given = {name: getattr(table, name) for name in AMENDED}
    if table.curve is not None:
        given["curve"] = np.where(table.curve == NO_CURVE, np.nan, table.curve)
    for row, name in enumerate(table.index):
        if not (nodes := list(index.every(name))):
            raise check.sheet.error(row, "node", unknown("node", name, index))
        for column, values in given.items():
            if not np.isnan(values[row]):
                if not np.isnan(columns[column][nodes]).all():
                    raise check.error(row, column, f"an earlier row gives its {column} too")
                columns[column][nodes] = values[row]
    curve = np.nan_to_num(columns.pop("curve"), nan=NO_CURVE).astype(np.intp)
    return columns, None if table.curve is None else curve

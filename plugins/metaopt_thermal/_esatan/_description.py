"""From ESATAN's output, and any tables that add to it, to a network's description."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from metaopt_thermal._curves import NO_CURVE
from metaopt_thermal._esatan._export import Export
from metaopt_thermal._esatan._loads import Case, cases_of, loads_of
from metaopt_thermal._esatan._nodes import parts_of
from metaopt_thermal._model import Description
from metaopt_thermal._parts import Conductors, Nodes
from metaopt_thermal._units import Units


def describe(
    exports: Mapping[str, Export],
    units: Units,
    fixed: Sequence[str],
    table: Nodes | None,
    period: float | None,
    stepwise: bool,
) -> tuple[Description, list[Case]]:
    """Return the network, and the rows of the output that each of its cases came from."""
    parts = parts_of(list(exports.values()), fixed, table)
    stores = table is not None and bool((table.capacitance > 0).any())
    cases = cases_of(exports, as_history=stores or period is not None)
    initial = np.array([case.export.values["T"][case.rows[0], parts.kept] for case in cases])
    is_own = np.isnan(parts.amended["t_initial"]) & ~np.isnan(initial)
    description = Description(
        units,
        parts.nodes,
        parts.conductors,
        loads_of(cases, parts, period, stepwise),
        views=parts.views,
        t_initial=np.where(is_own, initial, parts.nodes.t_initial),
        file_doubts=[text for export in exports.values() for text in export.doubts],
    )
    return description, cases


def with_conductors(conductors: Conductors, more: Conductors) -> Conductors:
    curve = more.curve
    if curve is not None:
        curve = np.append(np.full(len(conductors.first), NO_CURVE), curve)
    return replace(
        more,
        first=np.append(conductors.first, more.first),
        second=np.append(conductors.second, more.second),
        properties={n: np.append(v, more.properties[n]) for n, v in conductors.properties.items()},
        curve=curve,
    )

"""The coatings that are open to a surface: a box, a convex polygon or a catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from metaopt import InputError, Variable
from metaopt.tables import Column, read_table
from metaopt.toolkit import Array
from metaopt_thermal._parts import ABSORPTANCE, EMITTANCE
from metaopt_thermal._remarks import screen_remarks
from metaopt_thermal._sheets import Checker, as_floats, distinct, optional_text

OPTICS = ("absorptance", "emittance")


@dataclass(frozen=True, kw_only=True)
class Coating:
    """What may be chosen. Give a box, a polygon or a catalogue.

    absorptance, emittance: a (low, high) range or one value. If one is left out, it is kept.
    polygon: the (absorptance, emittance) corners of a convex region, in any order.
    catalogue: real coatings, as a table's path or a mapping of names to such pairs.
    """

    absorptance: float | tuple[float, float] | None = None
    emittance: float | tuple[float, float] | None = None
    polygon: Sequence[Sequence[float]] | None = None
    catalogue: str | PathLike[str] | Mapping[str, Sequence[float]] | None = None


class Region:
    """A checked Coating.

    quantities, typical: the properties that it sets, and a value for each from inside it.
    sides: for a polygon, outward normals and offsets, with normals @ (α, ε) ≤ offsets inside.
    names, catalogue: for a catalogue, its coatings from the coldest in sunlight to the hottest.
    """

    def __init__(self, coating: Coating, where: str) -> None:
        box = {name: getattr(coating, name) for name in OPTICS}
        box = {name: value for name, value in box.items() if value is not None}
        if bool(box) + (coating.polygon is not None) + (coating.catalogue is not None) != 1:
            raise InputError(
                f"{where}: give just one of: absorptance and emittance, a polygon, a catalogue"
            )
        self.quantities = tuple(box) or OPTICS
        self.sides: tuple[Array, Array] | None = None
        self.names: list[str] | None = None
        if box:
            corners = np.array([_range(f"{where}: {name}", box[name]) for name in box]).T
        elif coating.polygon is not None:
            corners = _pairs(f"{where}: polygon", coating.polygon)
            self.sides = _sides(f"{where}: polygon", corners)
        else:
            names, corners = _catalogue(f"{where}: catalogue", coating.catalogue)
            order = np.lexsort((np.array(names), corners[:, 1], np.arctan2(*corners.T)))
            self.names, self.catalogue = [names[k] for k in order], corners[order]
        self.typical = corners.mean(axis=0)
        self._corners = corners

    @property
    def outline(self) -> Array:
        """The corners of a box or polygon, in order around it."""
        corners = self._corners
        if self.sides is None:
            corners = np.array(np.meshgrid(*corners.T)).reshape(2, -1).T
        return corners[np.argsort(np.arctan2(*(corners - self.typical).T))]

    def variables(self, surface: str) -> list[Variable]:
        if self.names is not None:
            return [Variable(0, len(self.names) - 1, name=f"{surface}.coating", integer=True)]
        lows, highs = self._corners.min(axis=0), self._corners.max(axis=0)
        # Temperatures follow ratios such as α/ε, so the basins of β are alike in size only on a
        # logarithmic scale. A polygon stays linear, since that scale would curve its sides.
        is_box = self.sides is None
        return [
            Variable(
                float(low),
                float(high),
                name=f"{surface}.{quantity}",
                log=is_box and bool(0 < low < high),
            )
            for quantity, low, high in zip(self.quantities, lows, highs, strict=True)
        ]


def _pairs(where: str, given: Any) -> Array:
    pairs = as_floats(given)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"{where}: expected pairs of numbers, got {given!r}")
    for value in pairs[~((pairs >= 0) & (pairs <= 1))]:
        raise InputError(f"{where}: {value:g} is not from 0 to 1")
    return pairs


def _range(where: str, given: Any) -> Array:
    ends = _pairs(where, [[given, given] if np.isscalar(given) else given])[0]
    if ends[0] > ends[1]:
        raise InputError(f"{where}: min {ends[0]:g} is above max {ends[1]:g}")
    return ends


def _sides(where: str, corners: Array) -> tuple[Array, Array]:
    try:
        equations = ConvexHull(corners).equations
    except (QhullError, ValueError):
        raise InputError(f"{where}: give at least three corners that are not in a line") from None
    normals, offsets = equations[:, :2], -equations[:, 2]
    for corner in corners[(corners @ normals.T - offsets).max(axis=1) < -1e-9]:
        raise InputError(
            f"{where}: it is not convex: {corner.tolist()} is inside the other corners"
        )
    return normals, offsets


def _catalogue(where: str, given: Any) -> tuple[list[str], Array]:
    if isinstance(given, Mapping):
        return list(map(str, given)), _pairs(where, list(given.values()))
    if not isinstance(given, str | PathLike):
        raise InputError(f"{where}: give a table's path or a mapping of names to pairs")
    columns = [
        Column("name", ("coating", "finish", "coating name"), text=True),
        Column("absorptance", ABSORPTANCE),
        Column("emittance", EMITTANCE),
    ]
    table = read_table(given, columns, optional_text)
    check = Checker(table, "coating {!r}", "name")
    screen_remarks(check, columns=table.others)
    names = list(distinct(table, "name", "coating"))
    return names, np.column_stack([check.fractions(name) for name in OPTICS])

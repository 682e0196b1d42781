"""The distribution that a design aims for, and the table that holds it."""

from os import PathLike
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError
from metaopt.tables import Column, Table, read_table
from metaopt.toolkit import Array
from metaopt_cascade._flow import Flow

Quantity: TypeAlias = Literal["cp", "speed"]

MAX_POINTS = 10_000
SURFACES = {
    **dict.fromkeys(("upper", "suction", "top", "u"), True),
    **dict.fromkeys(("lower", "pressure", "bottom", "l"), False),
}
QUANTITIES: dict[Quantity, list[str]] = {"cp": ["pressure coefficient"], "speed": ["v/v1"]}
COLUMNS = [
    Column("x", aliases=("x/c",)),
    Column("surface", aliases=("side",), text=True, required=False),
    Column("weight", required=False),
    *(Column(name, aliases, required=False) for name, aliases in QUANTITIES.items()),
    *(
        Column(f"{name}_{side}", (f"{side}_{name}",), required=False, blank=True)
        for name in QUANTITIES
        for side in ("upper", "lower")
    ),
]


class Target:
    """A wanted distribution, with one entry for each point.

    x: fractions of the chord.
    upper: whether the point is on the upper surface.
    values: pressure coefficients or speeds, as `quantity` says, referred to the inlet.
    weights: multiply the squared differences.
    """

    def __init__(
        self,
        x: ArrayLike,
        upper: ArrayLike,
        values: ArrayLike,
        *,
        quantity: Quantity = "cp",
        weights: ArrayLike = 1.0,
    ) -> None:
        if quantity not in ("cp", "speed"):
            raise InputError(f"quantity: expected 'cp' or 'speed', got {quantity!r}")
        try:
            given = np.broadcast_arrays(x, upper, values, weights)
            columns = np.array(given, dtype=float).reshape(4, len(given[0]))
        except (TypeError, ValueError):
            raise InputError("x, upper, values and weights need a number for each point") from None
        self.x, self.upper = columns[0], columns[1] != 0
        self.values, self.weights, self.quantity = columns[2], columns[3], quantity
        if len(self.x) > MAX_POINTS:
            raise InputError(f"target: {len(self.x):,} points; the limit is {MAX_POINTS:,}")
        if fault := _find_fault(self.x, self.values, self.weights, quantity):
            raise InputError(f"target: point {fault[0]}: {fault[1]} = {fault[2]}")

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Target":
        """Read a table with a row for each point and a `surface` column, or a column a surface."""
        table = read_table(path, COLUMNS)
        if not 0 < len(table) <= MAX_POINTS:
            raise table.error(None, None, f"{len(table):,} rows; give from 1 to {MAX_POINTS:,}")
        quantity, parts = _layout(table)
        x = table.numbers("x")
        weights = table.numbers("weight") if "weight" in table else np.ones(len(table))
        points = []
        for column, upper in parts.items():
            rows = np.flatnonzero(~np.isnan(values := table.numbers(column)))
            if not rows.size:
                raise table.error(None, column, "the column has no values")
            if fault := _find_fault(x[rows], values[rows], weights[rows], quantity):
                index, field, cause = fault
                raise table.error(int(rows[index]), column if field == quantity else field, cause)
            points.append(np.array([x, upper, values, weights])[:, rows])
        merged = np.hstack(points)
        x, upper, values, weights = merged[:, np.lexsort((merged[2], merged[0], -merged[1]))]
        return Target(x, upper != 0, values, quantity=quantity, weights=weights)

    @classmethod
    def of(cls, flow: Flow) -> "Target":
        """The pressures of a flow, less those at the trailing edge, where panels resolve least."""
        upper = np.arange(len(flow.x)) <= len(flow.x) // 2
        return cls(flow.x[1:-1], upper[1:-1], flow.cp[1:-1])


def _find_fault(
    x: Array, values: Array, weights: Array, quantity: str
) -> tuple[int, str, str] | None:
    """Return the index, field and cause of the first impossible entry of a target."""
    possible = values <= 1 + 1e-3 if quantity == "cp" else values >= 0
    limit = "at most 1, as at a stagnation point" if quantity == "cp" else "zero or more"
    # A sharp nose may have any peak, but if most values are large they are in m/s or Pa.
    modest = np.abs(values) <= (400 if quantity == "cp" else 20)
    scaled = modest if modest.sum() < len(x) / 2 else np.abs(values) < 1e12
    checks = [
        ("x", x, (x >= 0) & (x <= 1), "a fraction of the chord, from 0 to 1"),
        (quantity, values, possible, limit),
        (quantity, values, scaled, "a ratio to the inlet's value"),
        ("weight", weights, (weights >= 0) & (weights < 1e100), "zero or more"),
    ]
    for field, given, valid, wanted in checks:
        if not valid.all():
            index = int(valid.argmin())
            return index, field, f"{given[index]:g} is not {wanted}"
    return None


def _layout(table: Table) -> tuple[Quantity, dict[str, np.ndarray]]:
    """The quantity, and for each column that holds it, which rows are on the upper surface."""
    for quantity in QUANTITIES:
        sides = {f"{quantity}_upper": True, f"{quantity}_lower": False}
        if quantity in table and "surface" in table:
            return quantity, {quantity: _surfaces(table)}
        if all(name in table for name in sides):
            return quantity, {name: np.full(len(table), upper) for name, upper in sides.items()}
    cause = (
        "beside x, give the columns surface and cp, or cp_upper and cp_lower; "
        "speed may stand in place of cp"
    )
    raise table.error(None, None, cause)


def _surfaces(table: Table) -> np.ndarray:
    names = table.texts("surface")
    for index, name in enumerate(names):
        if name.casefold() not in SURFACES:
            raise table.error(index, "surface", f"expected upper or lower, got {name!r}")
    return np.array([SURFACES[name.casefold()] for name in names])

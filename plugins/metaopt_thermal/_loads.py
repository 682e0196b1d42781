"""Reading and checking the load cases.

Every case and node has a slot, numbered case * nodes + node. The first rows are the slots' constant
loads, in order; after them come the points of the loads' histories, by slot and then by time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metaopt.toolkit import Array, Indices
from metaopt_thermal._parts import Nodes
from metaopt_thermal._records import Load
from metaopt_thermal._sheets import (
    CASE,
    NODE,
    Checker,
    Names,
    Sheet,
    Source,
    fixed_column,
    look_up,
    loosely,
    open_sheet,
    optional,
)
from metaopt_thermal._types import Properties
from metaopt_thermal._units import Units

MAX_SLOTS = 10_000_000
FLUXES = ("solar", "albedo", "infrared")
LOADS = (*FLUXES, "heat")
EVERY_CASE = "*"


@dataclass(frozen=True)
class Loads:
    """time: NaN in the constant rows.
    weight: a row's share in its slot's average over the period.
    t_fixed: by row; a slot with a history has 0 in its constant row, and a free node NaN.
    """

    cases: dict[str, int]
    slots: int
    slot: Indices
    node: Indices
    time: Array
    weight: Array
    t_fixed: Array
    properties: Properties
    period: float | None
    stepwise: bool

    @property
    def varies(self) -> bool:
        return len(self.slot) > self.slots

    def average(self, values: Array) -> Array:
        """Turn a value for each row into the mean for each case and node."""
        if self.varies:
            values = np.bincount(self.slot, self.weight * values).astype(float)
        return values.reshape(len(self.cases), -1)


def read_loads(
    source: Source[Load], nodes: Nodes, units: Units, period: float | None, stepwise: bool
) -> Loads:
    flux = f"{units.power}/{units.area}"
    columns = [
        CASE,
        NODE,
        optional("solar", flux, "solar flux", "sun", "direct solar"),
        optional("albedo", flux, "albedo flux"),
        optional("infrared", flux, "IR", "infrared flux", "IR flux", "earth IR", "planet IR"),
        optional("heat", units.power, "Q", "power", "dissipation", "heat load", "internal heat"),
        fixed_column(units),
        optional("time", units.time, "t"),
    ]
    sheet = open_sheet("loads", source, Load, columns)
    check = Checker(sheet, "node {!r}", "node")
    node, time = look_up(sheet, "node", "node", nodes.index), check.amounts("time")
    values = {name: check.amounts(name) for name in FLUXES}
    values |= {"heat": check.signed("heat"), "t_fixed": check.temperatures("t_fixed")}
    fixed = ~np.isnan(nodes.t_fixed[node])
    cause = "only a node with a t_fixed among the nodes can be given one here"
    check.refuse(~fixed & ~np.isnan(values["t_fixed"]), "t_fixed", cause)
    for name in FLUXES:
        lost = ~fixed & (values[name] > 0) & np.isnan(nodes.area[node])
        check.refuse(lost, name, "it has no area for this flux to fall on")
    if period is not None:
        check.refuse(time > period * (1 + 1e-12), "time", f"this is past the period, {period:g}")
        time = np.minimum(time, period)

    cases, rows, case = _spread_over_cases(sheet, len(nodes.index))
    # Loads do nothing to a fixed node.
    useful = ~(fixed & np.isnan(values["t_fixed"]))[rows]
    rows, slot = rows[useful], (case * len(nodes.index) + node[rows])[useful]
    order = np.lexsort((time[rows], slot))
    rows, slot = rows[order], slot[order]
    timed = ~np.isnan(time[rows])
    _check_repeats(check, values, rows[~timed], slot[~timed])
    _check_histories(check, values, time, rows[timed], slot[timed])
    both = ~timed & fixed[rows] & np.isin(slot, slot[timed])
    _refuse_rows(check, rows, both, "t_fixed", "it also has a history of t_fixed in this case")

    slots = len(cases) * len(nodes.index)
    constant = {name: np.zeros(slots) for name in LOADS}
    constant["t_fixed"] = np.tile(nodes.t_fixed, len(cases))
    constant["t_fixed"][slot[timed & fixed[rows]]] = 0
    for name, column in values.items():
        given = ~timed & ~np.isnan(column[rows])
        constant[name][slot[given]] = column[rows[given]]
    rows, slot = rows[timed], slot[timed]
    whole = {name: np.append(constant[name], np.nan_to_num(values[name][rows])) for name in values}
    weight = np.append(np.ones(slots), _shares(slot, time[rows], period, stepwise))
    slot, time = np.append(np.arange(slots), slot), np.append(np.full(slots, np.nan), time[rows])
    t_fixed = whole.pop("t_fixed")
    node = slot % len(nodes.index)
    return Loads(cases, slots, slot, node, time, weight, t_fixed, whole, period, stepwise)


def _spread_over_cases(sheet: Sheet, nodes: int) -> tuple[dict[str, int], Indices, Indices]:
    """Return the cases, and each row with its case; a row for every case appears in each."""
    names = sheet.texts("case") if "case" in sheet else [EVERY_CASE] * len(sheet)
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(loosely(name), name)
    named = [name for name in spellings.values() if name != EVERY_CASE] or [Load.case]
    cases = Names((name, index) for index, name in enumerate(named))
    case = np.array([-1 if name == EVERY_CASE else cases[name] for name in names], dtype=np.intp)
    own, shared = np.flatnonzero(case >= 0), np.flatnonzero(case < 0)
    if len(cases) * max(nodes, len(shared)) > MAX_SLOTS:
        raise sheet.error(None, None, f"cases times nodes is past the limit of {MAX_SLOTS:,}")
    rows = np.append(own, np.tile(shared, len(cases)))
    return cases, rows, np.append(case[own], np.repeat(np.arange(len(cases)), len(shared)))


def _refuse_rows(
    check: Checker, rows: Indices, faulty: NDArray[np.bool_], column: str, cause: str
) -> None:
    if faulty.any():
        raise check.error(int(rows[faulty].min()), column, cause)


def _check_repeats(check: Checker, values: Properties, rows: Indices, slot: Indices) -> None:
    for name, column in values.items():
        given = ~np.isnan(column[rows])
        cause = f"another row gives its {name} in this case too; keep one, with the total"
        _refuse_rows(check, rows[given][1:], np.diff(slot[given]) == 0, name, cause)


def _check_histories(
    check: Checker, values: Properties, time: Array, rows: Indices, slot: Indices
) -> None:
    same = np.diff(slot) == 0
    cause = (
        'another row has this time too; for a jump, move one slightly or use "step" interpolation'
    )
    _refuse_rows(check, rows[1:], same & (np.diff(time[rows]) == 0), "time", cause)
    for name, column in values.items():
        blank = np.isnan(column[rows])
        cause = f"its {name} is given at other times, so write it here too, even if it is 0"
        _refuse_rows(check, rows, blank & np.isin(slot, slot[~blank]), name, cause)


def _shares(slot: Indices, time: Array, period: float | None, stepwise: bool) -> Array:
    if period is None:
        return np.full(len(slot), np.nan)
    points = np.arange(len(slot))
    is_last = np.diff(slot, append=-1) != 0
    following = np.where(is_last, np.searchsorted(slot, slot), points + 1)
    after = (time[following] - time) / period + is_last
    before = np.empty(len(slot))
    before[following] = after
    return after if stepwise else (before + after) / 2

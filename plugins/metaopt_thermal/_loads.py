"""Reading and checking the load cases.

Every case and node has a slot, numbered case * nodes + node. The first rows are the slots' constant
loads, in order; after them come the points of the loads' histories, by slot and then by time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metaopt.toolkit import Array, Indices, Mask
from metaopt_thermal._names import Names, loosely, unknown
from metaopt_thermal._parts import Nodes
from metaopt_thermal._records import Load
from metaopt_thermal._remarks import Hint, screen_remarks
from metaopt_thermal._sheets import (
    CASE,
    NODE,
    Checker,
    Properties,
    Sheet,
    Source,
    fixed_column,
    look_up,
    open_sheet,
    optional,
)
from metaopt_thermal._units import Units

MAX_SLOTS = 10_000_000
FLUXES = ("solar", "albedo", "infrared")
LOADS = (*FLUXES, "heat")
EVERY_CASE = "*"


@dataclass(frozen=True)
class Loads:
    """time: NaN in the constant rows.
    weight: a row's quadrature weight in its slot's average over the period.
    t_fixed: by row; a slot with a history has 0 in its constant row, and a free node NaN.
    """

    cases: Names
    slots: int
    slot: Indices
    node: Indices
    time: Array
    weight: Array
    t_fixed: Array
    properties: Properties
    period: float | None
    stepwise: bool
    doubts: Sequence[str] = ()

    @property
    def varies(self) -> bool:
        return len(self.slot) > self.slots

    def average(self, values: Array) -> Array:
        """Turn a value for each row into the mean for each case and node."""
        if self.varies:
            values = np.bincount(self.slot, self.weight * values).astype(float)
        return values.reshape(len(self.cases), -1)


class Histories(NamedTuple):
    """The points of the loads' histories, by slot and then by time.

    span: of each point's history, over which it is averaged; NaN if it cannot be.
    """

    slot: Indices
    time: Array
    span: Array
    values: Properties


def assembled(
    cases: Names,
    constant: Properties,
    histories: Histories,
    period: float | None,
    stepwise: bool,
    warned: Sequence[str] = (),
) -> Loads:
    """Join each slot's constant loads and t_fixed with the histories'."""
    slots = len(constant["t_fixed"])
    whole = {name: np.append(constant[name], histories.values[name]) for name in constant}
    weight = np.append(np.ones(slots), _quadrature_weights(histories, stepwise))
    slot = np.append(np.arange(slots), histories.slot)
    time = np.append(np.full(slots, np.nan), histories.time)
    t_fixed, node = whole.pop("t_fixed"), slot % (slots // len(cases))
    return Loads(cases, slots, slot, node, time, weight, t_fixed, whole, period, stepwise, warned)


def read_loads(
    source: Source[Load],
    nodes: Nodes,
    units: Units,
    period: float | None,
    stepwise: bool,
    cases: Names | None = None,
) -> Loads:
    """cases: the only ones that the rows may name, if they are known already."""
    flux = units.of("solar")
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
    sheet = nodes.active_rows(open_sheet("loads", source, Load, columns), "node")
    check = Checker(sheet, "node {!r}", "node")
    node, time = look_up(sheet, "node", "node", nodes.index), check.amounts("time")
    values = {name: check.amounts(name) for name in FLUXES}
    values |= {"heat": check.signed("heat"), "t_fixed": check.temperatures("t_fixed")}
    _screen(check, np.nan_to_num(values["heat"]) != 0)
    fixed = ~np.isnan(nodes.t_fixed[node])
    cause = "only a node with a t_fixed among the nodes can be given one here"
    check.refuse(~fixed & ~np.isnan(values["t_fixed"]), "t_fixed", cause)
    for name in FLUXES:
        lost = ~fixed & (values[name] > 0) & np.isnan(nodes.area[node])
        check.refuse(lost, name, "it has no area for this flux to fall on")
    if period is not None:
        check.refuse(time > period * (1 + 1e-12), "time", f"this is past the period, {period:g}")
        time = np.minimum(time, period)

    cases, rows, case = _spread_over_cases(sheet, len(nodes.index), cases)
    for name in cases:
        if (bare := name.rstrip(".,;:")) != name and cases.every(bare):
            cause = f"{name!r} and {bare!r} were read as two cases"
            check.warn(np.array(sheet.texts("case")) == name, "case", cause)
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
    points = {name: np.nan_to_num(column[rows]) for name, column in values.items()}
    histories = Histories(slot, time[rows], np.full(len(rows), period or np.nan), points)
    return assembled(cases, constant, histories, period, stepwise, check.doubts)


def _screen(check: Checker, heated: Mask) -> None:
    kinds = r"flux|incident|per (?:unit )?area|^(?:solar|sun|albedo|ir|infrared|temperature|fixed)$"
    hints = [
        Hint(kinds, "the heat was read as a power that the node takes in full", heated),
        Hint("thermostat\\w*", "the heat is always on; a thermostat belongs in `heaters`", heated),
    ]
    screen_remarks(check, hints)


def _spread_over_cases(
    sheet: Sheet, nodes: int, cases: Names | None
) -> tuple[Names, Indices, Indices]:
    """Return the cases, and each row with its case; a row for every case appears in each."""
    names = sheet.texts("case") if "case" in sheet else [EVERY_CASE] * len(sheet)
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(loosely(name), name)
    named = [name for name in spellings.values() if name != EVERY_CASE]
    if cases is None:
        cases = Names((name, index) for index, name in enumerate(named or [Load.case]))
    for name in named:
        if not cases.every(name):
            raise sheet.error(names.index(name), "case", unknown("case", name, cases))
    case = np.array([-1 if name == EVERY_CASE else cases[name] for name in names], dtype=np.intp)
    own, shared = np.flatnonzero(case >= 0), np.flatnonzero(case < 0)
    if len(cases) * max(nodes, len(shared)) > MAX_SLOTS:
        raise sheet.error(None, None, f"cases times nodes is past the limit of {MAX_SLOTS:,}")
    rows = np.append(own, np.tile(shared, len(cases)))
    return cases, rows, np.append(case[own], np.repeat(np.arange(len(cases)), len(shared)))


def _refuse_rows(check: Checker, rows: Indices, faulty: Mask, column: str, cause: str) -> None:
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


def _quadrature_weights(histories: Histories, stepwise: bool) -> Array:
    slot, time = histories.slot, histories.time
    points = np.arange(len(slot))
    is_last = np.diff(slot, append=-1) != 0
    following = np.where(is_last, np.searchsorted(slot, slot), points + 1)
    after = (time[following] - time) / histories.span + is_last
    before = np.empty(len(slot))
    before[following] = after
    return after if stepwise else (before + after) / 2

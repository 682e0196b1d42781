"""The load cases of ESATAN's output, and a table's loads on top of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaopt import InputError
from metaopt.toolkit import Array, Indices
from metaopt_thermal._esatan._export import LOADS, Export
from metaopt_thermal._esatan._nodes import Parts
from metaopt_thermal._loads import MAX_SLOTS, Histories, Loads, assembled, read_loads
from metaopt_thermal._names import Names
from metaopt_thermal._parts import Nodes
from metaopt_thermal._records import Load
from metaopt_thermal._sheets import Properties, Source
from metaopt_thermal._units import Units

# Two rows at one time are a jump, which is given this fraction of the span.
JUMP = 1e-9
UNCHANGED = -1.0


class Case(NamedTuple):
    """Some rows of an export, and their times from the first of them."""

    name: str
    export: Export
    rows: Indices
    times: Array


def cases_of(exports: Mapping[str, Export], as_history: bool) -> list[Case]:
    """An export's rows are one history, unless nothing stores heat or no time passes.

    Then each is a steady state. Of rows with one time and the same loads, the last is the answer.
    """
    cases = []
    for name, export in exports.items():
        times = export.times - export.times[0]
        ends = np.append(np.diff(times) > 0, True)
        if times[-1] > 0 and (as_history or (export.values["C"][0] > 0).any()):
            jumps = ~ends & np.append(False, ends[:-1])
            rows = np.flatnonzero(ends | jumps)
            before = np.minimum(JUMP * times[-1], np.diff(times, prepend=0) / 2)
            cases.append(Case(name, export, rows, (times - jumps * before)[rows]))
            continue
        loads = np.nan_to_num(np.hstack([export.values[entity] for entity in LOADS]))
        rows = np.flatnonzero(ends | np.append(np.diff(loads, axis=0).any(axis=1), True))
        stem = "" if len(exports) == 1 and name == Load.case else f"{name} "
        for row in rows:
            own = name if len(rows) == 1 else f"{stem}row {row + 1}"
            cases.append(Case(own, export, np.array([row]), np.zeros(1)))
    return cases


def loads_of(cases: Sequence[Case], parts: Parts, period: float | None, stepwise: bool) -> Loads:
    """With a `period`, only the rows of the first one count."""
    size = len(parts.kept)
    if len(cases) * size > MAX_SLOTS:
        raise cases[0].export.error(None, f"cases times nodes is past the limit of {MAX_SLOTS:,}")
    constants, histories = [], []
    for number, case in enumerate(cases):
        within = case.times <= (period or np.inf) * (1 + 1e-12)
        times = np.minimum(case.times[within], period or np.inf)
        values = _as_fluxes(case.export, case.rows[within], parts)
        changes = [(np.nan_to_num(v) != np.nan_to_num(v[0])).any(axis=0) for v in values.values()]
        varies = np.any(changes, axis=0)
        # A node with a history has all its loads there, and NaN must stay NaN.
        constants.append({name: v[0] * ~varies for name, v in values.items()})
        slot = np.repeat(number * size + np.flatnonzero(varies), len(times))
        points = {name: np.nan_to_num(v[:, varies].T.ravel()) for name, v in values.items()}
        span = np.full(len(slot), period or times[-1])
        histories.append(Histories(slot, np.tile(times, varies.sum()), span, points))
    index = Names((case.name, number) for number, case in enumerate(cases))
    return assembled(index, _end_to_end(constants), _merged(histories), period, stepwise)


def with_table(loads: Loads, source: Source[Load], nodes: Nodes, units: Units) -> Loads:
    """Add a table's loads, and let its fixed temperatures replace the output's.

    If the output has one case, the table may make several of it.
    """
    size, known = len(nodes.index), loads.cases if len(loads.cases) > 1 else None
    unset = replace(nodes, t_fixed=nodes.t_fixed * 0 + UNCHANGED)
    own = read_loads(source, unset, units, loads.period, loads.stepwise, known)
    cases = loads.cases if list(own.cases) == [Load.case] else own.cases
    copies = len(cases) // len(loads.cases)
    (constant, history), (extra, more) = _split(loads), _split(own)
    replaced = extra["t_fixed"] >= 0
    for name, values in extra.items():
        tiled = np.tile(constant[name], copies)
        constant[name] = np.where(replaced, values, tiled) if name == "t_fixed" else tiled + values
    history = _merged([history._replace(slot=history.slot + k * size) for k in range(copies)])
    history = _some(history, np.flatnonzero(~replaced[history.slot]))
    for slot in np.intersect1d(history.slot, more.slot)[:1]:
        cause = "its loads vary with time in ESATAN's output, so only constant ones can be added"
        raise InputError(f"loads: node {list(nodes.index)[slot % size]!r}: {cause}")
    histories = _merged([history, more])
    return assembled(cases, constant, histories, loads.period, loads.stepwise, own.doubts)


def _as_fluxes(export: Export, rows: Indices, parts: Parts) -> Properties:
    """Divide the absorbed loads by area and coating, so that they follow a change of coating."""
    nodes, original = parts.nodes, parts.original
    held, area = ~np.isnan(nodes.t_fixed), np.nan_to_num(nodes.area, nan=1.0)
    own = {entity: export.values[entity][np.ix_(rows, parts.kept)] for entity in ("T", *LOADS)}
    power = {entity: np.nan_to_num(own[entity]) * ~held for entity in LOADS}
    follows = held & np.isnan(parts.amended["t_fixed"]) & ~np.isnan(own["T"])
    return {
        "solar": power["QS"] / (area * original["absorptance"]),
        "albedo": power["QA"] / (area * original["absorptance"]),
        "infrared": power["QE"] / (area * original["emittance"]),
        "heat": power["QI"] + power["QR"],
        "t_fixed": np.where(follows, own["T"], nodes.t_fixed),
    }


def _split(loads: Loads) -> tuple[Properties, Histories]:
    """Undo `assembled`."""
    values, slots = loads.properties | {"t_fixed": loads.t_fixed}, loads.slots
    slot, time = loads.slot[slots:], loads.time[slots:]
    last = time[np.searchsorted(slot, slot, "right") - 1]
    span = np.where(np.isnan(loads.weight[slots:]), np.nan, loads.period or last)
    points = {name: column[slots:] for name, column in values.items()}
    return {name: v[:slots] for name, v in values.items()}, Histories(slot, time, span, points)


def _end_to_end(tables: Sequence[Properties]) -> Properties:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _merged(parts: Sequence[Histories]) -> Histories:
    slot, time, span = (np.concatenate([part[k] for part in parts]) for k in range(3))
    whole = Histories(slot, time, span, _end_to_end([part.values for part in parts]))
    return _some(whole, np.argsort(slot, kind="stable"))


def _some(histories: Histories, rows: Indices) -> Histories:
    values = {name: column[rows] for name, column in histories.values.items()}
    return Histories(histories.slot[rows], histories.time[rows], histories.span[rows], values)

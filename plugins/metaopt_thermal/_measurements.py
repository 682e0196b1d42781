"""Reading measured temperatures: a row for each reading, or a column for each node."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

from metaopt import InputError
from metaopt.tables import Column, Table, read_table
from metaopt.toolkit import Array, Indices
from metaopt_thermal._model import Description
from metaopt_thermal._names import unknown
from metaopt_thermal._records import Measurement
from metaopt_thermal._remarks import Hint, screen_remarks
from metaopt_thermal._sheets import (
    CASE,
    NODE,
    REMARKS,
    Checker,
    Records,
    Sheet,
    Source,
    look_up,
    optional,
    optional_text,
)

TEMPERATURE = ("T", "temp", "measured", "measured temperature")
SIGMA = ("σ", "uncertainty", "std", "standard deviation")
READING_HINTS = [
    Hint("bad|failed|faulty|invalid|excluded?", "the reading counts, so blank it if it should not")
]


@dataclass(frozen=True)
class Measurements:
    case: Indices
    node: Indices
    temperature: Array
    sigma: Array | None
    time: Array | None
    doubts: Sequence[str] = ()


def sigma_column(degrees: str) -> Column:
    return Column("sigma", SIGMA, required=False, blank=True, unit=degrees, difference=True)


def read_sigma(check: Checker, taken: np.ndarray) -> Array | None:
    """Return the standard deviations of the rows that hold a reading, if any is given."""
    sigma = check.signed("sigma")
    if np.isnan(sigma).all():
        return None
    check.refuse(taken & ~(sigma > 0), "sigma", "give every reading a positive sigma, or none")
    return sigma


def read_measurements(source: Source[Measurement], description: Description) -> Measurements:
    sheet = _open(source, description)
    index, cases = description.nodes.index, description.loads.cases
    if isinstance(sheet, Table) and "node" not in sheet:
        check = Checker(sheet, "reading")
        readings = np.array([check.temperatures(header) for header in sheet.others])
        readings = readings.reshape(len(sheet.others), len(sheet)).T
        try:
            nodes = np.array([[index[header] for header in sheet.others]], dtype=np.intp)
        except KeyError as error:
            raise sheet.error(None, error.args[0], unknown("node", error.args[0], index)) from None
    else:
        check = Checker(sheet, "node {!r}", "node")
        readings = check.temperatures("temperature")[:, None]
        nodes = look_up(sheet, "node", "node", index)[:, None]
        screen_remarks(check, READING_HINTS)
    taken = ~np.isnan(readings)
    if not taken.any():
        raise sheet.error(None, None, "there is no measured temperature")
    rows = np.nonzero(taken)[0]
    if "case" in sheet:
        case = look_up(sheet, "case", "case", cases)
    elif len(cases) > 1:
        raise sheet.error(None, "case", f"say in which of the {len(cases)} cases each was measured")
    else:
        case = np.zeros(len(sheet), dtype=np.intp)
    used = np.isin(np.arange(len(sheet)), rows)
    sigma, time = read_sigma(check, used), check.amounts("time")
    timed = not np.isnan(time).all()
    if timed:
        check.refuse(used & np.isnan(time), "time", "give every reading a time, or none")
        if not time[rows].any():
            raise sheet.error(None, "time", "every reading is at time 0; leave the times out")
    node = np.broadcast_to(nodes, taken.shape)[taken]
    order = np.lexsort((readings[taken], np.nan_to_num(time[rows]), node, case[rows]))
    rows = rows[order]
    return Measurements(
        case[rows],
        node[order],
        readings[taken][order],
        None if sigma is None else sigma[rows],
        time[rows] if timed else None,
        check.doubts,
    )


def _open(source: Source[Measurement], description: Description) -> Sheet:
    if not isinstance(source, str | PathLike):
        return Records("measurements", source, Measurement, {})
    degrees = description.units.temperature
    common = [CASE, sigma_column(degrees), optional("time", description.units.time, "t")]
    if _has_row_for_each_reading(source):
        columns = [NODE, optional("temperature", degrees, *TEMPERATURE), *common, *REMARKS]
        return read_table(source, columns, others="refuse")
    return read_table(source, common, others="numbers", others_unit=degrees)


def _has_row_for_each_reading(path: str | PathLike[str]) -> bool:
    # With `t` among the columns, it is not taken for `T`.
    marks = optional_text("node", *NODE.aliases), optional_text("temperature", *TEMPERATURE)
    try:
        survey = read_table(path, [*marks, optional_text("t")])
    except InputError:
        return False  # it has none of them, or a fault that reading it will report
    return any(mark.name in survey for mark in marks)

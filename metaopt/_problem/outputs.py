"""What is asked of a model, and the record that comes back.

A record travels and is stored as a row of numbers. The row for a whole evaluation is

    objective, violation, number of inequalities, number of equalities,
    the inequalities, the equalities, the residuals or pieces

and for any other task just the numbers asked for. A lone NaN is a failed point in every task.
If only some residuals are not finite they stay in the row, whose objective is then NaN. Its
violation is then MASKED if the function masked just those. An infeasible point with no objective
keeps its violation, and its row may end anywhere after that.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array

OBJECTIVE, VIOLATION, INEQUALITIES, EQUALITIES, HEADER = range(5)
MASKED = -1.0


class Task(NamedTuple):
    """What is wanted of the model: everything, the first residuals of one block, or derivatives.

    kind: "told" marks a whole evaluation that nobody asked for, which the user of AskTell made.
    omitted: the residuals that belong to missing readings, and count as zero.
    """

    kind: Literal["whole", "block", "jacobian", "block-jacobian", "told"] = "whole"
    block: int = 0
    size: int = 0
    omitted: tuple[int, ...] = ()


WHOLE, TOLD = Task(), Task("told")
_NONE = np.empty(0)


class Record(NamedTuple):
    """All that one evaluation gave. What was not asked for, or could not be had, is empty.

    status: "ok", or the kind of failure as `result.failures` counts it.
    objectives: the costs to be minimized.
    violation: the sum of the amounts by which the constraints are missed, or NaN if not known.
    terms: the weighted residuals, or a minimax's pieces.
    outputs: other values of the model, by name.
    derivatives: the model's own Jacobian, row after row.
    """

    x: Array
    status: str
    objectives: Array = _NONE
    violation: float = np.nan
    inequalities: Array = _NONE
    equalities: Array = _NONE
    terms: Array = _NONE
    outputs: Mapping[str, float] = MappingProxyType({})
    derivatives: Array = _NONE

    @classmethod
    def of(cls, x: Array, row: Array, task: Task = WHOLE, failure: str | None = None) -> "Record":
        """Read a row. `failure` is the kind of error that the model ended with, if any."""
        status = failure or ("ok" if np.isfinite(row[0]) else "nan")
        if task.kind == "block":
            return cls(x, status, terms=row)
        if task.kind.endswith("jacobian"):
            return cls(x, status, derivatives=row)
        violation = float(row[VIOLATION]) if len(row) > VIOLATION else np.nan
        if len(row) < HEADER or np.isnan(row[EQUALITIES]):
            return cls(x, status, row[:VIOLATION], violation)
        _, terms, inequalities, equalities = (part[0] for part in split_outputs(row[None], row))
        return cls(x, status, row[:VIOLATION], violation, inequalities, equalities, terms)


def stack_outputs(parts: list[tuple[int, Array]], count: int) -> Array:
    """Join (index, rows) parts into `count` rows. What is missing becomes NaN."""
    if len(parts) == 1 and len(parts[0][1]) == count:
        return parts[0][1]
    outputs = np.full((count, max((rows.shape[1] for _, rows in parts), default=1)), np.nan)
    for index, rows in parts:
        if rows.shape[1] != outputs.shape[1] and not np.isnan(rows[:, 0]).all():
            raise InputError("the function or a constraint changed how many values it returns")
        outputs[index : index + len(rows), : rows.shape[1]] = rows
    return outputs


def split_outputs(outputs: Array, template: Array | None) -> tuple[Array, Array, Array, Array]:
    """Split whole evaluations into objective, terms, inequalities and equalities.

    `template` is any row that did not fail, which gives failed rows their shape.
    """
    if template is None:
        return outputs[:, OBJECTIVE], outputs[:, :0], outputs[:, :0], outputs[:, :0]
    if outputs.shape[1] != len(template):
        parts = [(0, outputs), (len(outputs), template[None])]
        outputs = stack_outputs(parts, len(outputs) + 1)[:-1]
    middle = HEADER + int(template[INEQUALITIES])
    end = middle + int(template[EQUALITIES])
    return (
        outputs[:, OBJECTIVE],
        outputs[:, end:],
        outputs[:, HEADER:middle],
        outputs[:, middle:end],
    )

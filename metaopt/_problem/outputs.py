"""What the gate asks of an evaluator, and the rows of numbers that it gets back.

The row for a whole evaluation is

    objective, violation, number of inequalities, number of equalities,
    the inequalities, the equalities, the residuals or pieces

and for any other task just the numbers asked for. A lone NaN is a failed point in every task.
If only some residuals are not finite they stay in the row, whose objective is then NaN. Its
violation is then MASKED if the function masked just those. An infeasible point with no objective
keeps its violation, and its row may end anywhere after that.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array

OBJECTIVE, VIOLATION, INEQUALITIES, EQUALITIES, HEADER = range(5)
MASKED = -1.0


class Task(NamedTuple):
    """What is wanted of the model: everything, the head of one block, or derivatives.

    omitted: the residuals that belong to missing readings, and count as zero.
    """

    kind: Literal["whole", "block", "jacobian", "block-jacobian"] = "whole"
    block: int = 0
    size: int = 0
    omitted: tuple[int, ...] = ()


WHOLE = Task()

# deliver(index, rows) hands over the outputs of the points from `index` on, in any order and
# each once. It returns False when no more are wanted.
Deliver = Callable[[int, Array], bool]
# Whatever runs evaluations: this process, a pool, a journal in front of either, or the user.
Evaluator = Callable[[Task, Array, Deliver], None]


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


def split_outputs(outputs: Array, sample: Array | None) -> tuple[Array, Array, Array, Array]:
    """Split whole evaluations into objective, terms, inequalities and equalities.

    `sample` is any row that did not fail, which gives failed rows their shape.
    """
    if sample is None:
        return outputs[:, OBJECTIVE], outputs[:, :0], outputs[:, :0], outputs[:, :0]
    if outputs.shape[1] != len(sample):
        outputs = stack_outputs([(0, outputs), (len(outputs), sample[None])], len(outputs) + 1)[:-1]
    middle = HEADER + int(sample[INEQUALITIES])
    end = middle + int(sample[EQUALITIES])
    return (
        outputs[:, OBJECTIVE],
        outputs[:, end:],
        outputs[:, HEADER:middle],
        outputs[:, middle:end],
    )

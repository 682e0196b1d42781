"""Asks a model that may have changed for stored points again, to see whether it is the same."""

import numpy as np

from metaopt._base.errors import ModelError
from metaopt._base.types import Array
from metaopt._execution.failures import Failure, Source
from metaopt._journal.store import ANSWERED, Reader, Record
from metaopt._problem.outputs import OBJECTIVE, WHOLE

SAME_VALUE = 1e-10
# A noisy model is asked so often, and may be so many deviations off. The best point was lucky by
# about four, and a deviation from so few values can be far too small.
REPEATS, DEVIATIONS = 6, 12.0


def contradiction(reader: Reader, source: Source, feasible_only: bool) -> str | None:
    """Try an early point and the best, and describe a value that the model no longer gives."""
    # An early point says most about the data, except for the very first, which is often round.
    safe = " AND violation <= 0" * feasible_only
    conditions = f"{ANSWERED} AND number > 0{safe}", f"task = 'whole' AND failure IS NULL{safe}"
    if (early := next(filter(None, map(reader.one, conditions)), None)) is None:
        return None
    scale = np.abs(np.nan_to_num(np.frombuffer(early.outputs), posinf=0, neginf=0)).max()

    def agree(one: Array, other: Array) -> bool:
        rounding = SAME_VALUE**1.5 * scale
        return one.shape == other.shape and np.allclose(one, other, SAME_VALUE, rounding, True)

    for record in filter(None, dict.fromkeys([early, reader.best()])):
        old, draws = np.frombuffer(record.outputs), [_ask_again(source, record)]
        if agree(draws[0], old):
            continue
        draws.append(_ask_again(source, record))
        if not agree(*draws):
            draws += [_ask_again(source, record) for _ in range(REPEATS - len(draws))]
            if _is_within_noise(old, draws):
                continue
        return (
            f"evaluation {record.number + 1} now gives other values "
            f"(cost {draws[0][OBJECTIVE]:.10g}, stored {old[OBJECTIVE]:.10g})"
        )
    return None


def _is_within_noise(old: Array, draws: list[Array]) -> bool:
    costs = [row[OBJECTIVE] for row in draws if row.shape == old.shape and np.isfinite(row[0])]
    if len(costs) < 2:
        return False
    return bool(abs(old[OBJECTIVE] - np.mean(costs)) <= DEVIATIONS * np.std(costs, ddof=1))


def _ask_again(source: Source, record: Record) -> Array:
    answers: list[Array] = []

    def keep(index: int, rows: Array, failure: Failure | None) -> bool:
        answers.append(rows[0])
        return True

    source(WHOLE, np.frombuffer(record.x)[None].copy(), keep)
    if not answers:
        raise ModelError("max_time ran out before a worker could check the journal's values")
    return answers[0]

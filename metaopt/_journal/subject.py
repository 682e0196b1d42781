"""Decides whether a stored section is of the present problem.

A model whose fingerprint has changed is asked for stored points again, to compare the values.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from metaopt._base.errors import ModelError
from metaopt._base.types import Array
from metaopt._journal.identity import changes, difference, fingerprint, has_same_inputs, identity
from metaopt._journal.sections import Stored
from metaopt._journal.store import ANSWERED, Entry
from metaopt._problem.jobs import Backend, Job
from metaopt._problem.model import Model
from metaopt._problem.outputs import OBJECTIVE, WHOLE

SAME_VALUE = 1e-10
# A noisy model is asked so often, and may be so many deviations off. The best point was lucky by
# about four, and a deviation from so few values can be far too small.
REPEATS, DEVIATIONS = 6, 12.0


class Subject:
    """A model as a journal describes it. `inputs` is None if it has no function to look at."""

    def __init__(self, model: Model, inputs: Sequence[Path] | None) -> None:
        self.model, self._inputs = model, inputs
        self.identity, self._fingerprint = identity(model), self._survey()

    def notes(self, is_over: bool = False) -> dict[str, Any]:
        """Once the run is over, the parts that it changed are marked as no part of the model."""
        if is_over:
            self._fingerprint |= dict.fromkeys(changes(self._fingerprint, self._survey()))
        return {"identity": self.identity, "fingerprint": self._fingerprint}

    def changes(self, stored: Stored) -> list[str]:
        return changes(stored.notes["fingerprint"], self._fingerprint) if self._fingerprint else []

    def keep_marks(self, stored: Stored) -> None:
        self._fingerprint |= {k: None for k, v in stored.notes["fingerprint"].items() if v is None}

    def difference(self, stored: Stored, backend: Backend | None) -> str | None:
        """Say why the stored values are of no use. Without a backend they are taken on trust."""
        advice = "It was left as it is; give another path to start afresh"
        same_case = has_same_inputs(stored.notes["fingerprint"], self._fingerprint)
        if cause := difference(stored.notes["identity"], self.identity, same_case):
            return f"{cause}. {advice}"
        changed = self.changes(stored)
        if changed and backend and (cause := self._contradiction(stored, backend)):
            advice += ", or trust_journal (--trust-journal) to use its values all the same"
            return f"{changed[0]} has changed, and {cause}. {advice}"
        return None

    def _survey(self) -> dict[str, str | None]:
        return {} if self._inputs is None else fingerprint(self.model, self._inputs)

    def _contradiction(self, stored: Stored, backend: Backend) -> str | None:
        """Try an early point and the best, and describe a value that the model no longer gives."""

        def ask_again(entry: Entry) -> Array:
            backend.submit(Job(self.model, WHOLE, entry.point.copy()))
            if not (answers := [*iter(backend.next_finished, None)]):
                raise ModelError(
                    "max_time ran out before a worker could check the journal's values"
                )
            return answers[0].rows[0]

        usable = stored.ordered + " AND violation <= 0" * self.model.constraints.keeps_feasible
        # An early point says most about the data, except for the very first, which is often round.
        conditions = f"{ANSWERED} AND number > {stored.base}", "task = 'whole' AND failure IS NULL"
        found = (stored.reader.one(f"{usable} AND {each}") for each in conditions)
        if (early := next(filter(None, found), None)) is None:
            return None
        scale = np.abs(np.nan_to_num(np.frombuffer(early.outputs), posinf=0, neginf=0)).max()

        def agree(one: Array, other: Array) -> bool:
            rounding = SAME_VALUE**1.5 * scale
            return one.shape == other.shape and np.allclose(one, other, SAME_VALUE, rounding, True)

        for entry in filter(None, dict.fromkeys([early, stored.best()])):
            old, draws = np.frombuffer(entry.outputs), [ask_again(entry)]
            if agree(draws[0], old):
                continue
            draws.append(ask_again(entry))
            if not agree(*draws):
                draws += [ask_again(entry) for _ in range(REPEATS - len(draws))]
                if _is_within_noise(old, draws):
                    continue
            return (
                f"evaluation {entry.number - stored.base + 1} now gives other values "
                f"(cost {draws[0][OBJECTIVE]:.10g}, stored {old[OBJECTIVE]:.10g})"
            )
        return None


def _is_within_noise(old: Array, draws: list[Array]) -> bool:
    costs = [row[OBJECTIVE] for row in draws if row.shape == old.shape and np.isfinite(row[0])]
    if len(costs) < 2:
        return False
    return bool(abs(old[OBJECTIVE] - np.mean(costs)) <= DEVIATIONS * np.std(costs, ddof=1))

"""The record of who made which evaluations."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

from metaopt._base.fields import Turn
from metaopt._evaluation.gate import Gate

MAX_TURNS = 2000

logger = logging.getLogger("metaopt")


class Payer(Protocol):
    @property
    def paid(self) -> int: ...


class History:
    """active: the solver whose turn it is."""

    def __init__(self, gate: Gate) -> None:
        self._gate, self.active = gate, ""
        self.turns: list[Turn] = []

    @contextmanager
    def turn(
        self, solver: str, shares: Mapping[str, float] | None = None, search: Payer | None = None
    ) -> Iterator[None]:
        """Record the evaluations made inside the block, however it ends.

        With `search`, only its own are counted, since other turns may be under way too.
        """
        gate, self.active = self._gate, solver
        start, before = gate.nfev, gate.feasible_cost()
        used = search.paid if search else start
        try:
            yield
        finally:
            if nfev := (search.paid if search else gate.nfev) - used:
                after = gate.feasible_cost()
                self.add(Turn(solver, start, nfev, before, after, dict(shares or {})))
                logger.debug("%s made %d evaluations; best cost %g", solver, nfev, after)

    def add(self, turn: Turn) -> None:
        """Add to the record, which is thinned so that memory stays flat in a long run."""
        self.turns.append(turn)
        if len(self.turns) > MAX_TURNS:
            self.turns = _merged(self.turns[: MAX_TURNS // 2]) + self.turns[MAX_TURNS // 2 :]


def _merged(turns: list[Turn]) -> list[Turn]:
    """Fold each solver's turns within a stretch of the run into one, keeping its totals."""
    stretch = (turns[-1].start + 1) / 20
    merged: dict[tuple[int, str], Turn] = {}
    for turn in turns:
        key = int(turn.start / stretch), turn.solver
        if first := merged.get(key):
            before = turn.after + first.gain + turn.gain
            turn = replace(turn, start=first.start, nfev=first.nfev + turn.nfev, before=before)
        merged[key] = turn
    return list(merged.values())

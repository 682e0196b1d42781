"""What a run returns."""

from dataclasses import dataclass
from typing import Any

from scipy.optimize import OptimizeResult

# A callback's snapshot has fewer keys than a finished run's result.
_DESCRIBED = {"x", "fun", "nfev", "names", "message", "success"}


@dataclass(frozen=True)
class Turn:
    """One stretch of one solver's work.

    start: how many evaluations the run had made when the turn began.
    before, after: the run's best cost; infinite until a feasible point is known.
    probabilities: each solver's chance of being given this turn.
    """

    solver: str
    start: int
    nfev: int
    before: float
    after: float
    probabilities: dict[str, float]

    @property
    def gain(self) -> float:
        """By how much the turn lowered the best cost."""
        return self.before - self.after if self.after < self.before else 0.0


class Result(OptimizeResult):
    """A `scipy.optimize.OptimizeResult`; docs/api.md lists its keys."""

    def to_json(self) -> str:
        """Write the result as strict JSON, in which a number that is not finite is null."""
        from metaopt._report.document import dumps, result_document

        return dumps(result_document(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """Read what `to_json`, `metaopt run --json` or `metaopt run --out` wrote."""
        from metaopt._report.document import read_result

        return cls(read_result(text))

    def __repr__(self) -> str:
        from metaopt._report.summary import result_as_text

        return result_as_text(self) if self.keys() >= _DESCRIBED else super().__repr__()

    def _repr_html_(self) -> str | None:
        from metaopt._report.summary import result_as_html

        return result_as_html(self) if self.keys() >= _DESCRIBED else None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # IPython would otherwise print it as a dict

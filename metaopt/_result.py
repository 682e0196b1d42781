"""What a run returns."""

from dataclasses import dataclass

from scipy.optimize import OptimizeResult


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

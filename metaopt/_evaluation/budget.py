"""The evaluations and the time that a search may use."""

import math
from time import monotonic

from metaopt._evaluation.gate import Gate

# With no budget given, schedules assume the budget of the CEC competitions.
NOMINAL_EVALUATIONS_PER_VARIABLE = 10_000
# Under noise this much of the budget goes to choosing the answer and measuring its cost.
AVERAGING_SHARE, FEWEST_AVERAGED, MOST_AVERAGED = 0.15, 6, 20_000
CLOSING_TIME = 0.15  # of the time limit, for the averaging or the descent that follows a search


def kept_for_averaging(budget: int) -> int:
    wanted = min(max(FEWEST_AVERAGED, int(AVERAGING_SHARE * budget)), MOST_AVERAGED)
    return min(wanted, budget // 2)


class Budget:
    """limit: the evaluations that the search may make in this call, or None for any number."""

    def __init__(self, gate: Gate, dim: int) -> None:
        self._gate, self._nominal = gate, NOMINAL_EVALUATIONS_PER_VARIABLE * dim
        self.limit: int | None = None
        self._plan: int | None = None
        self._for_rough_fit, self._will_average = 0, False

    def set(self, limit: int | None, deadline: float, for_rough_fit: int = 0) -> None:
        """for_rough_fit: what the error bars need besides, should the best fit turn out rough."""
        self.limit, self._plan, self._for_rough_fit = limit, limit, for_rough_fit
        self._gate.deadline = deadline
        if limit is not None:
            self._gate.limit = limit

    def plan_for(self, evaluations: int | None) -> None:
        """Set the evaluations that schedules assume. In a replay they are the earlier call's."""
        self._plan = evaluations

    @property
    def is_open_ended(self) -> bool:
        """Whether the search has to decide for itself when to stop."""
        return self._plan is None

    @property
    def planned(self) -> int:
        """The number of evaluations at which the search now expects to end."""
        if self._plan is None:
            return max(self._nominal, 2 * self._gate.issued)
        return self._plan - kept_for_averaging(self._plan) if self._will_average else self._plan

    def reserve_for_rough_fit(self, is_rough: bool) -> None:
        self._gate.reserved = self._for_rough_fit * is_rough

    def reserve_for_averaging(self) -> None:
        gate, self._will_average = self._gate, True
        gate.reserved = kept_for_averaging(self.limit or 0)
        if gate.deadline < math.inf:
            gate.deadline -= CLOSING_TIME * max(0.0, gate.deadline - monotonic())

"""How long each arm's turn is."""

from metaopt._base.types import Indices
from metaopt._evaluation.view import View
from metaopt._strategy.meta import tuning
from metaopt._strategy.meta.arms import FRESH, GROUP, NEAR, POLISH, Arm

DESCENT_CREDIT = {
    POLISH: tuning.POLISH_CREDIT,
    FRESH: tuning.FRESH_CREDIT,
    NEAR: tuning.NEAR_CREDIT,
}


class Turns:
    """groups: the sets of variables that can be searched apart, once they have been sought."""

    def __init__(self, view: View, arms: list[Arm]) -> None:
        self.view, self.arms, self.dim = view, arms, view.cube.dim
        self.groups: list[Indices] | None = None

    def credit_needed(self, arm: Arm, budget: int) -> float:
        """Return how many evaluations an arm must be behind its share to start a turn."""
        if arm.spec.local:
            return DESCENT_CREDIT[arm.start] * self.dim
        return tuning.POPULATION_CREDIT * min(self._population_turn(arm), budget)

    def _population_turn(self, arm: Arm) -> float:
        """Return how long a population's next run should be. Independent runs keep growing."""
        size = self.dim + 1
        if (group := self.next_group(arm)) is not None:
            growth = arm.spent / (2 * len(self.groups or ()))
            return tuning.POPULATION_TURN * (len(group) + 1) + growth
        length: float = tuning.POPULATION_TURN
        if arm.spec.prior < tuning.PROVEN and not arm.useful:
            length = tuning.TRIAL_TURN
            if arm.spec.prior >= 1:  # its trial comes early, so it must suit a small budget too
                affordable = tuning.TRIAL_SHARE * self.view.budget.planned / size
                length = min(length, max(tuning.SHORTEST_TRIAL, affordable))
        if arm.start is NEAR:
            return length * size
        return max(length * size * max(1, size / tuning.SMALL_PROBLEM) ** 0.5, 2 * arm.spent)

    def quota(self, arm: Arm) -> int:
        """Return the length of an arm's next turn."""
        if arm.spec.discrete and arm.spec.local and not arm.expert:
            return tuning.MINOR_DISCRETE_TURN * (self.dim + 1)
        if arm.spec.local:
            return tuning.DESCENT_TURN * (self.dim + 1)
        quota = self._population_turn(arm)
        left = self.view.budget.planned - self.view.gate.issued
        is_main = arm.start is FRESH and arm.spec.prior >= tuning.PROVEN
        if is_main and self.view.noise.is_present and not self.view.budget.is_open_ended:
            quota = max(quota, tuning.NOISY_RUN * left)
        if is_main and left < tuning.LAST_RUN_WITHIN * quota:
            outdone = arm.attempts and any(
                other.start is FRESH and not other.spec.local and other.lowest < arm.lowest
                for other in self.arms
            )
            quota = (tuning.OUTDONE_LAST_RUN if outdone else tuning.LAST_RUN) * left
        return max(1, int(min(quota, left)))

    def next_group(self, arm: Arm) -> Indices | None:
        if arm.start is GROUP and self.groups:
            return self.groups[arm.attempts % len(self.groups)]
        return None

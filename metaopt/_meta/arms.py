"""What the manager chooses among, and how much each choice deserves.

An arm is a solver and a way of starting it. Its weight comes from the solver's prior and from
comparisons of costs alone, so shifting or scaling the cost leaves it unchanged.
"""

import enum
import math
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from metaopt._meta.knob import K
from metaopt._solver import SolverSpec, make_options

FULL_TRUST = 2.0


class Start(enum.Enum):
    FRESH = "anywhere in the box"
    NEAR = "near the best point"
    POLISH = "at the best point, once after each gain"
    GROUP = "anywhere in one group of variables, the rest held at the best point"


@dataclass(eq=False)
class Arm:
    """A choice and its record.

    trust: the solver's prior for this problem.
    expert: it is a local solver that uses the problem's structure.
    lowest: the best cost that its attempts have led to.
    useful: how much it had spent by its last gain.
    repeats: attempts since then that only found the best minimum again.
    falling: its attempt was paused while still lowering the best cost.
    era: the last of the run's gains that it has worked on.
    """

    spec: SolverSpec
    options: Any
    start: Start
    trust: float
    expert: bool
    spent: int = 0
    attempts: int = 0
    lowest: float = math.inf
    useful: int = 0
    repeats: int = 0
    era: int = -1
    falling: bool = False


def make_arms(specs: Collection[SolverSpec], features: frozenset[str]) -> list[Arm]:
    """Return the arms of a bank, those of experts and then of the most trusted solvers first."""
    # Constraints matter most: a descent that is blind to them only runs into their walls.
    decisive = features & {"constraints"} or features - {"jacobian"}
    sighted = {spec.name for spec in specs if decisive & {*spec.needs, *spec.uses}}
    experts = {
        spec.name for spec in specs if spec.name in sighted and spec.local and spec.prior >= 1
    }
    arms = []
    for spec in sorted(specs, key=lambda spec: (spec.name not in experts, -spec.prior)):
        trust = min(spec.prior, FULL_TRUST) ** 2 / FULL_TRUST
        if experts and spec.name not in sighted:
            trust *= 0.1 if spec.local else K("TG", 0.5)
        starts = [Start.FRESH]
        if spec.prior >= 1:
            starts += [Start.NEAR, Start.POLISH] if spec.local else [Start.NEAR]
        options = make_options(spec, spec.bank_options)
        arms += [Arm(spec, options, start, trust, spec.name in experts) for start in starts]
    return arms


def weigh(arms: list[Arm], dim: int, tolerance: float) -> list[float]:
    """Return each arm's claim on the budget."""
    tried = [arm for arm in arms if arm.start is Start.FRESH and arm.lowest < math.inf]
    ends = sorted(arm.lowest for arm in tried)
    contested = any(not arm.spec.local and arm.spec.prior >= FULL_TRUST for arm in tried)
    grace = K("GR", 200) * dim
    weights = []
    for arm in arms:
        local = arm.spec.local
        if arm.start is Start.POLISH:
            weight = arm.trust
        elif arm.start is not Start.FRESH:
            share = K("WG", 2) if arm.start is Start.GROUP else K("WNL", 0.5) if local else K("WNG", 1)
            payoff = (2 * arm.useful + grace) / (arm.spent + grace)
            weight = arm.trust * share * max(K("FLO", 0.25), payoff)
        elif arm.expert:
            weight = K("WE", 6) * arm.trust
        else:
            rank = bisect_left(ends, arm.lowest - tolerance) if arm in tried else 1 + bool(arm.attempts)
            # The solver that found the best minimum has earned full trust, whatever its prior.
            trust = FULL_TRUST if rank == 0 and arm.useful and contested else arm.trust
            weight = trust * (K("R0", 6), K("R1", 2), 1)[min(rank, 2)] / (1 + K("REP", 1) * arm.repeats)
            if local:
                weight *= K("WF0", .5) if rank == 0 and contested else K("WFL", 0.15)
        weights.append(weight * K("FALL", 4) if arm.falling else weight)
    return weights

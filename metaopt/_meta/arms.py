"""What the manager chooses among, and how much each choice deserves.

An arm is a solver and a way of starting it. Its weight comes from the solver's prior and from
comparisons of costs alone, so it is unchanged by shifting or scaling the cost.
"""

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from metaopt._meta.knob import K
from metaopt._solver import SolverSpec

if TYPE_CHECKING:
    from metaopt._meta.attempt import Attempt


class Start(enum.Enum):
    FRESH = "anywhere in the box"
    NEAR = "near the best point"
    POLISH = "at the best point, once after each gain"
    GROUP = "anywhere in one group of variables, the rest held at the best point"


@dataclass(eq=False)
class Arm:
    """lowest: the best cost that its attempts have led to.

    useful: how much of what it has spent came before its last gain.
    repeats: attempts since then that only found the best minimum again.
    """

    spec: SolverSpec
    start: Start
    prior: float
    spent: int = 0
    attempts: int = 0
    useful: int = 0
    repeats: int = 0
    lowest: float = math.inf
    era: int = -1
    paused: list["Attempt"] = field(default_factory=list)


def trust(spec: SolverSpec, bank: Iterable[SolverSpec], features: frozenset[str]) -> float:
    """Return a solver's prior, less if it descends blind to what another local solver uses."""
    decisive = {"constraints"} & features or features - {"jacobian"}

    def sees(solver: SolverSpec) -> bool:
        return bool(decisive & {*solver.needs, *solver.uses})

    outdone = not sees(spec) and any(
        other.local and other.prior >= 1 and sees(other) for other in bank
    )
    return spec.prior * (0.1 if spec.local else 0.5) if outdone else spec.prior


def weigh(arms: list[Arm], dim: int, best: float, tolerance: float) -> list[float]:
    """Return each arm's claim on the budget."""
    ends = sorted(arm.lowest for arm in arms if arm.start is Start.FRESH)
    weights = []
    for arm in arms:
        local = arm.spec.local
        if arm.start is Start.FRESH:
            rank = sum(end < arm.lowest - tolerance for end in ends)
            merit = (K("R0", 6), K("R1", 2), 1)[min(rank, 2)] if arm.attempts else 2
            merit *= K("WFL", 0.15) if local else 1
            merit /= 1 + arm.repeats
        elif arm.start is Start.POLISH:
            merit = K("WP", 1)
        else:
            base = (
                K("WG", 2) if arm.start is Start.GROUP else K("WNL", 0.5) if local else K("WNG", 1)
            )
            grace = K("GR", 200) * dim
            merit = base * max(
                K("FLO", 0.25), min(K("CAP", 3), (2 * arm.useful + grace) / (arm.spent + grace))
            )
        weights.append(min(arm.prior, 2) * merit)
    return weights

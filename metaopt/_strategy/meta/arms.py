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

from metaopt._base.types import Mask
from metaopt._evaluation.search import Search
from metaopt._plugins.solver import SolverSpec, make_options, only_polishes
from metaopt._strategy.meta import tuning


class Start(enum.Enum):
    FRESH = "anywhere in the box"
    NEAR = "near the best point"
    POLISH = "at the best point, once after each gain"
    GROUP = "anywhere in one group of variables, the rest held at the best point"


# Python 3.11 looks up an enum's members slowly, and each turn needs hundreds.
FRESH, NEAR, POLISH, GROUP = Start.FRESH, Start.NEAR, Start.POLISH, Start.GROUP


@dataclass(eq=False)
class Arm:
    """A choice and its record.

    trust: from 0 to 1, what is expected of the solver on this problem.
    expert: it is a local solver that uses the problem's structure.
    lowest: the best cost that its attempts have led to.
    useful: how much it had spent by its last gain.
    repeats: attempts since then that only found the best minimum again.
    worked_on: the count of the run's improvements when it last had a turn.
    falling: its attempt was paused while still lowering the best cost.
    """

    spec: SolverSpec
    options: Any
    start: Start
    trust: float
    expert: bool = False
    spent: int = 0
    attempts: int = 0
    lowest: float = math.inf
    useful: int = 0
    repeats: int = 0
    worked_on: int = -1
    falling: bool = False


def trust_in(spec: SolverSpec) -> float:
    return min(max(spec.prior, tuning.LEAST_PRIOR) / tuning.PROVEN, 1) ** 2


def make_arms(specs: Collection[SolverSpec], search: Search) -> list[Arm]:
    """Return the arms of a bank, those of experts and then of the most trusted solvers first."""
    structure, is_smooth = search.features - {"jacobian"}, not search.cell.all()
    informed = {spec.name for spec in specs if structure & {*spec.needs, *spec.uses}}
    descents = {spec.name for spec in specs if spec.local and spec.prior >= 1}
    discrete = {spec.name for spec in specs if spec.discrete}
    experts = (descents & informed) - discrete if is_smooth else set()
    if is_combinatorial(search):
        experts |= descents & discrete
    informed |= discrete
    minor = discrete - experts
    arms = []
    for spec in sorted(specs, key=lambda s: (s.name not in experts, s.name in minor, -s.prior)):
        trust = trust_in(spec)
        if experts and spec.name not in informed:
            trust *= tuning.UNINFORMED_DESCENT if spec.local else tuning.UNINFORMED_POPULATION
        if spec.name in minor:
            is_vast = (search.cell > 0) & (search.cell < 1 / tuning.VAST_RANGE)
            trust *= tuning.MINOR_DISCRETE * float((_has_few_values(search) | is_vast).mean())
            if not trust and len(specs) > len(minor):
                continue  # along a valley it would only creep, and keep the others waiting
        starts = [FRESH]
        if spec.prior >= 1:
            starts += [NEAR, POLISH] if spec.local else [NEAR]
        if only_polishes(spec) and not all(map(only_polishes, specs)):
            starts = [POLISH]
        options = make_options(spec, spec.bank_options)
        arms += [Arm(spec, options, start, trust, spec.name in experts) for start in starts]
    return arms


def _has_few_values(search: Search) -> Mask:
    has_few: Mask = search.unordered | (search.cell >= 1 / tuning.FEW_VALUES)
    return has_few


def is_combinatorial(search: Search) -> bool:
    """Say whether the problem is mostly one of which settings go together.

    Whole numbers with many values are more like continuous ones, unless constraints tie them.
    """
    if search.cell.all():
        return "constraints" in search.features or _has_few_values(search).mean() > 0.5
    if search.features & {"residuals", "pieces"}:
        return False
    is_switch = search.unordered | (search.cell == 0.5)
    counted = search.cell > 0 if "constraints" in search.features else is_switch
    return bool(counted.mean() >= tuning.MOSTLY_DISCRETE)


def despite_noise(arms: list[Arm]) -> list[Arm]:
    """Leave out descents, which compare points too close for noise, if a population can serve."""
    if not any(not arm.spec.local and arm.spec.prior >= 1 for arm in arms):
        return arms
    return [arm for arm in arms if arm.expert or not arm.spec.local]


def weigh(arms: list[Arm], dim: int, nfev: int, tolerance: float) -> list[float]:
    """Return each arm's claim on the budget. Costs within `tolerance` rank as equal."""
    tried = [arm for arm in arms if arm.start is FRESH and arm.lowest < math.inf]
    ends = sorted(arm.lowest for arm in tried)
    # For a descent to lead means little until a strong population has had its try.
    contested = any(not arm.spec.local and arm.spec.prior >= tuning.PROVEN for arm in tried)
    late_boost = min(max(1.0, nfev / (tuning.LONG_RUN * dim)) ** 2, tuning.MOST_BOOST)
    has_groups = arms[-1].start is GROUP  # those arms are added last
    weights = []
    for arm in arms:
        if arm.start is not FRESH:
            weight = _by_payoff(arm, tuning.GRACE * dim)
            if arm.spec.local and arm.start is NEAR:
                weight *= late_boost
        elif arm.lowest < math.inf:
            weight = _by_rank(arm, bisect_left(ends, arm.lowest - tolerance), contested)
        else:
            weight = _by_rank(arm, 2 if arm.attempts else 1, contested)
        if has_groups and arm.start is not GROUP and not arm.spec.local:
            weight *= tuning.BESIDE_GROUPS
        weights.append(weight * tuning.STILL_FALLING if arm.falling else weight)
    return weights


def _by_rank(arm: Arm, rank: int, contested: bool) -> float:
    """Weigh independent starts by how low they have reached, beside those of other solvers."""
    merit = tuning.MERIT_BY_RANK[min(rank, len(tuning.MERIT_BY_RANK) - 1)]
    if arm.expert:
        return arm.trust * merit
    is_ahead = rank == 0 and (contested or not arm.spec.local)
    if arm.spec.local:
        merit *= tuning.LEADING_DESCENT if is_ahead else tuning.TRAILING_DESCENT
    # The solver that found the best minimum has earned full trust, whatever its prior.
    return (1.0 if is_ahead and arm.useful else arm.trust) * merit / (1 + arm.repeats)


def _by_payoff(arm: Arm, grace: int) -> float:
    """Weigh starts from the best point by how much of their effort came before their last gain."""
    if arm.start is POLISH:
        return arm.trust
    near = tuning.HOP_SHARE if arm.spec.local else tuning.CLOUD_SHARE
    return arm.trust * (tuning.GROUP_SHARE if arm.start is GROUP else near) * payoff(arm, grace)


def payoff(arm: Arm, grace: int) -> float:
    return max(tuning.LEAST_PAYOFF, (2 * arm.useful + grace) / (arm.spent + grace))

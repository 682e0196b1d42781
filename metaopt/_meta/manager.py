"""Gives turns to the arms so that each one's evaluations keep in step with its weight."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from metaopt._driver import Manager
from metaopt._errors import ModelError
from metaopt._meta.arms import FULL_TRUST, Arm, Start, make_arms, weigh
from metaopt._meta.attempt import Attempt
from metaopt._meta.groups import Axes, find_groups
from metaopt._meta.knob import K
from metaopt._meta.lanes import Lanes
from metaopt._meta.minima import Minima
from metaopt._search import Search
from metaopt._stepping import Bank, recorded_turn

OPENING_ATTEMPTS = 4
CLOSING_TURNS = 5
MAX_EMPTY_TURNS = 1000


@dataclass(frozen=True)
class Options:
    solvers: Sequence[str] | None = None


class Meta(Manager):
    """finder: the arm whose attempt led to the best minimum; polishing adds to its credit."""

    def __init__(self, search: Search, options: Options) -> None:
        self.context, self.gate, self.dim = search._context, search._context.gate, search.dim
        self.bank = Bank.of(self.context, options.solvers)
        self.arms = make_arms(self.bank.specs.values(), self.context.model.features)
        self.minima = Minima(self.context, by_cost=any(arm.expert for arm in self.arms))
        self.paused: dict[Arm, list[Attempt]] = defaultdict(list)
        self.groups: list[Axes] | None = None
        self.finder: Arm | None = None
        self.empty_turns = 0

    def step(self) -> str | None:
        if self.context.batch > 1:
            reason: str | None = Lanes(self.context).run(self._next_turn, self._verdict)
        else:
            self._next_turn()
            reason = self._verdict()
        if reason:
            self._close()
        return reason

    def _verdict(self) -> str | None:
        return self.minima.reason_to_stop() if self.context.open_ended else None

    def _close(self) -> None:
        """See that the best point has been polished to the end before stopping."""
        for _ in range(CLOSING_TURNS):
            polishers = [a for a in self._ready() if a.start is Start.POLISH and a.trust >= 0.5]
            if not polishers:
                return
            self._turn(polishers[0], {polishers[0].spec.name: 1.0})

    def _next_turn(self) -> None:
        if self.groups is None and self.gate.nfev > 500 * self.dim:
            self._look_for_groups()
        arms = self._ready()
        if not arms or self.empty_turns > MAX_EMPTY_TURNS:
            raise ModelError("no solver in meta's bank is able to go on")
        weights = weigh(arms, self.dim, self.minima.tolerance(self.gate.best_cost))
        total, shares = sum(weights), dict.fromkeys(self.bank.specs, 0.0)
        for arm, weight in zip(arms, weights, strict=True):
            shares[arm.spec.name] += weight / total
        if self.gate.issued:
            due = [(a.spent + self._advance(a)) / w for a, w in zip(arms, weights, strict=True)]
            chosen = arms[due.index(min(due))]
        else:
            chosen = next((arm for arm in arms if arm.spec.local and arm.trust >= 0.5), arms[0])
        self._turn(chosen, shares)

    def _ready(self) -> list[Arm]:
        """Return the arms that have something to do."""
        has_best, era = self.gate.best_cost < math.inf, self.minima.era
        arms = [
            arm
            for arm in self.arms
            if arm.spec.name in self.bank.specs
            and (arm.start is Start.FRESH or has_best)
            and (arm.start is not Start.POLISH or arm.era < era or self.paused[arm])
        ]
        # Experts have the problem to themselves at first, since they are so much the cheaper.
        experts = [arm for arm in arms if arm.expert and arm.start is not Start.NEAR]
        opening = sum(arm.attempts for arm in experts if arm.start is Start.FRESH)
        return experts if experts and opening < OPENING_ATTEMPTS else arms

    def _advance(self, arm: Arm) -> float:
        """Return how much of its next turn an arm must have earned before it may start."""
        if arm.spec.local:
            return (1 if arm.start is Start.POLISH else K("AN", 40) if arm.start is Start.NEAR else K("AF", 20)) * self.dim
        return K("AH", 0.3) * self._quota(arm)

    def _quota(self, arm: Arm) -> int:
        """Return the length of an arm's next turn."""
        size = self.dim + 1
        if arm.spec.local:
            return int(K("QL", 150)) * size
        left = self.context.planned_budget() - self.gate.issued
        if self.groups and arm.start is Start.GROUP:
            rounds, group = divmod(arm.attempts, len(self.groups))
            quota = K("QGG", 400) * (len(self.groups[group]) + 1) * 1.5 ** min(rounds, 20)
        elif arm.start is Start.NEAR:
            quota = (K("QN", 300) if arm.spec.prior >= FULL_TRUST or arm.useful else 50) * size
        else:
            # A solver of unproven worth starts with a short trial.
            first = (
                (K("QG", 400) if arm.spec.prior >= FULL_TRUST else 50)
                * size
                * max(1, size / 11) ** 0.5
            )
            quota = max(first, K("GRO", 2) * arm.spent)
            if left < K("LAST", 2) * quota:
                quota = K("END", 0.9) * left  # one long run is worth more than two short ones
        return max(1, int(min(quota, left)))

    def _look_for_groups(self) -> None:
        self.groups = []
        if self.dim < 3 or self.minima.by_cost or self.gate.best_cost == math.inf or not K("WG", 2):
            return
        search = Search(self.context, self.gate.best, self.gate.best_cost)
        with recorded_turn(self.context, "meta", {}, search):
            groups = find_groups(search)
        self.groups = [group for group in groups if 1 < len(group) < self.dim]
        self.arms += [
            Arm(arm.spec, arm.options, Start.GROUP, arm.trust, expert=False)
            for arm in self.arms
            if self.groups and arm.start is Start.NEAR and not (arm.spec.local or arm.spec.needs)
        ]

    def _attempt(self, arm: Arm, quota: int) -> Attempt:
        """Continue the arm's paused attempt, or begin a new one."""
        if arm.start is Start.POLISH and arm.era < self.minima.era:
            self.paused[arm].clear()
        arm.era = self.minima.era
        if self.paused[arm]:
            return self.paused[arm].pop()
        in_group = self.groups and arm.start is Start.GROUP
        axes = self.groups[arm.attempts % len(self.groups)] if self.groups and in_group else None
        if arm.spec.local and not arm.expert:
            quota = min(quota, self.context.planned_budget() // 10 + 1)
        attempt = Attempt(self.context, arm, quota, axes)
        arm.attempts += 1
        return attempt

    def _turn(self, arm: Arm, shares: dict[str, float]) -> None:
        quota = self._quota(arm)
        attempt = self._attempt(arm, quota)
        search, began = attempt.search, attempt.search.used
        if not arm.spec.local:
            quota = min(quota, search.budget)
        ceiling = 2 * quota + (1000 * self.dim if arm.expert else 0)
        arm.spent += quota  # in advance, for the sake of turns that start meanwhile
        with recorded_turn(self.context, arm.spec.name, shares, search):
            while not attempt.over and self.gate.reason is None:
                attempt.run_slice(self.bank, self.minima, ceiling)
                overtime = (
                    math.inf
                    if arm.expert and search.blocks
                    else K("OV", 1.5)
                    if attempt.falling
                    else K("OV2", 1.2)
                )
                if search.used - began >= overtime * quota:
                    break
        used = search.used - began
        arm.spent += max(used, self.dim) - quota
        self.empty_turns = 0 if used else self.empty_turns + 1
        gained = self._credit(attempt)
        if K("V", 0):
            print(
                f"{self.gate.nfev:7d} {arm.spec.name:13s}{arm.start.name:7s} q={quota:6d} used={used:6d} low={attempt.lowest - K('V0', 0):.7g} best={self.gate.best_cost - K('V0', 0):.7g} {'*' if gained else ''} h={self.minima.hits}/{self.minima.attempts} {attempt.runner.outcome or attempt.over}"
            )

    def _credit(self, attempt: Attempt) -> bool:
        arm, minima = attempt.arm, self.minima
        arm.lowest = min(arm.lowest, attempt.lowest)
        gained = minima.notice_gain()
        arm.falling = attempt.falling and not attempt.over
        if gained:
            if arm.start is not Start.POLISH:
                arm.useful, arm.repeats, self.finder = arm.spent, 0, arm
            elif self.finder:
                self.finder.lowest = self.gate.best_cost
            by_descent = self.finder is not None and self.finder.spec.local and self.finder.start is Start.FRESH
            for sibling in self.arms:  # a solver need not polish what it found itself
                sibling.falling &= sibling is arm
                if by_descent and sibling.spec is arm.spec and sibling.start is Start.FRESH:
                    sibling.lowest = self.gate.best_cost
                if sibling.spec is arm.spec and (attempt.over or sibling is arm):
                    sibling.era = minima.era
        if not attempt.over:
            self.paused[arm].append(attempt)
        elif arm.start is Start.FRESH and (arm.expert or not minima.by_cost):
            found_best = minima.add(attempt.search.best, attempt.lowest, attempt.first)
            arm.repeats += found_best and not gained
        return gained

"""Gives turns to the arms in proportion to their weights."""

from collections.abc import Sequence
from dataclasses import dataclass

from metaopt._driver import Manager
from metaopt._errors import InputError
from metaopt._meta.arms import Arm, Start, trust, weigh
from metaopt._meta.attempt import Attempt, begin
from metaopt._meta.groups import Axes, find_groups
from metaopt._meta.knob import K
from metaopt._meta.minima import Minima
from metaopt._search import Search
from metaopt._stepping import Bank, recorded_turn


@dataclass(frozen=True)
class Options:
    solvers: Sequence[str] | None = None


class Meta(Manager):
    def __init__(self, search: Search, options: Options) -> None:
        self.context = context = search._context
        self.dim = search.dim
        self.bank = Bank.of(context, options.solvers)
        self.minima = Minima(context)
        self.groups: list[Axes] | None = None
        specs = sorted(self.bank.specs.values(), key=lambda spec: -spec.prior)
        self.arms: list[Arm] = []
        self.finder: Arm | None = None
        for spec in specs:
            prior = trust(spec, specs, context.model.features)
            if spec.prior < 1:
                continue
            starts = [Start.FRESH, Start.NEAR] + [Start.POLISH] * spec.local
            self.arms += [Arm(spec, start, prior) for start in starts]

    def step(self) -> str | None:
        self._turn()
        return self.minima.reason_to_stop() if self.context.open_ended else None

    def _quota(self, arm: Arm) -> int:
        n = self.dim + 1
        budget = self.context.planned_budget()
        left = budget - self.context.gate.issued
        if arm.spec.local:
            return int(K("QL", 150) * n)
        if arm.start is Start.GROUP:
            n = len(self._group(arm)) + 1
            return int(
                min(left, K("QGG", 400) * n * K("GGG", 1.5) ** (arm.attempts // len(self.groups)))
            )
        if arm.start is Start.NEAR:
            return int(min(left, K("QN", 300) * n))
        size = max(
            K("QG", 400) * n * max(1, n / 11) ** 0.5, K("GRO", 2) * arm.spent, K("QB", 0) * budget
        )
        return int(K("END", 0.9) * left if left < K("LAST", 2) * size else size)

    def _group(self, arm: Arm) -> Axes:
        return self.groups[arm.attempts % len(self.groups)]

    def _choose(self) -> tuple[Arm, dict[str, float]]:
        gate, minima = self.context.gate, self.minima
        known = gate.best_cost < float("inf")
        arms = [
            arm
            for arm in self.arms
            if arm.spec.name in self.bank.specs
            and (arm.start is Start.FRESH or known)
            and (arm.start is not Start.POLISH or arm.era < minima.era or arm.paused)
        ]
        if not arms:
            raise InputError("no solver is left in meta's bank")
        weights = weigh(arms, self.dim, gate.best_cost, minima.tolerance(gate.best_cost))
        total = sum(weights)
        shares: dict[str, float] = {}
        for arm, weight in zip(arms, weights):
            shares[arm.spec.name] = shares.get(arm.spec.name, 0) + weight / total

        def due(k):
            arm = arms[k]
            ahead = (
                K("AL", 1) * self.dim
                if arm.start is Start.POLISH
                else K("AF", 20) * self.dim
                if arm.spec.local
                else K("AH", 0.3) * self._quota(arm)
            )
            if arm.start is Start.NEAR:
                ahead *= K("AN", 1)
            return (arm.spent + ahead) / weights[k]

        if not gate.nfev:
            return max(arms, key=lambda arm: (arm.spec.local, arm.prior)), shares
        return arms[min(range(len(arms)), key=due)], shares

    def _look_for_groups(self) -> None:
        context, gate = self.context, self.context.gate
        self.groups = []
        if (
            self.dim < 3
            or "constraints" in context.model.features
            or gate.best_cost == float("inf")
        ):
            return
        search = Search(context, gate.best, gate.best_cost)
        with recorded_turn(context, "meta", {}, search):
            groups = find_groups(search)
        if len(groups) > 1 and K("WG", 2):
            self.groups = [group for group in groups if len(group) > 1]
        if self.groups:
            self.arms += [
                Arm(arm.spec, Start.GROUP, arm.prior)
                for arm in self.arms
                if arm.start is Start.FRESH and not arm.spec.local and not arm.spec.needs
            ]

    def _turn(self) -> None:
        context, gate, minima = self.context, self.context.gate, self.minima
        if self.groups is None and gate.nfev > 500 * self.dim:
            self._look_for_groups()
        arm, shares = self._choose()
        quota = max(1, self._quota(arm))
        if arm.paused and arm.start is Start.POLISH and arm.era < minima.era:
            arm.paused.clear()
        if arm.paused:
            attempt = arm.paused.pop()
            quota = quota if arm.spec.local else min(quota, attempt.runner.search.budget)
        else:
            attempt = begin(
                context, arm, min(quota, context.planned_budget() // 10 + 1) if arm.spec.local else quota, self._group(arm) if arm.start is Start.GROUP else None
            )
            arm.attempts += 1
        search = attempt.runner.search
        began = search.used
        with recorded_turn(context, arm.spec.name, shares, search):
            while not attempt.over and gate.reason is None:
                attempt.run_slice(self.bank, minima, 2 * quota + 1000 * self.dim)
                if search.used - began >= quota * (
                    K("OV", 1.5) if attempt.falling else 1 if arm.spec.local else K("OV2", 1.2)
                ):
                    break
        arm.spent += max(search.used - began, self.dim)
        gained = minima.notice_gain()
        if gained:
            if arm.start is not Start.POLISH:
                arm.useful, arm.repeats, self.finder = arm.spent, 0, arm
            elif self.finder:
                self.finder.lowest = gate.best_cost
        arm.lowest = min(arm.lowest, attempt.lowest)
        if gained or arm.start is Start.POLISH:
            for other in self.arms:
                if other.spec is arm.spec and (gained or other is arm):
                    other.era = minima.era
        if K("V", 0):
            print(
                f"{gate.nfev:7d} {arm.spec.name:13s}{arm.start.name:7s} q={quota:6d} used={search.used - began:6d} low={attempt.lowest - K('V0', 0):.4g} best={gate.best_cost - K('V0', 0):.4g} {'*' if gained else ''} {attempt.runner.outcome or attempt.over}"
            )
        if not attempt.over:
            arm.paused.append(attempt)
        elif (
            arm.start is Start.FRESH
            and minima.add(search.best, attempt.lowest, gained)
            and not gained
        ):
            arm.repeats += 1

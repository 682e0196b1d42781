"""Gives turns to the arms so that each one's evaluations keep in step with its weight."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from metaopt._base.errors import InputError, ModelError
from metaopt._evaluation.search import ManagedSearch
from metaopt._plugins.solver import has_role
from metaopt._strategy.meta import tuning
from metaopt._strategy.meta.arms import (
    FRESH,
    GROUP,
    NEAR,
    POLISH,
    Arm,
    despite_noise,
    make_arms,
    weigh,
)
from metaopt._strategy.meta.attempt import Attempt
from metaopt._strategy.meta.concurrent_turns import ConcurrentTurns
from metaopt._strategy.meta.groups import find_groups
from metaopt._strategy.meta.scarcity import Scarcity
from metaopt._strategy.meta.sweep import Sweep
from metaopt._strategy.meta.turns import Turns
from metaopt._strategy.state import SearchState
from metaopt._strategy.stepping import Bank, Manager, Runner
from metaopt._strategy.stopping.agreement import Minima
from metaopt._strategy.stopping.fits import OPENING_ATTEMPTS, FitMinima
from metaopt._strategy.zoom import warn_of_flat_directions, zoom


@dataclass(frozen=True)
class Options:
    solvers: Sequence[str] | None = None
    exclude: Sequence[str] = ()


class Meta(Manager):
    """finder: the arm whose attempt led to the best minimum; polishing adds to its credit."""

    def __init__(
        self, search: ManagedSearch, options: Options, state: SearchState | None = None
    ) -> None:
        self.state = state or SearchState()
        self.view, self.gate, self.dim = search.view, search.view.gate, search.dim
        self.bank = Bank.of(self.view, options.solvers).without(options.exclude)
        if options.exclude and not self.bank.specs:
            raise InputError("option exclude: it leaves no solver that suits the problem")
        self.arms = make_arms(self.bank.specs.values(), search)
        experts = [arm.spec for arm in self.arms if arm.expert]
        is_fit = "residuals" in search.features and any(not spec.discrete for spec in experts)
        self.minima = (FitMinima if is_fit else Minima)(self.view, self.state, bool(experts))
        self.needs_zoom = not any(spec.unscaled and not spec.discrete for spec in experts)
        self.state.has_zoomed = not self.needs_zoom
        self.zoomed_at = self.spent_zooming = 0
        self.paused: dict[Arm, list[Attempt]] = defaultdict(list)
        self.turns = Turns(self.view, self.arms)
        self.finder: Arm | None = None
        self.empty_turns = 0
        self.sweep = Sweep(self.view)
        frugal = Bank.of(self.view, options.solvers, frugal=True).without(options.exclude)
        self.scarcity = Scarcity(search, frugal, bool(self.state.pending_starts))
        if self.view.gate.inherited:
            self._hold_back_opener(self.view.gate.inherited)

    def _hold_back_opener(self, spent: int) -> None:
        """Let the other descents go before the one that opens a run, since its work is done."""
        for arm in self.arms:
            if arm.spec is self.arms[0].spec and not arm.expert:
                arm.spent = min(spent, tuning.DESCENT_SLICE * (self.dim + 1))

    def step(self) -> str | None:
        if self.scarcity.take_turn():
            if self.scarcity.has_searched:
                self._hold_back_opener(self.gate.nfev)
            return None
        if (
            self.gate.best_cost < math.inf
            and not self.minima.improvements
            and self.view.scales.is_wide
        ):
            self.minima.improvements = 1  # so that a given start is polished at its own scale
        if self.view.batch > 1:
            descents = {name for name, spec in self.bank.specs.items() if spec.local}
            side_by_side = ConcurrentTurns(self.view, descents)
            reason: str | None = side_by_side.run(self._next_turn, self._verdict)
        else:
            self._next_turn()
            reason = self._verdict()
        if reason:
            self.sweep.finish()
            self._finish_polishing()
            if self.needs_zoom and self.view.gate.feasible_cost() < math.inf:
                self._zoom(closing=True)
        return reason and self._verdict()  # the polishing may have found a new minimum

    @property
    def _own_nfev(self) -> int:
        return self.gate.nfev - self.view.gate.inherited

    def _verdict(self) -> str | None:
        return self.minima.reason_to_stop() if self.view.budget.is_open_ended else None

    def _finish_polishing(self) -> None:
        if (
            isinstance(self.minima, FitMinima)
            and self.minima.last_failed_polish == self.minima.improvements
        ):
            return
        for _ in range(tuning.CLOSING_TURNS):
            if not (arms := self._polishers()):
                return
            self._turn(arms[0], {arms[0].spec.name: 1.0})

    def _zoom_is_due(self) -> bool:
        if not self.needs_zoom or self.zoomed_at == self.minima.improvements:
            return False
        scales = self.view.scales
        share = tuning.ZOOM_SHARE_IF_WIDE if scales.is_wide else tuning.ZOOM_SHARE
        if self.spent_zooming > share * self.gate.nfev:
            return False
        if not scales.coarse(self.gate.best_x).any():
            self.zoomed_at = self.minima.improvements
            return False
        # In an ordinary box a small value may only be passing through zero, so descents go first.
        return scales.is_wide or not self._polishers()

    def _polishers(self) -> list[Arm]:
        """Return the trusted arms that have yet to finish with the best point."""
        arms = [arm for arm in self._ready() if arm.start is POLISH]
        return [arm for arm in arms if arm.trust > tuning.CLOSING_TRUST]

    def _zoom(self, closing: bool = False) -> None:
        """Polish the best point at its own scale, with the descent that has done best."""
        arms = [a for a in self.arms if a.start is POLISH and a.spec.name in self.bank.specs]
        self.zoomed_at = self.minima.improvements
        if not arms:
            return
        arm = min(reversed(arms), key=lambda arm: (not arm.expert, arm.trust < 1, arm.lowest))
        began, quota = self.gate.nfev, tuning.DESCENT_TURN * (self.dim + 1)

        def polish(search: ManagedSearch) -> None:
            self.bank.advance(Runner(arm.spec, arm.options, search), quota, 2 * quota)

        self.spent_zooming += (advance := 10 * quota)  # so that no other turn starts one meanwhile
        with self.view.history.turn(arm.spec.name, {arm.spec.name: 1.0}):
            zoom(self.view, self.state, polish, quota)
            if closing and self.gate.status is None:
                warn_of_flat_directions(self.view, self.state)
        self.spent_zooming += self.gate.nfev - began - advance
        self.minima.notice_gain()
        self.state.has_zoomed = True
        self.zoomed_at = self.minima.improvements

    def _next_turn(self) -> None:
        if self._zoom_is_due():
            return self._zoom()
        if self.state.pending_starts and (arm := self._descent_for_starts()) is not None:
            return self._turn(arm, {arm.spec.name: 1.0})
        if (arm := self._opening_of_fit()) is not None:
            brief = tuning.CHALLENGE * (self.dim + 1) if arm.start is POLISH else None
            return self._turn(arm, {arm.spec.name: 1.0}, brief)
        if self.turns.groups is None and self._own_nfev > tuning.GROUPS_SOUGHT_AFTER * self.dim:
            self._look_for_groups()
        arms = self._ready()
        if not arms or self.empty_turns > tuning.MAX_EMPTY_TURNS:
            raise ModelError("no solver in meta's bank is able to go on")
        weights = weigh(arms, self.dim, self.gate.nfev, self.minima.tolerance(self.gate.best_cost))
        total, shares = sum(weights), dict.fromkeys(self.bank.specs, 0.0)
        budget, chosen, soonest = self.view.budget.planned, arms[0], math.inf
        for arm, weight in zip(arms, weights, strict=True):
            shares[arm.spec.name] += weight / total
            if (self.gate.issued or arms[0].spent) and arm.spent + self.dim < soonest * weight:
                due = (arm.spent + self.turns.credit_needed(arm, budget)) / weight
                if due < soonest:
                    chosen, soonest = arm, due
        return self._turn(chosen, shares)

    def _descent_for_starts(self) -> Arm | None:
        """Return the arm that is to descend from the next of the user's starts."""
        if self.gate.issued > tuning.STARTS_SHARE * self.view.budget.planned:
            return None
        arms = [arm for arm in self.arms if arm.start is FRESH and arm.spec.name in self.bank.specs]
        arms = [arm for arm in arms if arm.spec.local]
        return min(
            arms,
            key=lambda a: (not a.expert, not has_role(a.spec, "descent"), -a.trust),
            default=None,
        )

    def _opening_of_fit(self) -> Arm | None:
        """While a fit may have just one basin, test that by descents alone, the cheapest way."""
        minima = self.minima
        if not isinstance(minima, FitMinima) or not minima.may_be_simple():
            return None
        experts = [arm for arm in self.arms if arm.expert and arm.spec.name in self.bank.specs]
        if minima.wants_a_challenge():
            polishers = [arm for arm in experts if arm.start is POLISH]
            return next((a for a in polishers if a.worked_on < minima.improvements), None)
        return next((arm for arm in experts if arm.start is FRESH), None)

    def _ready(self) -> list[Arm]:
        """Return the arms that have something to do."""
        has_best, improvements = self.gate.best_cost < math.inf, self.minima.improvements
        arms = [
            arm
            for arm in self.arms
            if arm.spec.name in self.bank.specs
            and (arm.start is FRESH or has_best)
            and (arm.start is not POLISH or arm.worked_on < improvements or self.paused[arm])
        ]
        if (
            self.view.noise.is_present
            and self.view.noise.is_averaged
            and self.view.cube.count == math.inf
        ):
            arms = despite_noise(arms)
        experts = [arm for arm in arms if arm.expert and arm.start is not NEAR]
        opening = sum(arm.attempts for arm in experts if arm.start is FRESH)
        return experts if experts and opening < OPENING_ATTEMPTS else arms

    def _look_for_groups(self) -> None:
        self.turns.groups = []
        if self.dim < 3 or self.minima.by_cost or self.gate.best_cost == math.inf:
            return
        frame = self.view.scales.near(self.gate.best_x)
        search = ManagedSearch.at(self.view, frame, self.gate.best_cost)
        with self.view.history.turn("meta", search=search):
            groups = find_groups(search)
        self.turns.groups = [group for group in groups if 1 < len(group) < self.dim]
        self.arms += [
            Arm(arm.spec, arm.options, GROUP, arm.trust)
            for arm in self.arms
            if self.turns.groups and arm.start is NEAR and not (arm.spec.local or arm.spec.needs)
        ]

    def _attempt(self, arm: Arm, quota: int) -> Attempt:
        """Continue the arm's paused attempt, or begin a new one."""
        if arm.start is POLISH and arm.worked_on < self.minima.improvements:
            self.paused[arm].clear()
        arm.worked_on = self.minima.improvements
        if self.paused[arm]:
            return self.paused[arm].pop()
        if arm.spec.local and not arm.expert:
            # A descent plans for little of the whole; for more when the best point is at stake.
            budget = self.view.budget.planned
            thorough = budget // tuning.POLISHES_PLANNED if arm.start is POLISH else 0
            quota = max(min(quota, budget // tuning.DESCENTS_PLANNED), thorough, 1)
        starts = self.state.pending_starts
        given = starts.pop() if starts and arm.start is FRESH and arm.spec.local else None
        attempt = Attempt(self.minima, arm, quota, self.turns.next_group(arm), given)
        arm.attempts += 1
        return attempt

    def _turn(self, arm: Arm, shares: dict[str, float], quota: int | None = None) -> None:
        is_brief, quota = quota is not None, quota or self.turns.quota(arm)
        attempt = self._attempt(arm, quota)
        search, began, paid = attempt.search, attempt.search.used, attempt.search.paid
        if not arm.spec.local:
            quota = min(quota, search.budget)
        ceiling = 2 * quota + tuning.EXPERT_GRACE * self.dim * arm.expert
        arm.spent += quota  # in advance, for the sake of turns that start meanwhile
        with self.view.history.turn(arm.spec.name, shares, search):
            while not attempt.over and self.gate.status is None:
                attempt.run_slice(self.bank, self.minima, quota, ceiling)
                overtime = tuning.FALLING_OVERTIME if attempt.falling else tuning.OVERTIME
                # A fit by blocks shows nothing until its end, so it is not paused.
                may_pause = is_brief or not (arm.expert and search.blocks)
                if (
                    search.used - began >= overtime * quota and may_pause
                ) or self._is_ruled_out_by_noise(arm):
                    break
        used = search.used - began
        arm.spent += max(used, self.dim) - quota
        self.empty_turns = 0 if used else self.empty_turns + 1
        self._credit(attempt)
        self.sweep.after_turn(used, search.paid - paid)

    def _is_ruled_out_by_noise(self, arm: Arm) -> bool:
        """Say whether noise has come to light that leaves an arm with nothing to do."""
        return self.view.noise.is_present and arm.start is FRESH and arm not in self._ready()

    def _credit(self, attempt: Attempt) -> None:
        arm, minima = attempt.arm, self.minima
        arm.lowest = min(arm.lowest, attempt.level)
        arm.falling = attempt.falling and not attempt.over
        if gained := minima.notice_gain():
            self._credit_gain(arm, attempt.over)
        if not attempt.over:
            self.paused[arm].append(attempt)
        elif attempt.follows_a_start:  # the user's starts may all lie in one basin
            is_sure, x = attempt.runner.outcome is not None, attempt.search.best_x
            cost = attempt.search.best_cost
            self.view.minima.add(x, cost, self.gate.nfev, independent=False, sure=is_sure)
        elif arm.start is FRESH and (arm.expert or not minima.by_cost):
            search, is_sure = attempt.search, arm.expert and attempt.runner.outcome is not None
            x = search.best_x
            suits = self.view.scales.suits(search.frame, x)
            found_best = minima.add(x, attempt.lowest, attempt.first, suits, is_sure)
            arm.repeats += found_best and not gained
        if all(
            a.worked_on == minima.improvements for a in self.arms if a.expert and a.start is POLISH
        ):
            minima.last_failed_polish = minima.improvements

    def _credit_gain(self, arm: Arm, converged: bool) -> None:
        if arm.start is not POLISH:
            arm.useful, arm.repeats, self.finder = arm.spent, 0, arm
        finder = self.finder or arm
        finder.lowest = finder.lowest if self.view.noise.is_present else self.gate.best_cost
        for other in self.arms:
            other.falling &= other is arm
            if other.spec is not arm.spec:
                continue
            if converged or other is arm:
                # A solver need not polish what it found itself.
                other.worked_on = self.minima.improvements
            if other.start is finder.start and finder.spec.local:
                other.lowest = finder.lowest  # it has shown that it can reach this cost

"""When evaluations or rounds are few, or noisy, the frugal solvers get them first."""

from collections.abc import Callable

from metaopt._evaluation.search import ManagedSearch
from metaopt._plugins.solver import SolverSpec, make_options, only_polishes
from metaopt._strategy.meta import tuning
from metaopt._strategy.meta.arms import FRESH, Arm, is_combinatorial, payoff, trust_in
from metaopt._strategy.meta.concurrent_turns import MOST_EMPTY, ConcurrentTurns
from metaopt._strategy.meta.groups import is_separable
from metaopt._strategy.stepping import Bank, Runner


class Scarcity:
    """Runs the frugal solvers for as much of the run as they deserve.

    explorer, descent: the most trusted of those that are global, and of those that are local. The
        explorer goes first, the descent polishes its best point, and fresh starts take the rest.
    challengers: the others. They get short turns between, by their priors and their gains.
    """

    def __init__(self, search: ManagedSearch, bank: Bank, has_several_starts: bool) -> None:
        self.view = view = search.view
        self.bank, self.radius = bank, search.radius
        self.runner: Runner | None = None
        self.empty_turns = 0
        # Other solvers suit a combinatorial problem, a wide box, blocks or several starts.
        is_for_discrete = view.cube.count < tuning.SMALL_SPACE * view.budget.planned or bool(
            is_combinatorial(search) and (search.cell.all() or search.features)
        )
        suits = not (is_for_discrete or view.scales.is_wide or has_several_starts or view.blocks)
        specs = [
            spec
            for spec in sorted(bank.specs.values(), key=lambda spec: -spec.prior)
            if suits and spec.frugal and search.features <= {*spec.needs, *spec.uses}
        ]
        self.explorer = next((spec for spec in specs if not spec.local), None)
        self.descent = next((spec for spec in specs if spec.local), None)
        self.challengers = [
            Arm(spec, make_options(spec, spec.bank_options), FRESH, trust_in(spec))
            for spec in specs
            if spec is not self.explorer
        ]
        self.paused: dict[Arm, Runner] = {}
        self.spent = 0
        self.is_over, self.has_polished, self.was_noisy = not specs, False, view.noise.is_present

    @property
    def has_searched(self) -> bool:
        """Whether a solver has had more than the test for noise."""
        return self.runner is not None and self.runner.search.budget > 1

    def take_turn(self) -> bool:
        """Give a solver a turn if it deserves one, and say whether any evaluations were made."""
        self.is_over = self.is_over or not self._allowance()
        if self.is_over:
            return False
        if self.runner is None and self._is_better_searched_by_axis():
            self.is_over = True
            return True
        if self.runner is None or self._has_ended(self.runner):
            self.runner = self._next_runner()
        runner, rivals = self.runner, self._rivals(self.runner.spec)
        length = tuning.DESCENT_SLICE if rivals else tuning.POPULATION_SLICE
        paid = self._turn(runner, length, self._has_ended)
        self.spent += paid
        # If it has nothing to offer, the others take over.
        self.empty_turns = 0 if paid else self.empty_turns + 1
        self.is_over = runner.spec.name not in self.bank.specs or self.empty_turns > MOST_EMPTY
        for arm in rivals:
            self._challenge(arm)
        return True

    def _turn(self, runner: Runner, length: int, has_ended: Callable[[Runner], bool]) -> int:
        """Run for so many evaluations for each variable, and return how many were made."""
        search, name, gate = runner.search, runner.spec.name, self.view.gate
        paid, goal = search.paid, search.used + length * (search.dim + 1)
        with self.view.history.turn(name, {name: 1.0}):
            while search.used < goal and not has_ended(runner) and gate.status is None:
                self._step(runner)
        return search.paid - paid

    def _rivals(self, leader: SolverSpec) -> list[Arm]:
        arms = [arm for arm in self.challengers if arm.spec is not leader]
        return [arm for arm in arms if leader.local or not only_polishes(arm.spec)]

    def _challenge(self, arm: Arm) -> None:
        """Give a challenger turns until it has had its share."""
        view, gate, size = self.view, self.view.gate, self.view.cube.dim + 1
        while arm.spec.name in self.bank.specs and gate.status is None and self._allowance() > 1:
            trust = 1.0 if arm.useful else arm.trust
            if arm.spent + size > trust * min(payoff(arm, size), 1.0) * self.spent:
                return
            if arm not in self.paused or self.paused[arm].outcome is not None:
                frame, cost = view.cube.at(gate.best_x), gate.best_cost
                search = ManagedSearch.at(view, frame, cost, budget=self._allowance())
                self.paused[arm] = Runner(arm.spec, arm.options, search)
            before = gate.best_cost
            arm.spent += max(size, self._turn(self.paused[arm], 1, lambda r: bool(r.outcome)))
            arm.useful = arm.spent if gate.best_cost < before else arm.useful

    def _allowance(self) -> int:
        """Return how many more evaluations the frugal solvers may make."""
        view = self.view
        if view.budget.is_open_ended:
            return 0
        size = max(view.cube.dim, min(view.batch, tuning.WIDEST_ROUND) * tuning.ROUND_WORTH)
        budget, spent = view.budget.planned, view.gate.nfev
        own, left = budget - view.gate.inherited, max(1, budget - spent)
        if own <= tuning.SCARCE * size:
            return left
        if self.explorer is None or own >= tuning.CHEAP:
            return 0
        if own <= tuning.SCARCE_IF_NOISY * size and view.noise.is_present:
            return left
        if own <= tuning.MODEST * size and not (view.model.features or view.gate.inherited):
            return max(0, int(tuning.OPENING * size) - spent)
        # One more at a time, until the run has looked for noise.
        return int(own <= tuning.SCARCE_IF_NOISY * size and view.noise.awaits_first_check)

    def _has_ended(self, runner: Runner) -> bool:
        view = self.view
        if runner.outcome is not None or view.noise.is_present != self.was_noisy:
            return True
        is_due = runner.search.paid >= tuning.EXPLORING * runner.search.budget
        return not self._allowance() or (is_due and self._wants_polish(runner.spec))

    def _wants_polish(self, last: SolverSpec) -> bool:
        """A descent closes in on constraints sooner, if it may cross them and there is no noise."""
        view = self.view
        if last is not self.explorer or self.descent is None or self.has_polished:
            return False
        is_hindered = view.noise.is_present or view.gate.guard or self._allowance() == 1
        return bool(view.model.features) and not is_hindered

    def _next_runner(self) -> Runner:
        view, gate, budget = self.view, self.view.gate, self._allowance()
        is_first = self.runner is None or view.noise.is_present != self.was_noisy
        is_polish = self.runner is not None and self._wants_polish(self.runner.spec)
        self.has_polished, self.was_noisy = self.has_polished or is_polish, view.noise.is_present
        spec = self.descent if self.has_polished or not self.explorer else self.explorer
        assert spec is not None
        if is_first or is_polish:
            radius = self.radius if is_first else tuning.POLISH_RADIUS
            frame = view.cube.at(gate.best_x)
            search = ManagedSearch.at(view, frame, gate.best_cost, radius=radius, budget=budget)
        else:
            search = ManagedSearch(view, view.rng.random(view.cube.dim), budget=budget)
        return Runner(spec, make_options(spec, spec.bank_options), search)

    def _is_better_searched_by_axis(self) -> bool:
        view, dim = self.view, self.view.cube.dim
        can_afford = self._allowance() >= tuning.BY_AXIS * dim
        if not can_afford or view.batch > 1 or view.model.features or view.noise.is_present:
            return False
        search = ManagedSearch(view, view.cube.start)
        with view.history.turn("meta", search=search):
            return dim == 1 or is_separable(search)

    def _step(self, runner: Runner) -> None:
        view, search = self.view, runner.search
        if view.batch == 1 or view.gate.nfev < view.noise.due:
            return self.bank.advance(runner, 1)
        # The test for noise repeats one point, which is not worth a round of its own.
        waiting = [lambda: self.bank.advance(runner, 1), search.check_noise]
        turns = ConcurrentTurns(view)
        search.set_batch(view.batch - 1)
        turns.run(
            lambda: waiting.pop()() if waiting else None,
            lambda: None if waiting or turns.turns else "both have ended",
        )
        search.set_batch(view.batch)
        return None

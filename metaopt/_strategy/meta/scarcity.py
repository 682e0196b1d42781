"""When evaluations or rounds are few, or noisy, the frugal solvers get them first."""

from metaopt._evaluation.noise import CHECKS, check_noise
from metaopt._evaluation.search import ManagedSearch
from metaopt._plugins.solver import SolverSpec, make_options
from metaopt._strategy.meta import tuning
from metaopt._strategy.meta.arms import is_combinatorial
from metaopt._strategy.meta.concurrent_turns import MOST_BARREN, ConcurrentTurns
from metaopt._strategy.meta.groups import is_separable
from metaopt._strategy.stepping import Bank, Runner, recorded_turn


class Scarcity:
    """Runs the frugal solvers for as much of the run as they deserve.

    explorer, descent: the most trusted of those that are global, and of those that are local. The
        explorer goes first, the descent polishes its best point, and fresh starts take the rest.
    """

    def __init__(self, search: ManagedSearch, bank: Bank) -> None:
        self.context = context = search.context
        self.bank, self.radius = bank, search.radius
        self.runner: Runner | None = None
        self.barren = 0
        # Puzzles, boxes of unknown scale, blocks and several starts have plans of their own.
        is_puzzle = context.space < tuning.SMALL_SPACE * context.planned_budget() or bool(
            is_combinatorial(search) and (search.cell.all() or search.features)
        )
        suits = not (is_puzzle or context.scales.is_wide or context.leads or context.blocks)
        specs = [
            spec
            for spec in sorted(bank.specs.values(), key=lambda spec: -spec.prior)
            if suits and spec.frugal and search.features <= {*spec.needs, *spec.uses}
        ]
        self.explorer = next((spec for spec in specs if not spec.local), None)
        self.descent = next((spec for spec in specs if spec.local), None)
        self.is_over, self.has_polished, self.was_noisy = not specs, False, context.is_noisy

    @property
    def has_searched(self) -> bool:
        """Whether a solver has had more than the test for noise."""
        return self.runner is not None and self.runner.search.budget > 1

    def take_turn(self) -> bool:
        """Give a solver a turn if it deserves one, and say whether any evaluations were made."""
        context = self.context
        self.is_over = self.is_over or not self._allowance()
        if self.is_over:
            return False
        if self.runner is None and self._is_better_searched_by_axis():
            self.is_over = True
            return True
        if self.runner is None or self._has_ended(self.runner):
            self.runner = self._next_runner()
        runner, search, name = self.runner, self.runner.search, self.runner.spec.name
        paid, goal = search.paid, search.used + tuning.POPULATION_SLICE * (search.dim + 1)
        with recorded_turn(context, name, {name: 1.0}):
            while search.used < goal and not self._has_ended(runner):
                self._step(runner)
                if context.gate.reason is not None:
                    break
        # If it has nothing to offer, the others take over.
        self.barren = 0 if search.paid > paid else self.barren + 1
        self.is_over = name not in self.bank.specs or self.barren > MOST_BARREN
        return True

    def _allowance(self) -> int:
        """Return how many more evaluations the frugal solvers may make."""
        context = self.context
        if context.open_ended:
            return 0
        size = max(context.cube.dim, min(context.batch, tuning.WIDEST_ROUND) * tuning.ROUND_WORTH)
        budget, spent = context.planned_budget(), context.gate.nfev
        own, left = budget - context.inherited, max(1, budget - spent)
        if own <= tuning.SCARCE * size:
            return left
        if self.explorer is None or own >= tuning.CHEAP:
            return 0
        if own <= tuning.SCARCE_IF_NOISY * size and context.is_noisy:
            return left
        if own <= tuning.MODEST * size and not (context.model.features or context.inherited):
            return max(0, int(tuning.OPENING * size) - spent)
        # One more at a time, until the run has looked for noise.
        return int(own <= tuning.SCARCE_IF_NOISY * size and context.noise_checks == CHECKS)

    def _has_ended(self, runner: Runner) -> bool:
        context = self.context
        if runner.outcome is not None or context.is_noisy != self.was_noisy:
            return True
        is_due = runner.search.paid >= tuning.EXPLORING * runner.search.budget
        return not self._allowance() or (is_due and self._wants_polish(runner.spec))

    def _wants_polish(self, last: SolverSpec) -> bool:
        """A descent closes in on constraints sooner, if it may cross them and there is no noise."""
        context = self.context
        if last is not self.explorer or self.descent is None or self.has_polished:
            return False
        is_hindered = context.is_noisy or context.guard or self._allowance() == 1
        return bool(context.model.features) and not is_hindered

    def _next_runner(self) -> Runner:
        context, gate, budget = self.context, self.context.gate, self._allowance()
        is_first = self.runner is None or context.is_noisy != self.was_noisy
        is_polish = self.runner is not None and self._wants_polish(self.runner.spec)
        self.has_polished, self.was_noisy = self.has_polished or is_polish, context.is_noisy
        spec = self.descent if self.has_polished or not self.explorer else self.explorer
        assert spec is not None
        if is_first or is_polish:
            radius = self.radius if is_first else tuning.POLISH_RADIUS
            frame = context.cube.at(gate.best_x)
            search = ManagedSearch.at(context, frame, gate.best_cost, radius=radius, budget=budget)
        else:
            search = ManagedSearch(context, context.rng.random(context.cube.dim), budget=budget)
        return Runner(spec, make_options(spec, spec.bank_options), search)

    def _is_better_searched_by_axis(self) -> bool:
        context, dim = self.context, self.context.cube.dim
        can_afford = self._allowance() >= tuning.BY_AXIS * dim
        if not can_afford or context.batch > 1 or context.model.features or context.is_noisy:
            return False
        search = ManagedSearch(context, context.cube.start)
        with recorded_turn(context, "meta", {}, search):
            return dim == 1 or is_separable(search)

    def _step(self, runner: Runner) -> None:
        context, search = self.context, runner.search
        if context.batch == 1 or context.gate.nfev < context.noise_due or not context.noise_checks:
            return self.bank.advance(runner, 1)
        # The test for noise repeats one point, which is not worth a round of its own.
        waiting = [lambda: self.bank.advance(runner, 1), lambda: check_noise(search)]
        turns, search.batch = ConcurrentTurns(context), context.batch - 1
        turns.run(
            lambda: waiting.pop()() if waiting else None,
            lambda: None if waiting or turns.turns else "both have ended",
        )
        search.batch = context.batch
        return None

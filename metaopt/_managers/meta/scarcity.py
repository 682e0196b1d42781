"""When evaluations or rounds are too few to share, a frugal solver gets them all."""

from metaopt._engine.search import ManagedSearch
from metaopt._engine.solver import make_options
from metaopt._managers.meta import tuning
from metaopt._managers.meta.arms import is_combinatorial
from metaopt._managers.meta.concurrent_turns import ConcurrentTurns
from metaopt._managers.meta.groups import is_separable
from metaopt._plugins.noise import check_noise
from metaopt._plugins.stepping import Bank, Runner, recorded_turn


class Scarcity:
    """Runs the most trusted frugal solver from the best point, and then from fresh starts."""

    def __init__(self, search: ManagedSearch, bank: Bank) -> None:
        self.context = context = search.context
        self.bank, self.radius = bank, search.radius
        self.runner: Runner | None = None
        # Discrete problems, boxes of unknown scale and several starts have plans of their own.
        is_discrete = search.cell.all() or search.unordered.any() or is_combinatorial(search)
        suits = not (is_discrete or context.scales.is_wide or context.leads)
        specs = [
            spec
            for spec in self.bank.specs.values()
            if suits and spec.frugal and search.features <= {*spec.needs, *spec.uses}
        ]
        self.spec = max(specs, key=lambda spec: spec.prior, default=None)

    def take_turn(self) -> bool:
        """Give the solver a turn if evaluations are scarce, and say whether it had one."""
        context, spec = self.context, self.spec
        if spec is None or spec.name not in self.bank.specs or not self._is_scarce():
            self.spec = None
            return False
        if self.runner is None and self._is_better_searched_by_axis():
            self.spec = None
            return True
        if self.runner is None or self.runner.outcome is not None:
            options = make_options(spec, spec.bank_options)
            self.runner = Runner(spec, options, self._start())
        search, paid = self.runner.search, self.runner.search.paid
        with recorded_turn(context, spec.name, {spec.name: 1.0}):
            goal = search.used + tuning.POPULATION_SLICE * (search.dim + 1)
            while search.used < goal and self.runner.outcome is None and self._is_scarce():
                self._step(self.runner)
                if context.gate.reason is not None:
                    break
        if not (paid or search.paid):  # it has nothing to offer, so the others take over
            self.spec = None
        return True

    def _is_scarce(self) -> bool:
        context = self.context
        width = min(context.batch, tuning.WIDEST_ROUND)
        most = max(tuning.SCARCE * context.cube.dim, tuning.FEW_ROUNDS * width)
        # A run that is extended by a little keeps its solver.
        spent = context.inherited if self.runner is None else context.gate.nfev
        return not context.open_ended and context.planned_budget() - spent <= most

    def _is_better_searched_by_axis(self) -> bool:
        context, dim = self.context, self.context.cube.dim
        can_afford = context.planned_budget() - context.gate.nfev >= tuning.BY_AXIS * dim
        if not can_afford or context.batch > 1 or context.model.features:
            return False
        search = ManagedSearch(context, context.cube.start)
        with recorded_turn(context, "meta", {}, search):
            return dim == 1 or is_separable(search)

    def _start(self) -> ManagedSearch:
        context, gate = self.context, self.context.gate
        budget = max(1, context.planned_budget() - gate.nfev)
        if self.runner is not None:
            return ManagedSearch(context, context.rng.random(context.cube.dim), budget=budget)
        frame = context.cube.at(gate.best_x)
        return ManagedSearch.at(context, frame, gate.best_cost, radius=self.radius, budget=budget)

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

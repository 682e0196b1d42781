"""The manager (Gross 2017, section 4.4): choose a solver, hand it points, run it, grade it."""

import math
from typing import Any, get_args, get_type_hints

import numpy as np

from metaopt._evaluation.outcomes import Population
from metaopt._evaluation.search import ManagedSearch
from metaopt._plugins.roles import candidates
from metaopt._plugins.solver import SolverSpec, has_role
from metaopt._strategy.classic.efficiency import MovingWindow, efficiency
from metaopt._strategy.classic.options import Options
from metaopt._strategy.classic.population import Loan, SharedPopulation, holdings
from metaopt._strategy.classic.reseeding import Reseeder
from metaopt._strategy.classic.restarts import Restarts
from metaopt._strategy.classic.selection import RULES
from metaopt._strategy.classic.tuning import TRIAL_EVALUATIONS, Tuner
from metaopt._strategy.stepping import Bank, Manager, Runner

# What a solver's schedules plan for, and where one endless step is cut short.
HORIZON_IN_WINDOWS = 10
HORIZON_PER_VARIABLE = 100


class MetaClassic(Manager):
    def __init__(self, search: ManagedSearch, options: Options, _state: object = None) -> None:
        self.search, self.options, self.view = search, options, search.view
        self.bank = _gather(search, options)
        self.rule = RULES[options.selection](list(self.bank.specs), options)
        self.tuners = {
            name: Tuner(_first_options(spec, options), search.rng)
            for name, spec in self.bank.specs.items()
        }
        self.restarts = Restarts(options, search.rng)
        self.horizon = max(HORIZON_IN_WINDOWS * options.window, HORIZON_PER_VARIABLE * search.dim)
        self._populate()

    def step(self) -> str | None:
        view = self.view
        if not self.bank.specs:
            raise RuntimeError("every solver in the bank has failed")
        if self.restarts.stalled(float(self.shared.costs[0]), view.gate.nfev):
            if view.budget.is_open_ended and self.restarts.count >= self.options.max_restarts:
                return f"the search stalled, after {self.restarts.count} restarts"
            self.restarts.abandon(self.shared.points[0].copy(), view.gate.nfev)
            self._populate()
        start, before = view.gate.nfev, float(self.shared.costs[0])
        chances = self.rule.probabilities(list(self.bank.specs), start)
        name = list(chances)[view.rng.choice(len(chances), p=list(chances.values()))]
        spec, tuner = self.bank.specs[name], self.tuners[name]
        with view.history.turn(name, chances):
            if tuner.knobs and view.rng.random() < self.options.tuning_rate:
                self._tune(spec, tuner)
            if name in self.bank.specs:
                self._deploy(spec, tuner.options)
        now, after = view.gate.nfev, float(self.shared.costs[0])
        self.rule.learn(name, efficiency(before, after, now - start, self.options), now)
        return None

    def _populate(self) -> None:
        search = self.search
        points = self.restarts.draw(self.options.population, search.dim)
        costs = np.full(len(points), search.best_cost)
        has_start = not self.restarts.count and search.best_cost < math.inf
        if has_start:
            points[0] = search.best
        with self.view.history.turn("restart" if self.restarts.count else "population"):
            costs[int(has_start) :] = search.evaluate(points[int(has_start) :])
        self.shared = SharedPopulation(points, costs)
        self.reseeder = Reseeder(points, self.options.refine_rate, search.rng)

    def _runner(self, spec: SolverSpec, options: Any, loan: Loan) -> Runner:
        search: ManagedSearch = ManagedSearch(
            self.view,
            self.shared.points[0],
            self.shared.costs[0],
            budget=self.horizon,
            supply=lambda size: loan.supply(size, search),
        )
        return Runner(spec, options, search)

    def _advance(self, runner: Runner, evaluations: int) -> Population:
        used = runner.search.used
        self.bank.advance(runner, evaluations, self.horizon)
        members = holdings(runner.search)
        self.reseeder.note(members.points, runner.search.used - used)
        return members

    def _deploy(self, spec: SolverSpec, options: Any) -> None:
        loan = Loan(self.shared, self.reseeder, self.options)
        runner = self._runner(spec, options, loan)
        search, window = runner.search, MovingWindow(self.options, self.view.rng)
        while True:
            members = self._advance(runner, window.due - search.used)
            ended = runner.outcome or self.view.gate.status
            if ended or not window.allows(search.used, search.best_cost):
                break
        self.shared.exchange(loan.lent, members)

    def _tune(self, spec: SolverSpec, tuner: Tuner) -> None:
        loan = Loan(self.shared, self.reseeder, self.options)
        members = tuner.tune(
            lambda options: self._advance(self._runner(spec, options, loan), TRIAL_EVALUATIONS)
        )
        if members is not None:
            self.shared.exchange(loan.lent, members)


def _gather(search: ManagedSearch, options: Options) -> Bank:
    if options.solvers is not None:
        return Bank.of(search.view, options.solvers)
    specs = candidates(search.features, search.dim)
    return Bank(search.view, {spec.name: spec for spec in specs if has_role(spec, "classic")})


def _first_options(spec: SolverSpec, options: Options) -> Any:
    settings = dict(spec.bank_options or {})
    hints = get_type_hints(spec.options)
    # The threshold that sets off reseeding is also the one at which a population has collapsed.
    if "min_diversity" in hints:
        settings["min_diversity"] = options.min_diversity
    # The paper draws a first simplex from the population.
    if "population" in get_args(hints.get("start")):
        settings["start"] = "population"
    return spec.options(**settings)

"""The default method: a manager that learns which of the installed solvers are working."""

import numpy as np

from metaopt._driver import STALLED, Manager
from metaopt._search import Search
from metaopt._solver import NoOptions, SolverSpec
from metaopt._stepping import Bank, Runner, recorded_turn


class Meta(Manager):
    def __init__(self, search: Search, options: NoOptions) -> None:
        self.context = search._context
        self.bank = Bank.of(self.context)
        self.idle = 0

    def step(self) -> str | None:
        context, gate = self.context, self.context.gate
        specs = list(self.bank.specs.values())
        weights = np.array([s.prior * (20 if s.needs else 1) for s in specs])
        spec = specs[context.rng.choice(len(specs), p=weights / weights.sum())]
        size = 1000 * context.cube.dim
        runner = Runner(
            spec, spec.options(), Search(context, context.rng.random(context.cube.dim), budget=size)
        )
        before = gate.best_cost
        with recorded_turn(context, spec.name, {}):
            self.bank.advance(runner, size, 2 * size)
        self.idle = 0 if gate.best_cost < before - 1e-9 * abs(gate.best_cost) else self.idle + 1
        return STALLED if context.open_ended and self.idle > 6 else None


SPEC = SolverSpec("meta", Meta, summary="Shares the budget among the solvers", prior=0)

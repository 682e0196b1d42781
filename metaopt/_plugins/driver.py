"""Drives the chosen method until the gate closes, it converges, or effort stops paying."""

import math
from typing import Any

from metaopt._base.errors import Stop
from metaopt._engine.context import Context
from metaopt._engine.search import ManagedSearch
from metaopt._engine.solver import SolverSpec
from metaopt._plugins.stepping import Runner, is_manager, recorded_turn

STALLED = "more effort had stopped paying"
PATIENCE_PER_VARIABLE = 2000
NEGLIGIBLE = 1e-9


def drive(context: Context, spec: SolverSpec, options: Any) -> str | None:
    """Run a method. Return why it ended by itself, or None if the gate ended it."""
    gate = context.gate
    search = ManagedSearch(context, gate.best, gate.best_cost)
    runner = Runner(spec, options, search)
    try:
        if context.has_start or not search.dim:
            with recorded_turn(context, "x0", {}):
                search.evaluate(search.best[None])
        if not search.dim:
            return "every variable is fixed"
        if is_manager(spec):
            runner.advance(2**62)
            return runner.outcome
        return _alone(context, runner)
    except Stop:
        return None


def _alone(context: Context, runner: Runner) -> str | None:
    gate, name = context.gate, runner.spec.name
    patience = PATIENCE_PER_VARIABLE * context.cube.dim + 10_000
    mark, marked_at, last_gain = math.inf, 0, math.inf
    while runner.outcome is None and gate.reason is None:
        stretch = max(1, gate.nfev // 10)
        with recorded_turn(context, name, {name: 1.0}):
            # The ceiling ends a single endless step when nothing else would.
            runner.advance(stretch, 100 * patience if context.open_ended else None)
        gain = mark - gate.best_cost
        if gain > NEGLIGIBLE * min(abs(gate.best_cost), last_gain):
            mark, marked_at, last_gain = gate.best_cost, gate.nfev, gain
        stalled = gate.nfev - marked_at > max(patience, marked_at) or gate.nfev > 100 * patience
        if context.open_ended and stalled:
            return STALLED
    return runner.outcome and f"{name} converged: {runner.outcome}"

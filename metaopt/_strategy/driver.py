"""Drives the chosen method until the gate closes, it converges, or effort stops paying."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from metaopt._base.errors import Stop
from metaopt._evaluation.context import Context
from metaopt._evaluation.noise import check_noise
from metaopt._evaluation.search import WHOLE_BOX, ManagedSearch
from metaopt._plugins.solver import SolverSpec
from metaopt._strategy.gaps import GAPS_ALLOWED, settle_gaps
from metaopt._strategy.stepping import Runner, is_manager, recorded_turn
from metaopt._strategy.zoom import zoom

STALLED = "more effort had stopped paying"
PATIENCE_PER_VARIABLE = 2000
NEGLIGIBLE = 1e-9
LEADERS_PER_VARIABLE, SMALLEST_RADIUS = 4, 0.005


def drive(context: Context, spec: SolverSpec, options: Any) -> str | None:
    """Run a method. Return why it ended by itself, or None if the gate ended it."""
    gate = context.gate
    if context.model.kind == "residuals" and not gate.omitted:
        gate.gaps_allowed = GAPS_ALLOWED
    verdict = _drive(context, spec, options)
    if gate.reason == "gaps":
        with suppress(Stop):
            settle_gaps(context)
            verdict = _drive(context, spec, options)
    if gate.reason == "exhausted" and context.noise_checks > 1 and gate.issued < gate.limit:
        # One value of each point proves nothing if they are noisy.
        gate.resume()
        search = ManagedSearch(context, context.cube.start)
        with suppress(Stop), recorded_turn(context, spec.name, {}):
            check_noise(search)
        if context.is_noisy:
            return _drive(context, spec, options)
        gate.stop("exhausted")
    return verdict


def _evaluate_starts(context: Context) -> None:
    starts, context.starts = context.starts, []
    with recorded_turn(context, "x0", {}):
        costs = ManagedSearch(context, context.cube.start).evaluate_at(np.array(starts))[0]
    context.earlier += len(starts)
    if len(starts) > 1:
        order = costs.argsort(kind="stable")[::-1]
        context.leads = [(starts[k], float(costs[k])) for k in order if costs[k] < math.inf]


def _radius(search: ManagedSearch) -> float:
    """Return how far the best of many earlier points lie from each other."""
    leaders = LEADERS_PER_VARIABLE * (search.dim + 1)
    if search.earlier < 2 * leaders:
        return WHOLE_BOX
    points, outcome = search.archive(terms=False)
    spread = points[outcome.cost.argsort(kind="stable")[:leaders]].var(axis=0).mean() ** 0.5
    return float(np.clip(spread, SMALLEST_RADIUS, WHOLE_BOX))


def _drive(context: Context, spec: SolverSpec, options: Any) -> str | None:
    gate, scales = context.gate, context.scales
    frame = scales.unscaled if spec.unscaled else context.cube
    try:
        if not frame.dim:
            context.starts = [gate.best_x]
        if context.owed:
            owed, context.owed = np.array(context.owed), []
            with recorded_turn(context, "journal", {}):
                ManagedSearch(context, frame.start, frame=frame).evaluate_at(owed)
        if context.starts:
            _evaluate_starts(context)
        if not frame.dim:
            return "every variable is fixed"
        if spec.local and context.leads:
            while len(context.leads) > 1:
                x, cost = context.leads.pop()
                _alone(context, Runner(spec, options, ManagedSearch.at(context, frame.at(x), cost)))
            x, cost = context.leads.pop()
        else:
            x, cost = gate.best_x, gate.best_cost
        search = ManagedSearch.at(context, frame.at(x), cost)
        search.radius = WHOLE_BOX if spec.unscaled else _radius(search)
        runner = Runner(spec, options, search)
        if is_manager(spec):
            runner.advance(2**62)
            return runner.outcome
        if spec.unscaled or not scales.vast.any():
            return _alone(context, runner)
        # A start says where a descent is to be made, and the whole box would lead it far away.
        has_start = spec.local and gate.best_cost < math.inf and scales.coarse(gate.best_x).any()
        verdict = f"{spec.name} converged" if has_start else _alone(context, runner)
        has_searched = has_start or search.used > search.dim + 1
        if has_searched and gate.best_cost < math.inf and scales.coarse(gate.best_x).any():
            plan = PATIENCE_PER_VARIABLE * search.dim
            zoom(context, lambda inner: _alone(context, Runner(spec, options, inner)), plan)
            scales.has_zoomed = spec.local
        return verdict
    except Stop:
        return None


def _alone(context: Context, runner: Runner) -> str | None:
    gate, name = context.gate, runner.spec.name
    patience = PATIENCE_PER_VARIABLE * context.cube.dim + 10_000
    mark, marked_at, last_gain = math.inf, gate.nfev, math.inf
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

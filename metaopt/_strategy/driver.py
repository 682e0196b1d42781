"""Drives a method until the gate closes, it converges, or effort stops paying."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, ModelError, Stop, listed
from metaopt._base.status import Status
from metaopt._evaluation.search import WHOLE_BOX, ManagedSearch
from metaopt._evaluation.view import View
from metaopt._plugins.roles import descents_for
from metaopt._plugins.solver import SolverSpec, make_options
from metaopt._strategy.gaps import GAPS_ALLOWED, omit_gaps
from metaopt._strategy.state import SearchState
from metaopt._strategy.stepping import Runner, is_manager, warn_of_dropped
from metaopt._strategy.stopping.patience import STALLED, Patience
from metaopt._strategy.zoom import zoom

LEADERS_PER_VARIABLE, SMALLEST_RADIUS = 4, 0.005


def drive(view: View, spec: SolverSpec, options: Any, state: SearchState) -> str | None:
    """Run a method. Return why it ended by itself, or None if the gate ended it."""
    gate = view.gate
    if view.model.kind == "residuals" and not gate.omitted and gate.status is None:
        gate.resume(GAPS_ALLOWED)
    verdict = _drive(view, spec, options, state)
    if gate.has_gaps:
        with suppress(Stop):
            omit_gaps(view)
            verdict = _drive(view, spec, options, state)
    if (
        gate.status is Status.EXHAUSTED
        and view.noise.awaits_first_check
        and gate.issued < gate.limit
    ):
        # One value of each point proves nothing if they are noisy.
        gate.resume()
        with suppress(Stop), view.history.turn(spec.name):
            ManagedSearch(view, view.cube.start).check_noise()
        if view.noise.is_present:
            return _drive(view, spec, options, state)
        gate.stop(Status.EXHAUSTED)
    coarse = view.scales.vast & ~view.scales.open & view.scales.coarse(gate.best_x)
    if coarse.any() and not (state.has_zoomed or spec.unscaled):
        names = listed([view.problem.names[index] for index in view.cube.free[coarse]])
        state.warnings.append(
            f"The bounds of {names} are so wide that the answer may be imprecise."
        )
    return verdict


def descend(view: View, state: SearchState, hints: Mapping[str, Any] | None = None) -> None:
    """Drive the best installed descent for the problem, or the next if that one breaks.

    hints: values for those of its options that have these names.
    """
    for spec in descents_for(view.model.features, view.cube.dim):
        known = {field.name for field in fields(spec.options)}
        options = make_options(spec, {k: v for k, v in (hints or {}).items() if k in known})
        try:
            drive(view, spec, options, state)
            return
        except Exception as error:
            if view.gate.error is not None or isinstance(error, InputError):
                raise
            warn_of_dropped(spec, error)
    raise ModelError("no installed solver can make a descent on this problem")


def _drive(view: View, spec: SolverSpec, options: Any, state: SearchState) -> str | None:
    gate, scales = view.gate, view.scales
    frame = scales.unscaled if spec.unscaled else view.cube
    try:
        _evaluate_first_points(view, state)
        if not frame.dim:
            return "every variable is fixed"
        x, cost = gate.best_x, gate.best_cost
        while spec.local and state.pending_starts:
            x, cost = state.pending_starts.pop()
            if state.pending_starts:
                _alone(Runner(spec, options, ManagedSearch.at(view, frame.at(x), cost)))
        radius = WHOLE_BOX if spec.unscaled else _radius(view)
        search = ManagedSearch.at(view, frame.at(x), cost, radius=radius)
        if is_manager(spec):
            runner = Runner(spec, options, search, state)
            runner.advance(2**62)
            return runner.outcome
        runner = Runner(spec, options, search)
        if spec.unscaled or not scales.vast.any():
            return _alone(runner)
        # A start says where a descent is to be made, and the whole box would lead it far away.
        has_start = spec.local and gate.best_cost < math.inf and scales.coarse(gate.best_x).any()
        verdict = f"{spec.name} converged" if has_start else _alone(runner)
        has_searched = has_start or search.used > search.dim + 1
        if has_searched and gate.best_cost < math.inf and scales.coarse(gate.best_x).any():
            plan = Patience.PER_VARIABLE * search.dim
            zoom(view, state, lambda inner: _alone(Runner(spec, options, inner)), plan)
            state.has_zoomed = spec.local
        return verdict
    except Stop:
        return None


def _evaluate_first_points(view: View, state: SearchState) -> None:
    points, state.pending_points = state.pending_points, []
    if points:
        with view.history.turn("journal"):
            ManagedSearch(view, view.cube.start).evaluate_at(np.array(points))
    starts, state.starts = state.starts if view.cube.dim else [view.gate.best_x], []
    if not starts:
        return
    with view.history.turn("x0"):
        costs = ManagedSearch(view, view.cube.start).evaluate_at(np.array(starts))[0]
    view.gate.count_starts(len(starts))
    if len(starts) > 1:
        order = costs.argsort(kind="stable")[::-1]
        state.pending_starts = [(starts[k], float(costs[k])) for k in order if costs[k] < math.inf]


def _radius(view: View) -> float:
    """Return how far the best of many earlier points lie from each other."""
    leaders = LEADERS_PER_VARIABLE * (view.cube.dim + 1)
    if view.gate.earlier < 2 * leaders:
        return WHOLE_BOX
    points, outcome = ManagedSearch(view, view.cube.start).archive(terms=False)
    spread = points[outcome.cost.argsort(kind="stable")[:leaders]].var(axis=0).mean() ** 0.5
    return float(np.clip(spread, SMALLEST_RADIUS, WHOLE_BOX))


def _alone(runner: Runner) -> str | None:
    view, name = runner.search.view, runner.spec.name
    gate, patience = view.gate, Patience(view.cube.dim, view.gate.nfev)
    while runner.outcome is None and gate.status is None:
        with view.history.turn(name, {name: 1.0}):
            # The ceiling ends a single endless step when nothing else would.
            ceiling = patience.limit if view.budget.is_open_ended else None
            runner.advance(max(1, gate.nfev // 10), ceiling)
        if patience.has_run_out(gate.best_cost, gate.nfev) and view.budget.is_open_ended:
            return STALLED
    return runner.outcome and f"{name} converged: {runner.outcome}"

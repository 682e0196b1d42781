"""Transients, by the L-stable five-stage SDIRK method of order 4 of Hairer and Wanner 1996.

A stage Y solves C (Y - base) / (γ h) = r(Y). That is a steady state with a conductance C / (γ h)
from each node to `base`, so the steady kernel solves it and keeps its factors from step to step.
The last stage is the step's result, so a node with no capacitance is always in balance; SciPy's
integrators cannot take such nodes. Steps end wherever a load has a corner or a jump.
"""

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError, ModelError
from metaopt.toolkit import Array
from metaopt_thermal._kernel import Balance, Factors
from metaopt_thermal._model import TOLERANCE, Model
from metaopt_thermal._temperatures import Temperatures
from metaopt_thermal._types import Properties

TRANSIENT_TOLERANCE = 1e-7
MAX_REPORTED = 5_000_000
MAX_STOPS = 1_000_000
ROUGH = 1e-5  # a tolerance that gives an error estimate its first two digits

GAMMA = 1 / 4
TABLEAU = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
FRACTIONS = TABLEAU.sum(axis=1)
ERROR_WEIGHTS = TABLEAU[-1] - [59 / 48, -17 / 96, 225 / 32, -85 / 12, 0]
# As fractions of the whole span: times closer than this are one, and no step is shorter.
RESOLUTION, SHORTEST_STEP = 1e-12, 1e-15


def checked_times(given: ArrayLike) -> Array:
    try:
        times = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("times: give a list of numbers") from None
    ordered = times.ndim == 1 and np.isfinite(times).all() and (np.diff(times) > 0).all()
    if not (ordered and times.size and times[0] >= 0 and times[-1] > 0):
        raise InputError("times: give finite times that ascend from 0 or later, not 0 alone")
    return times


class Transient:
    """A model that has been checked for integrating up to some times."""

    def __init__(self, model: Model, times: Array, tolerance: float) -> None:
        self.model, self.times, self.tolerance = model, times, tolerance
        nodes, loads, capacitance = model.nodes, model.loads, model.nominal["capacitance"]
        if len(times) * loads.slots > MAX_REPORTED:
            raise InputError(f"times by cases by nodes is past the limit of {MAX_REPORTED:,}")
        corners = len(np.unique(loads.time[loads.slots :]))
        if loads.period and times[-1] / loads.period * corners > MAX_STOPS:
            raise InputError(f"period: the loads would change more than {MAX_STOPS:,} times")
        stores = (capacitance > 0) & np.isnan(nodes.t_fixed)
        if not stores.any():
            raise nodes.check.sheet.error(None, "capacitance", "a transient needs a node with one")
        self.starts_steady = bool(np.isnan(nodes.t_initial).all())
        if self.starts_steady:
            sinks = "a fixed node or a surface that radiates; or give each node a t_initial"
            model.check_sinks(np.zeros_like(capacitance), sinks)
        else:
            cause = "it has a capacitance, so it needs a t_initial as the other nodes do"
            nodes.check.refuse(stores & np.isnan(nodes.t_initial), "t_initial", cause)
            model.check_sinks(capacitance, "a fixed node, a surface that radiates or a capacitance")

    def run(self, properties: Properties) -> Temperatures:
        """Integrate each case. Raises `ModelError` if one cannot be."""
        model, cases = self.model, self.model.loads.cases
        values = np.empty((len(cases), len(self.times), len(model.area)))
        lowest, highest = np.empty((2, len(cases), len(model.area)))
        factors = Factors(model.layout.pattern)
        for name, case in cases.items():
            march = _March(self, properties, _Drive(model, properties, case), factors)
            try:
                lowest[case], highest[case] = march.fill(values[case])
            except ModelError as error:
                raise ModelError(f"case {name!r}: {error}") from None
        counts = factors.iterations, factors.factorizations
        return Temperatures(model, values, lowest, highest, *counts, self.times)


class _Drive:
    """One case's sources and fixed temperatures as functions of time."""

    def __init__(self, model: Model, properties: Properties, case: int) -> None:
        loads, size = model.loads, len(model.area)
        self.model, self.properties, self.period = model, properties, loads.period
        absorbed, own = model.absorbed(properties), slice(case * size, (case + 1) * size)
        self.case, self.power, self.fixed = case, absorbed[None, own], loads.t_fixed[None, own]
        self.constant = model.sources(properties, self.power, self.fixed), self.fixed
        rows = loads.slots + np.flatnonzero(loads.slot[loads.slots :] // size == case)
        self.corners = np.unique(loads.time[rows])
        self.varying, starts = np.unique(loads.node[rows], return_index=True)
        self.grid = np.union1d(self.corners, [0, self.period or 0])
        # Each history has a power and a fixed temperature, of which one is 0 throughout. On each
        # piece of the grid they are a value at its start and a slope.
        self.values = np.zeros((len(self.grid), 2, len(self.varying)))
        self.slopes = np.zeros_like(self.values)
        for column, history in enumerate(np.split(rows, starts)[1:]):
            times = loads.time[history]
            points = np.column_stack((absorbed[history], loads.t_fixed[history]))
            if self.period is None:
                times, points = (
                    np.r_[-1, times, self.grid[-1] + 1],
                    points[np.r_[0, : len(times), -1]],
                )
            else:
                points = points[np.r_[-1, : len(times), 0]]
                times = np.r_[times[-1] - self.period, times, times[0] + self.period]
            piece = np.searchsorted(times[:-1], self.grid, "right") - 1
            self.values[:, :, column] = points[piece]
            if not loads.stepwise:
                widths = np.diff(times)[piece, None]
                slopes = np.diff(points, axis=0)[piece] / np.where(widths > 0, widths, np.inf)
                self.values[:, :, column] += slopes * (self.grid - times[piece])[:, None]
                self.slopes[:, :, column] = slopes
        self.piece, self.origin = 0, 0.0

    def stops(self, end: float) -> Array:
        """Return the times before `end` at which a load has a corner or a jump."""
        if self.period is None or not len(self.corners):
            return self.corners[self.corners < end]
        stops = np.add.outer(np.arange(0, end, self.period), self.grid[:-1]).ravel()
        return stops[stops < end]

    def enter(self, time: float) -> None:
        """Use the piece of the histories that holds `time`, up to and including its ends."""
        phase = time if self.period is None else time % self.period
        self.piece = int(np.searchsorted(self.grid, phase, "right")) - 1
        self.origin = time - phase + self.grid[self.piece]

    def at(self, time: float) -> tuple[Array, Array]:
        """Return the sources and the fixed temperatures, as one row each."""
        if not len(self.varying):
            return self.constant
        change = self.values[self.piece] + self.slopes[self.piece] * (time - self.origin)
        power, fixed = self.power.copy(), self.fixed.copy()
        power[0, self.varying] += change[0]
        fixed[0, self.varying] += change[1]
        return self.model.sources(self.properties, power, fixed), fixed

    def at_rest(self) -> tuple[Array, Array]:
        """Return the same for the mean loads, or if they do not repeat, for those at time 0."""
        if self.period is None:
            return self.at(0)
        _, sources, fixed = self.model.steady_terms(self.properties)
        return sources[[self.case]], fixed[[self.case]]


class _March:
    """The integration of one case."""

    def __init__(
        self, plan: Transient, properties: Properties, drive: _Drive, factors: Factors
    ) -> None:
        self.plan, self.drive, self.factors = plan, drive, factors
        self.layout, self.free = plan.model.layout, plan.model.layout.free
        self.balance = plan.model.balance(properties)
        self.capacitance = properties["capacitance"][self.free]
        self.end = float(plan.times[-1])
        self.time, self.length = 0.0, 1e-3 * self.end
        self.state = self._initial_state()
        self.lowest, self.highest = self.state.copy(), self.state.copy()

    def fill(self, reports: Array) -> tuple[Array, Array]:
        """Write a row for each of the plan's times. Return each node's lowest and highest."""
        times = self.plan.times
        done = 0
        for stop in np.union1d(times, self.drive.stops(self.end)).tolist():
            if stop - self.time > RESOLUTION * self.end:
                self.drive.enter((self.time + stop) / 2)
                self._advance(stop)
            if stop == times[done]:
                reports[done] = self.state
                done += 1
        return self.lowest, self.highest

    def _initial_state(self) -> Array:
        initial = self.plan.model.nodes.t_initial[self.free]
        if self.plan.starts_steady:
            resting = self._solve(self.balance, *self.drive.at_rest(), initial)
            if resting is None:
                raise ModelError("there is no steady state to start from; give t_initial")
            initial = resting[self.free]
        # A step too short to move the nodes that store heat brings the others into balance.
        hold, stores = self.capacitance / (SHORTEST_STEP * self.end), self.capacitance > 0
        sources, fixed = self.drive.at(0)
        sources = sources + hold * np.nan_to_num(initial)
        state = self._solve(self._with_storage(hold), sources, fixed, initial)
        if state is None:
            raise ModelError("the nodes with no capacitance cannot be in balance at time 0")
        state[self.free[stores]] = initial[stores]
        return state

    def _advance(self, stop: float) -> None:
        while self.time < stop:
            steps = np.ceil((stop - self.time) / self.length)
            length = (stop - self.time) / steps
            state, error = self._try_step(length)
            growth = min(max(0.9 * max(error, 1e-8) ** -0.25, 0.1), 5)
            if error <= 1:
                self.time, self.state = stop if steps == 1 else self.time + length, state
                np.minimum(self.lowest, state, out=self.lowest)
                np.maximum(self.highest, state, out=self.highest)
                # A step that a stop cut short says little about how long the next may be.
                self.length = max(length * growth, self.length if growth >= 1 else 0)
                continue
            self.length = length * growth
            if self.length < SHORTEST_STEP * self.end:
                raise ModelError(
                    f"the integration cannot pass time {self.time:g}; a negative load may have "
                    "cooled a node to absolute zero"
                )

    def _try_step(self, length: float) -> tuple[Array, float]:
        """Return the state after a step, and its error as a multiple of what is allowed."""
        hold = self.capacitance / (GAMMA * length)
        balance, start = self._with_storage(hold), self.state[self.free]
        changes, stage = np.zeros((len(TABLEAU), len(start))), start
        for index, weights in enumerate(TABLEAU):
            base = start + weights @ changes
            sources, fixed = self.drive.at(self.time + FRACTIONS[index] * length)
            state = self._solve(balance, sources + hold * base, fixed, stage)
            if state is None:
                return self.state, np.inf
            stage = state[self.free]
            changes[index] = (stage - base) / GAMMA
        # Passing the estimate through the stage's matrix damps its stiff parts, as the method does.
        estimate = hold * (ERROR_WEIGHTS @ changes)
        error = balance.differentiate(stage, estimate[None, None], self.factors, ROUGH)[0, 0]
        assert state is not None
        size = float(np.max(np.abs(error) / (stage + 1))) / self.plan.tolerance
        return state, size if np.isfinite(size) else np.inf

    def _with_storage(self, hold: Array) -> Balance:
        own = self.balance
        return Balance(
            self.layout.pattern, own.conductance, own.radiation, own.leak + hold, own.emission
        )

    def _solve(self, balance: Balance, sources: Array, fixed: Array, guess: Array) -> Array | None:
        start = fixed.copy()
        start[0, self.free] = guess
        tolerance = max(min(TOLERANCE, 1e-3 * self.plan.tolerance), 1e-14)
        values, settled = balance.solve(sources, start, self.factors, 0, tolerance)
        return values[0] if settled else None

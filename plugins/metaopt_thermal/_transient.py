"""Transients, by a singly diagonally implicit Runge-Kutta method.

A stage Y solves C (Y - base) / (γ h) = r(Y). That is a steady state with a conductance C / (γ h)
from each node to `base`, so the steady kernel solves it and keeps its factors from step to step.
The last stage is the step's result, so a node with no capacitance is always in balance; SciPy's
integrators cannot take such nodes. Steps end wherever a load has a corner or a jump, and wherever
a thermostat switches. Where a capacitance depends on temperature, the method follows the heat that
the node holds, so no latent heat is stepped over.
"""

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError, ModelError
from metaopt.toolkit import Array, Mask
from metaopt_thermal._drive import RESOLUTION, Drive
from metaopt_thermal._kernel import Balance, Factors
from metaopt_thermal._model import TOLERANCE, Model
from metaopt_thermal._sdirk import ERROR_WEIGHTS, FRACTIONS, GAMMA, TABLEAU
from metaopt_thermal._sheets import Properties
from metaopt_thermal._temperatures import Temperatures
from metaopt_thermal._thermostats import Thermostats

TRANSIENT_TOLERANCE = 1e-7
MAX_REPORTED = 5_000_000
MAX_STOPS = 1_000_000
ESTIMATE_TOLERANCE = 1e-5  # enough for the first two digits of an error estimate
SHORTEST_STEP = 1e-15  # as a fraction of the whole span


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
        if (heaters := model.heaters) is not None:
            cause = "a transient needs its t_on and t_off"
            heaters.check.refuse(np.isnan(heaters.t_on), None, cause)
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
        heaters = 0 if model.heaters is None else len(model.heaters.names)
        duty, switches = np.empty((len(cases), len(self.times), heaters)), []
        for name, case in cases.items():
            try:
                march = _March(self, properties, Drive(model, properties, case), factors)
                lowest[case], highest[case] = march.fill(values[case], duty[case])
            except ModelError as error:
                raise ModelError(f"case {name!r}: {error}") from None
            switches.append([] if march.thermostats is None else march.thermostats.switches)
        counts = factors.iterations, factors.factorizations
        return Temperatures(
            model, values, lowest, highest, *counts, self.times, properties, duty, switches
        )


class _March:
    """The integration of one case."""

    def __init__(
        self, plan: Transient, properties: Properties, drive: Drive, factors: Factors
    ) -> None:
        self.plan, self.drive, self.factors, self.properties = plan, drive, factors, properties
        self.model, self.free = plan.model, plan.model.layout.free
        self.balance = self.model.balance(properties)
        self.capacitance = properties["capacitance"][self.free]
        self.end = float(plan.times[-1])
        self.time, self.length, self.instant = 0.0, 1e-3 * self.end, RESOLUTION * self.end
        self.thermostats: Thermostats | None = None
        self.heating: Array | None = None
        self.sensors_jump = False
        if (heaters := self.model.heaters) is not None:
            self.thermostats = Thermostats(heaters, drive.case, plan.tolerance, self.instant)
            stores = (properties["capacitance"] > 0) & np.isnan(self.model.nodes.t_fixed)
            self.sensors_jump = not stores[heaters.sensor].all()
        self.lowest, self.highest = np.multiply.outer(
            [np.inf, -np.inf], np.ones(len(self.model.area))
        )
        self._start()

    def fill(self, reports: Array, duty: Array) -> tuple[Array, Array]:
        """Write a row for each of the plan's times. Return each node's lowest and highest."""
        times = self.plan.times
        done = 0
        for stop in np.union1d(times, self.drive.stops(self.end)).tolist():
            if stop - self.time > self.instant:
                self.drive.enter((self.time + stop) / 2)
                if self.sensors_jump:
                    self._accept(self._balanced(self.state[self.free]))
                self._advance(stop)
            if stop == times[done]:
                reports[done] = self.state
                if self.thermostats is not None:
                    duty[done] = self.thermostats.on
                done += 1
        return self.lowest, self.highest

    def _start(self) -> None:
        by_case, case = self.model.t_initial, self.drive.case
        initial = (self.model.nodes.t_initial if by_case is None else by_case[case])[self.free]
        if self.plan.starts_steady:
            sources, fixed = self.drive.at_rest()
            if self.thermostats is not None:
                assert self.model.set_points is not None
                set_points = self.model.set_points
                duty = set_points.duty(case, self.balance, sources[0], fixed[0], self.factors)
                sources = sources + set_points.sources(case, duty)
                self._switch(duty >= 1)
            resting = self._solve(self.balance, sources, fixed, initial)
            if resting is None or np.isnan(sources).any():
                raise ModelError("there is no steady state to start from; give t_initial")
            initial = resting[self.free]
        self._accept(self._balanced(initial))

    def _accept(self, state: Array) -> None:
        """Take a new state, and switch the heaters that are due."""
        while True:
            self.state = state
            np.minimum(self.lowest, state, out=self.lowest)
            np.maximum(self.highest, state, out=self.highest)
            if self.thermostats is None or not (due := self.thermostats.due(state)).any():
                return
            self._switch(due)
            if not self.capacitance.all():
                state = self._balanced(state[self.free])

    def _switch(self, which: Mask) -> None:
        assert self.thermostats is not None and self.model.set_points is not None
        self.thermostats.switch(which, self.time)
        self.heating = self.model.set_points.sources(self.drive.case, 1.0 * self.thermostats.on)

    def _balanced(self, temperatures: Array) -> Array:
        """A step too short to move the nodes that store heat brings the others into balance."""
        storage, stores = self.capacitance / (SHORTEST_STEP * self.end), self.capacitance > 0
        sources, fixed = self._sources(self.time)
        sources = sources + storage * self.model.layout.content(np.nan_to_num(temperatures))
        state = self._solve(self._with_storage(storage), sources, fixed, temperatures)
        if state is None:
            cause = "the nodes with no capacitance cannot be in balance"
            raise ModelError(f"{cause} at time {self.time:g}")
        state[self.free[stores]] = temperatures[stores]
        return state

    def _advance(self, stop: float) -> None:
        target = stop
        while self.time < stop:
            steps = np.ceil((target - self.time) / self.length)
            length = (target - self.time) / steps
            stages, error = self._try_step(length)
            growth = min(max(0.9 * max(error, 1e-8) ** -0.25, 0.1), 5)
            if error > 1:
                self.length = length * growth
                if self.length < SHORTEST_STEP * self.end:
                    raise ModelError(
                        f"the integration cannot pass time {self.time:g}; a negative load may have "
                        "cooled a node to absolute zero"
                    )
                continue
            if self.thermostats is not None and length > 2 * self.instant:
                fraction = self.thermostats.crossing(self.state, np.array(stages))
                if fraction is not None:
                    target = self.time + min(
                        max(fraction * length, self.instant), length - self.instant
                    )
                    continue
            self.time, target = (target, stop) if steps == 1 else (self.time + length, target)
            self._accept(stages[-1])
            # A step that a stop cut short says little about how long the next may be.
            self.length = max(length * growth, self.length if growth >= 1 else 0)

    def _try_step(self, length: float) -> tuple[list[Array], float]:
        """Return the state at each stage of a step, and its error over what is allowed."""
        storage, content = self.capacitance / (GAMMA * length), self.model.layout.content
        balance, stage = self._with_storage(storage), self.state[self.free]
        start, changes, stages = content(stage), np.zeros((len(TABLEAU), len(stage))), []
        for index, weights in enumerate(TABLEAU):
            base = start + weights @ changes
            sources, fixed = self._sources(self.time + FRACTIONS[index] * length)
            state = self._solve(balance, sources + storage * base, fixed, stage)
            if state is None:
                return [], np.inf
            stage = state[self.free]
            changes[index] = (content(stage) - base) / GAMMA
            stages.append(state)
        # Passing the estimate through the stage's matrix damps its stiff parts, as the method does.
        estimate = storage * (ERROR_WEIGHTS @ changes)
        error = balance.differentiate(
            stage, estimate[None, None], self.factors, ESTIMATE_TOLERANCE
        )[0, 0]
        size = float(np.max(np.abs(error) / (stage + 1))) / self.plan.tolerance
        return stages, size if np.isfinite(size) else np.inf

    def _sources(self, time: float) -> tuple[Array, Array]:
        sources, fixed = self.drive.at(time)
        return sources if self.heating is None else sources + self.heating, fixed

    def _with_storage(self, storage: Array) -> Balance:
        return self.model.layout.with_storage(self.balance, self.properties["conductance"], storage)

    def _solve(self, balance: Balance, sources: Array, fixed: Array, guess: Array) -> Array | None:
        start = fixed.copy()
        start[0, self.free] = guess
        tolerance = max(min(TOLERANCE, 1e-3 * self.plan.tolerance), 1e-14)
        values, converged = balance.solve(sources, start, self.factors, 0, tolerance)
        return values[0] if converged else None

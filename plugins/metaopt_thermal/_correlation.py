"""Correlation: fitting a network's unknown properties to measured temperatures."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError, ModelError, Problem, Result, Variable
from metaopt.cases import Findings, Listing
from metaopt.toolkit import WIDEST_STEP, Array, Indices, difference_moves
from metaopt_thermal._loads import LOADS
from metaopt_thermal._measurements import read_measurements
from metaopt_thermal._model import Description
from metaopt_thermal._names import find
from metaopt_thermal._network import Network
from metaopt_thermal._parametric import Parametric, Setting, as_point
from metaopt_thermal._records import Measurement
from metaopt_thermal._regions import OPTICS
from metaopt_thermal._reports import Reporter, joined
from metaopt_thermal._sheets import LARGEST, Source, is_number
from metaopt_thermal._temperatures import Temperatures
from metaopt_thermal._transient import TRANSIENT_TOLERANCE, Transient
from metaopt_thermal._units import Units

OF_CONDUCTORS = ("conductance", "radiative_area")
QUANTITIES = (*OF_CONDUCTORS, *OPTICS, *LOADS, "capacitance")
# A range wider than this is searched evenly over its orders of magnitude.
WIDE = 20


@dataclass(frozen=True)
class Unknown:
    """One number to fit, between `low` and `high`.

    quantity: "conductance" or "radiative_area", `between` a pair of nodes or several pairs; or of
        some `nodes`, "absorptance", "emittance", "capacitance", or the loads "solar", "albedo",
        "infrared" and "heat".
    cases: for a load, the cases in which it is unknown; by default all.
    scale: fit a factor on the values that the network has, rather than one value for them all.
    """

    quantity: str
    low: float
    high: float
    _: KW_ONLY
    between: Sequence[Any] = ()
    nodes: Sequence[str] = ()
    cases: Sequence[str] = ()
    scale: bool = False
    name: str | None = None


class Correlation:
    """The fit of some unknowns to measurements: a table's path or a list of `Measurement`.

    Measurements with times are compared with a transient, and others with the steady state.
    Pass `problem` to `metaopt.solve`; the result has the standard errors.
    """

    _reporter = Reporter()

    def __init__(
        self, network: Network, unknowns: Sequence[Unknown], measurements: Source[Measurement]
    ) -> None:
        description, self._reporter = network._description, network._reporter
        if not unknowns:
            raise InputError("unknown: mark at least one property as unknown")
        self._measured = measured = read_measurements(measurements, description)
        self._variables: list[Variable] = []
        settings: list[Setting] = []
        for position, unknown in enumerate(unknowns, 1):
            where = f"unknown {position}"
            setting, name = _setting(where, unknown, description)
            self._variables.append(_variable(where, unknown, setting, name, description.units))
            if unknown.quantity == "capacitance" and measured.time is None:
                raise InputError(f"{where}: a capacitance shows only in measurements with times")
            for number, other in enumerate(settings, 1):
                if (
                    other.quantity == setting.quantity
                    and np.isin(other.entries, setting.entries).any()
                ):
                    raise InputError(
                        f"{where}: unknown {number} already sets this {other.quantity}"
                    )
                if self._variables[number - 1].name == self._variables[-1].name:
                    raise InputError(f"{where}: unknown {number} has the same name; give another")
            settings.append(setting)
        nominal = [
            np.sqrt(v.low * v.high) if v.log else (v.low + v.high) / 2 for v in self._variables
        ]
        self._parametric = Parametric(description, settings, np.array(nominal))
        self._transient = None
        if measured.time is None:
            self._parametric.model.check_steady()
        else:
            times, self._instant = np.unique(measured.time, return_inverse=True)
            self._transient = Transient(self._parametric.model, times, TRANSIENT_TOLERANCE)

    @property
    def problem(self) -> Problem:
        """A least-squares problem whose residuals are computed less measured temperatures."""
        model, measured = self._parametric.model, self._measured
        names, cases = list(model.nodes.index), list(model.loads.cases)
        labels = [
            f"node {names[n]} in case {cases[c]}"
            for n, c in zip(measured.node, measured.case, strict=True)
        ]
        if measured.time is not None:
            labels = [
                f"{label} at {time:g} {model.units.time}"
                for label, time in zip(labels, measured.time, strict=True)
            ]
        return Problem(
            self._variables,
            residuals=self._residuals,
            jacobian=self._jacobian,
            sigma=measured.sigma,
            channels=[names[node] for node in measured.node],
            labels=labels,
        )

    def temperatures(self, x: ArrayLike) -> Temperatures:
        """Solve the network with these values of the unknowns."""
        point = as_point(x, len(self._variables))
        if self._transient is None:
            return self._parametric.solution(point)
        return self._transient.run(self._parametric.properties(point))

    def findings(self, result: Result | None) -> Findings:
        """Report each measurement beside the fitted model's value, and all its temperatures."""
        assert result is not None
        solution, measured = self.temperatures(result.x), self._measured
        units, cases, nodes = self._parametric.model.units, solution.cases, solution.nodes
        computed = self._at_sensors(solution.values)
        scale = self._reporter.scale(solution)
        misfit, degrees = scale.size * (computed - measured.temperature), scale.difference
        numbers = {} if measured.time is None else {f"time [{units.time}]": measured.time}
        numbers[f"measured [{scale.name}]"] = scale.of(measured.temperature)
        numbers[f"computed [{scale.name}]"] = scale.of(computed)
        numbers[f"difference [{degrees}]"] = misfit
        table = np.column_stack(list(numbers.values())).tolist()
        rows = [
            [cases[case], nodes[node], *row]
            for case, node, row in zip(measured.case, measured.node, table, strict=True)
        ]
        worst = int(np.abs(misfit).argmax())
        note = (
            f"The model is {np.sqrt(np.mean(misfit**2)):.3g} {degrees} rms from the measurements, "
            f"and furthest, by {misfit[worst]:+.3g} {degrees}, at node {rows[worst][1]} in case "
            f"{rows[worst][0]}."
        )
        listing = Listing("measurements", "Measurements", ["case", "node", *numbers], rows)
        solved = self._reporter.findings(solution, measured.doubts)
        return joined(Findings({}, [listing, replace(listing, name="curve")], [note]), solved)

    def _at_sensors(self, values: Array) -> Array:
        if self._transient is None:
            return values[self._measured.case, self._measured.node]
        return values[self._measured.case, self._instant, self._measured.node]

    def _residuals(self, x: Array) -> Array:
        try:
            return self._at_sensors(self.temperatures(x).values) - self._measured.temperature
        except ModelError:
            return np.full_like(self._measured.temperature, np.nan)

    def _jacobian(self, x: Array) -> Array:
        if self._transient is None:
            return self._at_sensors(self._parametric.derivatives(x))
        low, high, log = np.array([(v.low, v.high, v.log) for v in self._variables]).T
        # The step is wide, to stay far above the integrator's error.
        sizes = WIDEST_STEP * np.where(log, x, (high - low) / 10)
        first, second = map(np.diag, difference_moves(x, sizes, low, high))
        changes = [
            self._residuals(x + a) - self._residuals(x + b)
            for a, b in zip(first, second, strict=True)
        ]
        return np.transpose(changes) / np.where(low < high, np.diag(first - second), 1.0)


def _setting(where: str, unknown: Unknown, description: Description) -> tuple[Setting, str]:
    """Find the entries that an unknown sets, and a name for it."""
    quantity, names = unknown.quantity, list(description.nodes.index)
    if quantity not in QUANTITIES:
        raise InputError(f"{where}: quantity {quantity!r} is not one of {', '.join(QUANTITIES)}")
    needed, unwanted = ("between", "nodes") if quantity in OF_CONDUCTORS else ("nodes", "between")
    if not getattr(unknown, needed) or getattr(unknown, unwanted):
        raise InputError(f"{where}: say where the {quantity} is with `{needed}` alone")
    if unknown.cases and quantity not in LOADS:
        raise InputError(f"{where}: only a load can be unknown in some cases and not others")
    if quantity in OF_CONDUCTORS:
        entries, leading, place = _conductors(where, unknown, description)
    else:
        entries = _nodes(where, unknown, description)
        leading, place = np.ones(len(entries)), names[entries[0]]
    if quantity in LOADS:
        loads = description.loads
        cases = find(where, "case", unknown.cases or loads.cases, loads.cases)
        entries = np.flatnonzero(np.isin(loads.slot, np.add.outer(cases * len(names), entries)))
        leading = np.ones(len(entries))
        place += f"@{list(loads.cases)[cases[0]]}" if unknown.cases else ""
        if entries[-1] >= loads.slots and not unknown.scale:
            raise InputError(f"{where}: this node's loads vary with time, so set `scale`")
    if not unknown.scale:
        return Setting(quantity, entries, leading), f"{place}.{quantity}"
    given = description.properties[quantity][entries]
    if np.isnan(given).any() or not given.any():
        raise InputError(f"{where}: there is no {quantity} here to scale")
    return Setting(quantity, entries, given), f"{place}.{quantity}_factor"


def _nodes(where: str, unknown: Unknown, description: Description) -> Indices:
    parts, names = description.nodes, list(description.nodes.index)
    nodes = find(where, "node", unknown.nodes, parts.index)
    for node in nodes:
        name = names[node]
        if not np.isnan(parts.t_fixed[node]):
            raise InputError(f"{where}: node {name!r} is fixed, so this would change nothing")
        if unknown.quantity not in ("heat", "capacitance") and not parts.area[node] > 0:
            raise InputError(f"{where}: node {name!r} has no area, so this would change nothing")
    return nodes


def _conductors(
    where: str, unknown: Unknown, description: Description
) -> tuple[Indices, Array, str]:
    """Return the conductors between some pairs, and a 1 for the largest of each pair's."""
    between, given = unknown.between, description.conductors.properties[unknown.quantity]
    pairs = [between] if isinstance(between[0], str | int) else between
    conductors, found = description.conductors, {}
    for pair in pairs:
        ends = find(where, "node", pair, description.nodes.index)
        if len(ends) != 2:
            raise InputError(f"{where}: between: {pair!r} is not a pair of different nodes")
        rows = np.isin(conductors.first, ends) & (conductors.first + conductors.second == sum(ends))
        if not rows.any():
            raise InputError(f"{where}: no conductor joins {pair[0]!r} and {pair[1]!r}; list one")
        found[frozenset(ends)] = np.flatnonzero(rows)
    leading = np.concatenate([rows == rows[given[rows].argmax()] for rows in found.values()]) * 1.0
    return np.concatenate(list(found.values())), leading, "-".join(map(str, pairs[0]))


def _variable(where: str, unknown: Unknown, setting: Setting, name: str, units: Units) -> Variable:
    low, high = unknown.low, unknown.high
    if not (is_number(low) and is_number(high) and -LARGEST <= low <= high <= LARGEST):
        raise InputError(f"{where}: min {low!r} and max {high!r} are not numbers in that order")
    if low < 0 and unknown.quantity != "heat":
        raise InputError(f"{where}: the {unknown.quantity} cannot be negative, as min {low:g} is")
    if unknown.quantity in OPTICS and high * setting.factors.max() > 1 + 1e-12:
        raise InputError(f"{where}: max {high:g} would take the {unknown.quantity} above 1")
    unit = "" if unknown.scale else units.of(unknown.quantity)
    return Variable(low, high, name=unknown.name or name, log=0 < WIDE * low < high, unit=unit)

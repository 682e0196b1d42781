"""A network's solution, and how it stands against the nodes' limits."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from metaopt.toolkit import Array
from metaopt_thermal._flows import HeaterUse, conductor_flows, heater_use, node_balances
from metaopt_thermal._model import Model
from metaopt_thermal._names import unknown
from metaopt_thermal._sheets import Properties, warn
from metaopt_thermal._units import scale_for


class Critical(NamedTuple):
    """The node and case that set β, and which limit, "t_min" or "t_max", they are nearest."""

    node: str
    case: str
    limit: str
    temperature: float


def excursions(lowest: Array, highest: Array, t_min: Array, t_max: Array) -> Array:
    """Return how far below and how far above its range each node is, in units of that range.

    The largest is β (Costello, Harper and Aston 1968, Eq. 2.1 and 2.2).
    """
    return np.stack((t_min - lowest, highest - t_max)) / (t_max - t_min)


@dataclass(eq=False, slots=True)
class Temperatures:
    """`temperatures[case, node]` is a number, or for a transient an array that matches `times`.

    values: by case and node, or by case, time and node.
    lowest, highest: by case and node, over every step of a transient, reported or not.
    iterations, factorizations: what the solution took.
    """

    _model: Model = field(repr=False)
    values: Array
    lowest: Array = field(repr=False)
    highest: Array = field(repr=False)
    iterations: int
    factorizations: int
    times: Array | None = None
    _properties: Properties | None = field(default=None, repr=False)
    _duty: Array | None = field(default=None, repr=False)
    _switches: list[list[list[float]]] | None = field(default=None, repr=False)

    @property
    def nodes(self) -> list[str]:
        return list(self._model.nodes.index)

    @property
    def cases(self) -> list[str]:
        return list(self._model.loads.cases)

    def __getitem__(self, key: tuple[str, str]) -> Array:
        case, node = map(str, key)
        cases, nodes = self._model.loads.cases, self._model.nodes.index
        for kind, name, known in ("case", case, cases), ("node", node, nodes):
            if len(known.every(name)) != 1:
                raise KeyError(unknown(kind, name, known))
        return self.values[cases[case]].T[nodes[node]]

    def in_unit(self, unit: str) -> Array:
        """Return `values` in "K", "°C", "°R" or "°F"."""
        return scale_for(self._model.units, unit).of(self.values)

    @property
    def conductors(self) -> list[tuple[str, str]]:
        """The first and second node of each conductor."""
        names, ends = self.nodes, self._model.conductors
        return [(names[i], names[j]) for i, j in zip(ends.first, ends.second, strict=True)]

    @property
    def flows(self) -> Array:
        """The heat from each conductor's first node to its second, laid out as `values` is."""
        return np.add(*conductor_flows(self._model, self._used, self.values))

    @property
    def balances(self) -> dict[str, Array]:
        """The heat into each node by "loads", "heaters", "conduction", "radiation" and "emission".

        "net" is their sum: what a fixed node takes away or a free one stores, so 0 when steady.
        """
        return node_balances(self._model, self._used, self.values, self.times, self._duty)

    @property
    def heaters(self) -> dict[tuple[str, str], HeaterUse]:
        """By case and heater: its mean `power` and `duty_cycle`, and `energy` and `switches`."""
        heaters, uses = self._model.heaters, {}
        if heaters is None or self._duty is None:
            return {}
        for case, heater in np.argwhere(heaters.power > 0):
            power = float(heaters.power[case, heater])
            if self.times is None or self._switches is None:
                duty = float(self._duty[case, heater])
                use = HeaterUse(power * duty, duty)
            else:
                use = heater_use(power, self._switches[case][heater], float(self.times[-1]))
            uses[self.cases[case], heaters.names[heater]] = use
        return uses

    @property
    def beta(self) -> float | None:
        """At most 0 if every node is within its limits, -0.5 at best; None if none has any."""
        beyond = self._excursions()
        return None if np.isnan(beyond).all() else float(np.nanmax(beyond))

    @property
    def critical(self) -> Critical | None:
        """What sets β."""
        beyond = self._excursions()
        if np.isnan(beyond).all():
            return None
        side, case, node = map(int, np.unravel_index(np.nanargmax(beyond), beyond.shape))
        temperature = float((self.lowest, self.highest)[side][case, node])
        return Critical(self.nodes[node], self.cases[case], ("t_min", "t_max")[side], temperature)

    @property
    def _used(self) -> Properties:
        return self._model.nominal if self._properties is None else self._properties

    def _warn_of_curves(self) -> list[str]:
        """Warn of the curves that were used beyond their ends, and return the warnings."""
        curves, conductors = self._model.curves, self._model.conductors
        if curves is None:
            return []
        uses = [(conductors.curve, conductors.first), (conductors.curve, conductors.second)]
        if self.times is not None:
            uses.append((self._model.nodes.curve, np.arange(len(self.nodes))))
        warned: list[str] = []
        for name, curve in curves.index.items():
            nodes = [node for own, ends in uses if own is not None for node in ends[own == curve]]
            (low, high), unit = curves.spans[curve], self._model.units.temperature
            lowest = self.lowest[:, nodes].min(initial=low)
            highest = self.highest[:, nodes].max(initial=high)
            if max(low - lowest, highest - high) > 1e-6 * high:
                reached = lowest if low - lowest > highest - high else highest
                span = f"curve {name!r} runs from {low:g} to {high:g} {unit}"
                warn(warned, f"{span}; at {reached:g} {unit} the factor at its end was used")
        return warned

    def _excursions(self) -> Array:
        nodes = self._model.nodes
        return excursions(self.lowest, self.highest, nodes.t_min, nodes.t_max)

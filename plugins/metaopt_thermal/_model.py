"""A checked network, and its heat balance for any values of its properties.

Each free node i obeys (Costello, Harper and Aston 1968, Eq. 3.1 and 8.2)

    C dT/dt = area (α (solar + albedo) + ε (infrared - σ T⁴)) + heat
              - Σ conductance (T - T_j) - Σ σ radiative_area (T⁴ - T_j⁴)

to which heaters add. A curve multiplies C, or a conductance by its mean between T and T_j.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metaopt import InputError
from metaopt.toolkit import Array, Indices, Mask
from metaopt_thermal._curves import Curves
from metaopt_thermal._heaters import Heaters
from metaopt_thermal._kernel import Balance, Factors
from metaopt_thermal._layout import Layout, total
from metaopt_thermal._loads import Loads
from metaopt_thermal._parts import Conductors, Nodes
from metaopt_thermal._set_points import SetPoints
from metaopt_thermal._sheets import Properties
from metaopt_thermal._units import Units

TOLERANCE = 1e-11


@dataclass(frozen=True)
class Views:
    """How surfaces radiate in a model whose radiative analysis has been done already.

    Their nodes emit only through conductors. Each of the `conductors` has a radiative area of its
    node's emittance times its `area`.

    unstated: by optical property, the nodes for which it matters and only a placeholder is known.
    """

    conductors: Indices
    node: Indices
    area: Array
    unstated: dict[str, Mask]


@dataclass(frozen=True)
class Description:
    """What the tables say. Optical properties that they leave out are NaN.

    t_initial: by case and node, if the cases do not all start from the nodes' own.
    file_doubts: warnings that belong to none of its parts.
    """

    units: Units
    nodes: Nodes
    conductors: Conductors
    loads: Loads
    heaters: Heaters | None = None
    curves: Curves | None = None
    views: Views | None = None
    t_initial: Array | None = None
    file_doubts: Sequence[str] = ()

    @property
    def doubts(self) -> list[str]:
        """Every warning raised while it was read."""
        heaters = self.heaters and self.heaters.check
        parts = self.nodes.check, self.conductors, self.loads, heaters, self.curves
        return [*self.file_doubts, *(text for part in parts if part for text in part.doubts)]

    @property
    def properties(self) -> Properties:
        fixed = {"t_fixed": self.loads.average(self.loads.t_fixed).ravel()}
        return self.nodes.properties | self.conductors.properties | self.loads.properties | fixed


class Model:
    """A description with nominal properties, which decide what is joined to what."""

    heaters: Heaters | None = None
    set_points: SetPoints | None = None
    curves: Curves | None = None
    views: Views | None = None
    t_initial: Array | None = None

    def __init__(self, description: Description, properties: Properties) -> None:
        self.nodes, self.conductors = description.nodes, description.conductors
        self.loads, self.units = description.loads, description.units
        self.sigma = self.units.stefan_boltzmann
        fixed = ~np.isnan(self.nodes.t_fixed)
        self.area = np.where(fixed, 0, np.nan_to_num(self.nodes.area))
        self._check_coatings(properties)
        optics = {name: np.nan_to_num(properties[name]) for name in ("absorptance", "emittance")}
        self.nominal = properties | optics
        self.heaters, self.curves = description.heaters, description.curves
        self.views, self.t_initial = description.views, description.t_initial
        self.layout = Layout(self.nodes, self.conductors, self.nominal, self.curves)
        if self.heaters is not None:
            self.set_points = SetPoints(self.heaters, self.layout)

    @property
    def emitting_area(self) -> Array:
        """The area through which each node radiates to absolute zero."""
        return self.area if self.views is None else np.zeros_like(self.area)

    def balance(self, properties: Properties) -> Balance:
        radiation = self.sigma * properties["radiative_area"]
        emission = self.sigma * self.emitting_area * properties["emittance"]
        return self.layout.balance(properties["conductance"], radiation, emission)

    def absorbed(self, properties: Properties) -> Array:
        """Return the power that each row of the loads brings to its node."""
        node = self.loads.node
        sunlight = properties["absorptance"][node] * (properties["solar"] + properties["albedo"])
        infrared = properties["emittance"][node] * properties["infrared"]
        return self.area[node] * (sunlight + infrared) + properties["heat"]

    def sources(self, properties: Properties, power: Array, fixed: Array) -> Array:
        radiation = self.sigma * properties["radiative_area"]
        return self.layout.sources(properties["conductance"], radiation, power, fixed)

    def drop(self, quantity: str, conductors: Indices, values: Array) -> Array:
        """Return some conductors' flows for each unit of their conductance or radiative area."""
        ends = self.conductors.first[conductors], self.conductors.second[conductors]
        here, there = values[..., ends[0]], values[..., ends[1]]
        if quantity == "radiative_area":
            return self.sigma * (here**4 - there**4)
        return self.layout.potential(conductors, here) - self.layout.potential(conductors, there)

    def steady_terms(self, properties: Properties) -> tuple[Balance, Array, Array]:
        """Return the balance, its mean sources, and the fixed temperatures by case and node."""
        power = self.loads.average(self.absorbed(properties))
        fixed = properties["t_fixed"].reshape(power.shape)
        return self.balance(properties), self.sources(properties, power, fixed), fixed

    def solve_steady(
        self,
        balance: Balance,
        sources: Array,
        start: Array,
        factors: Factors,
        scheme: int = 0,
        tolerance: float = TOLERANCE,
    ) -> tuple[Array, int, Array | None]:
        """As `Balance.solve`, with the heaters. Also return their duty, NaN if there is none."""
        duty = None
        if (control := self.set_points) is not None:
            rows = enumerate(zip(sources, start, strict=True))
            duty = np.array([control.duty(case, balance, *row, factors) for case, row in rows])
            sources = sources + [control.sources(case, own) for case, own in enumerate(duty)]
        return *balance.solve(sources, start, factors, scheme, tolerance), duty

    def check_steady(self) -> None:
        """Refuse a network that has no steady state whatever its loads are."""
        if np.isnan(self.loads.weight).any():
            raise InputError(
                "period: the loads vary with time, so a steady state needs the period to average "
                "them over"
            )
        self.check_sinks(np.zeros(len(self.area)), "a fixed node or a surface that radiates")

    def check_sinks(self, capacitance: Array, sinks: str) -> None:
        balance = self.balance(self.nominal)
        is_sink = balance.leak + balance.emission + capacitance[self.layout.free] > 0
        is_sink[self.layout.held] = True
        isolated = self.layout.first_isolated(is_sink)
        if not len(isolated):
            return
        names = list(self.nodes.index)
        others = ", ".join(repr(names[node]) for node in isolated[1:6])
        others += f" and {len(isolated) - 6:,} more" if len(isolated) > 6 else ""
        neighbours = f"; nor from the nodes joined to it: {others}" if others else ""
        cause = f"there is no path from it to a sink ({sinks}){neighbours}"
        raise self.nodes.check.error(int(isolated[0]), None, cause)

    def _check_coatings(self, properties: Properties) -> None:
        check, exposed = self.nodes.check, self.area > 0
        cause = "it has an area, so it needs an emittance"
        check.refuse(exposed & np.isnan(properties["emittance"]), "emittance", cause)
        lit = total(self.loads.node, properties["solar"] + properties["albedo"], len(exposed)) > 0
        cause = "sunlight falls on it, so it needs an absorptance"
        check.refuse(exposed & lit & np.isnan(properties["absorptance"]), "absorptance", cause)

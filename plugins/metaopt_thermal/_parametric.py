"""A network's temperatures, and their exact derivatives, as functions of some of its properties.

Where r(T, p) = 0, dT/dp = J⁻¹ ∂r/∂p with J = -∂r/∂T.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError, ModelError
from metaopt.toolkit import Array, Indices
from metaopt_thermal._kernel import Balance, Factors
from metaopt_thermal._loads import LOADS
from metaopt_thermal._model import TOLERANCE, Description, Model
from metaopt_thermal._sheets import Properties
from metaopt_thermal._temperatures import Temperatures

MAX_DERIVATIVES = 50_000_000


class Setting(NamedTuple):
    """What one parameter sets: each of some entries of a property, to itself times a factor."""

    quantity: str
    entries: Indices
    factors: Array


def as_point(x: ArrayLike, size: int) -> Array:
    """Check a user's values for a study's variables."""
    point = np.asarray(x, dtype=float)
    if point.shape != (size,):
        raise InputError(f"x: expected {size} values, got shape {point.shape}")
    return point


def _dependent_areas(
    description: Description, settings: Sequence[Setting]
) -> list[tuple[int, Setting]]:
    """Return the radiative areas that follow each parameter, if it is an emittance with `Views`."""
    views, check = description.views, description.nodes.check
    if views is None:
        return []
    dependent = []
    taken = np.zeros(len(description.conductors.first), dtype=bool)
    for setting in settings:
        if setting.quantity == "radiative_area":
            taken[setting.entries] = True
    for owner, (quantity, nodes, factors) in enumerate(settings):
        if quantity not in views.unstated:
            continue
        if (unstated := views.unstated[quantity][nodes]).any():
            cause = f"the output lacks the {quantity} that it was computed for; give it in `nodes`"
            raise check.error(int(nodes[unstated.argmax()]), None, cause)
        if quantity == "emittance":
            own, place = np.nonzero(views.node[:, None] == nodes)
            if (twice := taken[views.conductors[own]]).any():
                cause = "its emittance and its radiative_area to space are one unknown; keep one"
                raise check.error(int(views.node[own][twice.argmax()]), None, cause)
            areas = views.area[own] * factors[place]
            dependent.append((owner, Setting("radiative_area", views.conductors[own], areas)))
    return dependent


class Parametric:
    """A network with one parameter for each setting.

    Every solution starts from the nominal design's temperatures and factors, and never from the
    last one's, so that a point's value does not depend on what was evaluated before it.
    """

    def __init__(
        self, description: Description, settings: Sequence[Setting], nominal: Array
    ) -> None:
        if len(settings) * description.loads.slots > MAX_DERIVATIVES:
            raise InputError(f"unknowns by cases by nodes is past the limit of {MAX_DERIVATIVES:,}")
        self.size = len(settings)
        self._settings: dict[str, tuple[Indices, Indices, Array]] = {}
        owned = [*enumerate(settings), *_dependent_areas(description, settings)]
        for quantity in dict.fromkeys(setting.quantity for _, setting in owned):
            some = {k: s for k, s in owned if s.quantity == quantity}
            self._settings[quantity] = (
                np.repeat(list(some), [len(setting.entries) for setting in some.values()]),
                np.concatenate([setting.entries for setting in some.values()]),
                np.concatenate([setting.factors for setting in some.values()]),
            )
        self.model = Model(description, self._applied(description.properties, nominal))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_reference"}

    def properties(self, x: Array) -> Properties:
        return self._applied(self.model.nominal, x)

    def temperatures(self, x: Array) -> Array:
        """Return the steady state by case and node; NaN if there is none."""
        return self._solve(self.properties(x))[0]

    def solution(self, x: Array) -> Temperatures:
        """Return the steady state as a user sees it."""
        properties = self.properties(x)
        values, _, factors, duty = self._solve(properties)
        if np.isnan(values).any():
            raise ModelError("the network has no steady state at these values")
        counts = factors.iterations, factors.factorizations
        return Temperatures(self.model, values, values, values, *counts, None, properties, duty)

    def derivatives(self, x: Array) -> Array:
        """Return the steady state's derivatives by case, node and parameter."""
        properties, free = self.properties(x), self.model.layout.free
        values, balance, factors, duty = self._solve(properties)
        partials = np.zeros((len(values), self.size, values.shape[1]))
        if np.isnan(values).any():
            return partials.transpose(0, 2, 1) + np.nan
        for quantity in self._settings:
            self._add_partials(partials, quantity, properties, values)
        sensitivities = np.zeros_like(partials)
        sensitivities[..., free] = balance.differentiate(
            values[:, free], partials[..., free], factors, TOLERANCE
        )
        if self.model.set_points is not None and duty is not None:
            for case, own in enumerate(sensitivities):
                own[:, free] = self.model.set_points.regulated(
                    case, balance, values[case], duty[case], factors, own[:, free]
                )
        return sensitivities.transpose(0, 2, 1)

    def _applied(self, properties: Properties, x: Array) -> Properties:
        properties = dict(properties)
        for quantity, (owners, entries, factors) in self._settings.items():
            properties[quantity] = properties[quantity].copy()
            properties[quantity][entries] = factors * x[owners]
        return properties

    @cached_property
    def _reference(self) -> tuple[Array, Factors]:
        balance, sources, fixed = self.model.steady_terms(self.model.nominal)
        factors = Factors(self.model.layout.pattern)
        values, converged, _ = self.model.solve_steady(balance, sources, fixed, factors)
        if converged < len(values):
            return fixed, Factors(self.model.layout.pattern)
        return values, factors

    def _solve(self, properties: Properties) -> tuple[Array, Balance, Factors, Array | None]:
        balance, sources, fixed = self.model.steady_terms(properties)
        nearby, factors = self._reference[0], self._reference[1].copy()
        start = np.where(np.isnan(fixed), nearby, fixed)
        values, converged, duty = self.model.solve_steady(balance, sources, start, factors)
        if converged < len(values):
            values[:] = np.nan
        return values, balance, factors, duty

    def _add_partials(
        self, partials: Array, quantity: str, properties: Properties, values: Array
    ) -> None:
        """Add ∂r/∂p, by case, parameter and node, for the parameters that set one quantity."""
        model, loads = self.model, self.model.loads
        owners, entries, factors = self._settings[quantity]
        if quantity in ("conductance", "radiative_area"):
            first, second = model.conductors.first[entries], model.conductors.second[entries]
            flow = factors * model.drop(quantity, entries, values)
            np.add.at(partials.T, (first, owners), -flow.T)
            np.add.at(partials.T, (second, owners), flow.T)
        elif quantity in LOADS:
            case, node = np.divmod(loads.slot[entries], len(model.area))
            gain = factors * loads.weight[entries]
            if quantity != "heat":
                coating = properties["emittance" if quantity == "infrared" else "absorptance"]
                gain = gain * model.area[node] * coating[node]
            np.add.at(partials, (case, owners, node), gain)
        elif quantity == "t_fixed":
            layout, (case, node) = model.layout, np.divmod(entries, len(model.area))
            which, anchor = np.nonzero(node[:, None] == layout.holder)
            case, rows = case[which], layout.anchors[anchor]
            radiant = 4 * model.sigma * values[case, node[which]] ** 3
            gain = properties["conductance"][rows] + properties["radiative_area"][rows] * radiant
            held = layout.free[layout.held[anchor]]
            np.add.at(partials, (case, owners[which], held), factors[which] * gain)
        else:
            if quantity == "absorptance":
                gain = model.area * loads.average(properties["solar"] + properties["albedo"])
            else:
                gain = model.area * loads.average(properties["infrared"])
                gain -= model.emitting_area * model.sigma * values**4
            partials[:, owners, entries] += factors * gain[:, entries]

"""Where a solution's heat goes: through each conductor, into each node, and from each heater."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metaopt.toolkit import Array, Indices
from metaopt_thermal._drive import RESOLUTION, Drive
from metaopt_thermal._model import Model
from metaopt_thermal._sheets import Properties


class HeaterUse(NamedTuple):
    """A heater's mean power, and that over its full power.

    energy, switches: in a transient, what it used, and when it came on, went off and so on.
    """

    power: float
    duty_cycle: float
    energy: float | None = None
    switches: Sequence[float] = ()


def heater_use(power: float, switches: Sequence[float], end: float) -> HeaterUse:
    time_on = float(np.sum(np.diff([*switches, end])[::2]))
    return HeaterUse(power * time_on / end, time_on / end, power * time_on, [*map(float, switches)])


def conductor_flows(model: Model, properties: Properties, values: Array) -> tuple[Array, Array]:
    """Return what each conductor conducts and radiates, from its first node to its second."""
    every = np.arange(len(model.conductors.first))
    conducted, radiated = (
        properties[quantity] * model.drop(quantity, every, values)
        for quantity in ("conductance", "radiative_area")
    )
    return conducted, radiated


def node_balances(
    model: Model, properties: Properties, values: Array, times: Array | None, duty: Array | None
) -> dict[str, Array]:
    """Return the heat that comes into each node in each way, and their sum."""
    conductors, heaters = model.conductors, model.heaters
    terms = {"loads": _loads(model, properties, times), "heaters": np.zeros_like(values)}
    if heaters is not None and duty is not None:
        power = heaters.power if times is None else heaters.power[:, None]
        terms["heaters"] = _gathered(heaters.node, power * duty, values)
    flows = conductor_flows(model, properties, values)
    for way, flow in zip(("conduction", "radiation"), flows, strict=True):
        arriving, leaving = (
            _gathered(e, flow, values) for e in (conductors.second, conductors.first)
        )
        terms[way] = arriving - leaving
    terms["emission"] = 0 - model.sigma * model.emitting_area * properties["emittance"] * values**4
    return terms | {"net": np.sum(list(terms.values()), axis=0)}


def _gathered(nodes: Indices, amounts: Array, like: Array) -> Array:
    sums = np.zeros_like(like)
    np.add.at(sums.T, nodes, amounts.T)
    return sums


def _loads(model: Model, properties: Properties, times: Array | None) -> Array:
    if times is None:
        return model.loads.average(model.absorbed(properties))
    loads = np.empty((len(model.loads.cases), len(times), len(model.area)))
    for case, own in enumerate(loads):
        drive = Drive(model, properties, case)
        for row, time in enumerate(times):
            # At a jump, the temperatures are those from just before it.
            drive.enter(max(time - RESOLUTION * times[-1], 0))
            own[row] = drive.loads(time)[0]
    return loads

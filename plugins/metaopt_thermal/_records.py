"""The rows of a network's tables, for building one in Python."""

from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Node:
    """An isothermal lump.

    area, absorptance, emittance: of its outer surface, which radiates to space at absolute zero.
    t_min, t_max: its allowed range.
    t_fixed: holds it at this temperature.
    capacitance, t_initial: for transients. Without capacitance it stores no heat.
    curve: the name of a curve, whose factor at the node's temperature multiplies the capacitance.
    """

    name: str
    _: KW_ONLY
    area: float | None = None
    absorptance: float | None = None
    emittance: float | None = None
    t_min: float | None = None
    t_max: float | None = None
    t_fixed: float | None = None
    capacitance: float | None = None
    t_initial: float | None = None
    curve: str | None = None


@dataclass(frozen=True)
class Conductor:
    """A path for heat between two nodes. Conductors between the same nodes add.

    radiative_area: the area times the radiant interchange factor.
    film_coefficient, area: convection, whose conductance is their product.
    curve: the name of a curve, whose mean factor between the two nodes' temperatures multiplies
        the conductance.
    """

    first: str
    second: str
    _: KW_ONLY
    conductance: float | None = None
    radiative_area: float | None = None
    film_coefficient: float | None = None
    area: float | None = None
    curve: str | None = None


@dataclass(frozen=True)
class Load:
    """What one node receives in one load case, or in all of them if `case` is "*".

    solar, albedo, infrared: incident fluxes, per unit of the node's area.
    heat: the power dissipated in it.
    t_fixed: a fixed node's temperature in this case.
    time: makes the row one point of a history.
    """

    node: str
    _: KW_ONLY
    case: str = "default"
    solar: float | None = None
    albedo: float | None = None
    infrared: float | None = None
    heat: float | None = None
    t_fixed: float | None = None
    time: float | None = None


@dataclass(frozen=True)
class Heater:
    """A heater of some `power` on a node, and its thermostat.

    t_on, t_off: in a transient it comes on when its sensor falls to the one, and goes off when
        the sensor rises to the other.
    t_set: what it holds its sensor at in a steady state; by default midway between the two.
    sensor: the node that the thermostat reads; by default the heated one.
    case: the one load case in which it works; by default all.
    """

    node: str
    power: float
    _: KW_ONLY
    t_on: float | None = None
    t_off: float | None = None
    t_set: float | None = None
    sensor: str | None = None
    case: str | None = None
    name: str | None = None


@dataclass(frozen=True)
class Measurement:
    """A node's measured temperature, its standard deviation, and in a transient its time."""

    node: str
    temperature: float
    _: KW_ONLY
    case: str | None = None
    sigma: float | None = None
    time: float | None = None

"""The two consistent systems of units that a network may be in, and scales for its results."""

import re
from typing import Any, NamedTuple

from metaopt import InputError

ZERO_CELSIUS = 273.15


class Units(NamedTuple):
    power: str
    area: str
    temperature: str
    energy: str
    time: str
    stefan_boltzmann: float

    def of(self, quantity: str) -> str:
        """Return the unit of a network's property; "" if it has none."""
        flux = f"{self.power}/{self.area}"
        return {
            "conductance": f"{self.power}/{self.temperature}",
            "radiative_area": self.area,
            "capacitance": f"{self.energy}/{self.temperature}",
            "heat": self.power,
            **dict.fromkeys(("solar", "albedo", "infrared"), flux),
        }.get(quantity, "")


SYSTEMS = {
    "si": Units("W", "m²", "K", "J", "s", 5.670374419e-8),
    "imperial": Units("Btu/hr", "ft²", "°R", "Btu", "hr", 1.712295406e-9),
}


class Scale(NamedTuple):
    """A scale of temperature, and the unit of differences on it.

    size, zero: a network's temperature T reads size * T - zero on it.
    """

    name: str
    difference: str
    size: float
    zero: float

    def of(self, temperatures: Any) -> Any:
        return self.size * temperatures - self.zero


_FROM_KELVIN = {
    "k": Scale("K", "K", 1.0, 0.0),
    "c": Scale("°C", "K", 1.0, ZERO_CELSIUS),
    "r": Scale("°R", "°R", 1.8, 0.0),
    "f": Scale("°F", "°R", 1.8, 459.67),
}
_SCALE_NAME = re.compile(
    r"(?:[°º]|deg(?:rees?)?)?[ _]?(k|c|r|f|kelvin|celsius|rankine|fahrenheit)", re.IGNORECASE
)


def scale_for(units: Units, name: str | None = None, argument: str = "unit") -> Scale:
    """Find a scale by its name; by default the network's own."""
    match = _SCALE_NAME.fullmatch(str(name or units.temperature).strip().replace("℃", "C"))
    if match is None:
        raise InputError(f"{argument}: {name!r} is not one of K, °C, °R, °F")
    scale, own = _FROM_KELVIN[match[1][0].lower()], _FROM_KELVIN[units.temperature[-1].lower()]
    return scale._replace(size=scale.size / own.size)

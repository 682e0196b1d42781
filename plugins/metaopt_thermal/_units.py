"""The two consistent systems of units that a network may be in."""

from typing import NamedTuple


class Units(NamedTuple):
    power: str
    area: str
    temperature: str
    energy: str
    time: str
    stefan_boltzmann: float


SYSTEMS = {
    "si": Units("W", "m²", "K", "J", "s", 5.670374419e-8),
    "imperial": Units("Btu/hr", "ft²", "°R", "Btu", "hr", 1.712295406e-9),
}

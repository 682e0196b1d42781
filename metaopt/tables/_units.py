"""Units as engineers write them in a header: "ft", "°F", "W/m²K", "Btu/(hr ft^2)".

Every factor after the first slash divides. A temperature scale has an offset only when it stands
alone, so W/°C is W/K. The factors are the exact definitions in NIST SP 811, appendix B.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from metaopt._base.types import Array


@dataclass(frozen=True)
class Unit:
    """value in SI = (value + offset) * scale; `powers` are of kg, m, s, K and rad."""

    scale: float
    powers: tuple[int, ...]
    offset: float = 0.0

    def convert(self, values: Array, wanted: "Unit") -> Array:
        """Express values of this unit in another of the same kind."""
        if self == wanted:
            return values
        with np.errstate(over="ignore"):
            return (values + self.offset) * (self.scale / wanted.scale) - wanted.offset


PLAIN = Unit(1.0, (0, 0, 0, 0, 0))

_FOOT, _INCH, _POUND, _BTU = 0.3048, 0.0254, 0.45359237, 1055.05585262
_POUND_FORCE = _POUND * 9.80665
_KINDS: dict[tuple[int, ...], dict[str, float]] = {
    (0, 0, 0, 0, 0): {"1 none unitless dimensionless fraction": 1, "% percent": 0.01},
    (1, 0, 0, 0, 0): {"kg": 1, "g": 1e-3, "lb lbm": _POUND, "slug": _POUND_FORCE / _FOOT},
    (0, 1, 0, 0, 0): {
        "m meter meters metre metres": 1,
        "km kilometers kilometres": 1e3,
        "cm centimeters centimetres": 1e-2,
        "mm millimeters millimetres": 1e-3,
        "μm um micron microns": 1e-6,
        "ft foot feet": _FOOT,
        "in inch inches": _INCH,
        "yd yard yards": 3 * _FOOT,
        "mi mile miles": 5280 * _FOOT,
    },
    (0, 0, 1, 0, 0): {
        "s sec secs second seconds": 1,
        "ms msec millisecond milliseconds": 1e-3,
        "μs us μsec usec microsecond microseconds": 1e-6,
        "ns": 1e-9,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    },
    (0, 0, 0, 1, 0): {"K kelvin": 1, "mK": 1e-3, "R rankine": 5 / 9},
    (0, 0, 0, 0, 1): {
        "rad radian radians": 1,
        "mrad": 1e-3,
        "° deg degs degree degrees": math.pi / 180,
        "arcmin": math.pi / 10800,
        "rev revs turn turns": 2 * math.pi,
    },
    (0, 0, -1, 0, 1): {"rpm": math.pi / 30},
    (0, 1, -1, 0, 0): {"fps": _FOOT, "mph": 0.44704, "kph": 1 / 3.6, "kt knots": 1852 / 3600},
    (1, 1, -2, 0, 0): {"N": 1, "kN": 1e3, "lbf": _POUND_FORCE},
    (1, 2, -2, 0, 0): {"J": 1, "kJ": 1e3, "MJ": 1e6, "Wh": 3600, "kWh": 3.6e6, "Btu": _BTU},
    (1, 2, -3, 0, 0): {"W watt watts": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6, "Btuh": _BTU / 3600},
    (1, -1, -2, 0, 0): {
        "Pa": 1,
        "hPa mbar": 1e2,
        "kPa": 1e3,
        "MPa": 1e6,
        "bar": 1e5,
        "atm": 101325,
        "torr": 101325 / 760,
        "psi psia": _POUND_FORCE / _INCH**2,
        "psf": _POUND_FORCE / _FOOT**2,
    },
}
_UNITS = {
    name: Unit(scale, powers)
    for powers, units in _KINDS.items()
    for names, scale in units.items()
    for name in names.split()
}
_UNITS |= dict.fromkeys(["C", "celsius"], Unit(1.0, (0, 0, 0, 1, 0), 273.15))
_UNITS |= dict.fromkeys(["F", "fahrenheit"], Unit(5 / 9, (0, 0, 0, 1, 0), 459.67))
# Case is forgiven, except where it is all that tells milli from mega.
_FOLDED = {
    name.lower(): unit for name, unit in _UNITS.items() if name[:2] not in ("mW", "MW", "MJ")
}

_DEGREES_OF = re.compile(
    r"(?:°|deg(?:rees?)?)[ ._]?(?=(?:[CFRK]|celsius|fahrenheit|rankine|kelvin)\b)", re.IGNORECASE
)
_FACTOR = re.compile(r"(?:(/)|([^\W\d_]+|[°%]|1)(?:\^?(-?\d)(?!\d))?)[ *·⋅.()_-]*")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Understand a unit; None if it is unknown."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    text = text.replace("−", "-").replace("**", "^").replace(" per ", "/").strip()
    text = re.sub(r"\bsq\.? ?(\w+)", r"\g<1>2", _DEGREES_OF.sub(" ", text)).strip()
    if text in ("", "-", "–"):
        return PLAIN
    factors: list[tuple[Unit, int]] = []
    sign, position = 1, 0
    while position < len(text):
        match = _FACTOR.match(text, position)
        if match is None or len(factors) > 8:
            return None
        position = match.end()
        if match[1]:
            sign = -1
        elif unit := _UNITS.get(match[2]) or _FOLDED.get(match[2].lower()):
            factors.append((unit, sign * int(match[3] or 1)))
        else:
            return None
    if len(factors) == 1 and factors[0][1] == 1:
        return factors[0][0]
    powers = tuple(sum(unit.powers[i] * n for unit, n in factors) for i in range(5))
    return Unit(math.prod(unit.scale**n for unit, n in factors), powers) if factors else None

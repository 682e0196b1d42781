"""Thermal networks: temperatures, coating selection, correlation and a thruster's film cooling."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metaopt_thermal._coating import CoatingSelection, Surface
    from metaopt_thermal._correlation import Correlation, Unknown
    from metaopt_thermal._film import FilmEstimation
    from metaopt_thermal._kernel import SCHEMES
    from metaopt_thermal._network import Network
    from metaopt_thermal._records import Conductor, Heater, Load, Measurement, Node
    from metaopt_thermal._regions import Coating
    from metaopt_thermal._temperatures import Temperatures
    from metaopt_thermal._thruster import Thruster

__all__ = [
    "SCHEMES",
    "Coating",
    "CoatingSelection",
    "Conductor",
    "Correlation",
    "FilmEstimation",
    "Heater",
    "Load",
    "Measurement",
    "Network",
    "Node",
    "Surface",
    "Temperatures",
    "Thruster",
    "Unknown",
]

# Every run of metaopt imports this package, so its contents load only when asked for.
_HOMES = {
    "_kernel": ("SCHEMES",),
    "_records": ("Conductor", "Heater", "Load", "Measurement", "Node"),
    "_temperatures": ("Temperatures",),
    "_network": ("Network",),
    "_coating": ("CoatingSelection", "Surface"),
    "_regions": ("Coating",),
    "_correlation": ("Correlation", "Unknown"),
    "_thruster": ("Thruster",),
    "_film": ("FilmEstimation",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

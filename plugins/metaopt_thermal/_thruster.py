"""A film-cooled thruster's wall, and the film temperature that explains it (Galski et al. 2011).

The wall is an axisymmetric network. Its inside meets a film at the Boltzmann profile

    T(x) = (A - A1) / (1 + exp((x - x0) / dx)) + A1

in °C, with x a fraction of the length, through radiation and the convection of Bartz 1957:

    h = 0.026 / Dt^0.2 · μ^0.2 cp / Pr^0.6 · (pc / c*)^0.8 · (Dt / rc)^0.1 · (At / A)^0.9 · s
    s = (Tw / T0 · m / 2 + 1 / 2)^-0.68 · m^-0.12,  m = 1 + (γ - 1) M² / 2

with the throat's radius of curvature rc = Dt, and one Tw / T0 throughout. The outside radiates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit

from metaopt import InputError
from metaopt.toolkit import Array
from metaopt_thermal._network import Network
from metaopt_thermal._parametric import Parametric, Setting
from metaopt_thermal._records import Conductor, Node
from metaopt_thermal._sheets import as_floats, is_number
from metaopt_thermal._units import ZERO_CELSIUS

MILLIMETRE = 1e-3
MAX_STATIONS, MAX_LAYERS = 1000, 20
FRACTIONS = ("emittance", "gas_emittance")


@dataclass(frozen=True, kw_only=True)
class Thruster:
    """A thrust chamber. Lengths are in mm, and the rest in SI units.

    contour: (distance from the injector, inner diameter) points, joined by straight lines.
    stations, layers: the wall's nodes along it and through it.
    emittance: of the outer surface.
    gas_emittance: the interchange factor between the film and the inner surface.
    viscosity, specific_heat, prandtl, gamma: of the combustion gas.
    wall_ratio: the wall's temperature over the flame's, for Bartz's correction.
    """

    contour: Sequence[Sequence[float]] = ((0, 42), (63, 42), (84, 12), (89.25, 12), (210, 85))
    thickness: float = 3.0
    conductivity: float = 25.0
    emittance: float = 0.8
    stations: int = 41
    layers: int = 4
    chamber_pressure: float = 1e6
    characteristic_velocity: float = 1600.0
    viscosity: float = 7e-5
    specific_heat: float = 2300.0
    prandtl: float = 0.6
    gamma: float = 1.28
    gas_emittance: float = 0.05
    wall_ratio: float = 0.5

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name != "contour"):
            value = getattr(self, name)
            low, high = (
                (0, 1) if name in FRACTIONS else (1.001, 2) if name == "gamma" else (1e-9, 1e9)
            )
            if not (is_number(value) and low <= value <= high):
                raise InputError(f"{name}: {value!r} is not a number from {low:g} to {high:g}")
        for name, most in ("stations", MAX_STATIONS), ("layers", MAX_LAYERS):
            if getattr(self, name) not in range(2, most + 1):
                raise InputError(f"{name}: give a whole number from 2 to {most}")
        try:
            distance, diameter = np.array(self.contour, dtype=float).T
            valid = distance[0] == 0 < distance[1] and (np.diff(distance) > 0).all()
        except (TypeError, ValueError, IndexError):
            valid = False
        if not (valid and distance[-1] < 1e6 and ((diameter > 1e-3) & (diameter < 1e6)).all()):
            raise InputError("contour: give (distance, diameter) points in mm, ascending from 0")

    @property
    def positions(self) -> Array:
        """The stations' distances from the injector."""
        return np.linspace(0, self.contour[-1][0], int(self.stations))

    def film_temperatures(self, film: ArrayLike) -> Array:
        """Return the film's °C at each station, for `film` = (A, A1, x0, dx)."""
        inlet, flame, middle, width = _film(film)
        return flame + (inlet - flame) * expit((middle - self._fractions) / width)

    def wall_temperatures(self, film: ArrayLike) -> Array:
        """Return the wall's °C, a row for each layer from the inside out."""
        solution = self._network.solution(self.film_temperatures(film) + ZERO_CELSIUS)
        return self._layered(solution.values[0]) - ZERO_CELSIUS

    def _outer_jacobian(self, film: Array) -> Array:
        """Differentiate the outer wall's temperatures with respect to (A, A1, x0, dx)."""
        inlet, flame, middle, width = film
        distance = (middle - self._fractions) / width
        share = expit(distance)
        shift = (inlet - flame) * share * (1 - share) / width
        by_station = self._network.derivatives(self.film_temperatures(film) + ZERO_CELSIUS)
        return self._layered(by_station[0])[-1] @ np.c_[share, 1 - share, shift, -shift * distance]

    def _layered(self, values: Array) -> Array:
        stations = int(self.stations)
        return values[stations:].reshape(-1, stations, *values.shape[1:])

    @cached_property
    def _fractions(self) -> Array:
        return self.positions / self.contour[-1][0]

    def _film_coefficients(self) -> Array:
        distance, diameter = np.array(self.contour, dtype=float).T
        throat, gamma = diameter.min(), self.gamma
        ratio = (np.interp(self.positions, distance, diameter) / throat) ** 2
        beyond = self.positions > distance[diameter.argmin()]
        mach = np.array([_mach(*station, gamma) for station in zip(ratio, beyond, strict=True)])
        heating = 1 + (gamma - 1) / 2 * mach**2
        correction = (self.wall_ratio * heating / 2 + 0.5) ** -0.68 * heating**-0.12
        gas = self.viscosity**0.2 * self.specific_heat / self.prandtl**0.6
        flux = self.chamber_pressure / self.characteristic_velocity
        return 0.026 / (throat * MILLIMETRE) ** 0.2 * gas * flux**0.8 * ratio**-0.9 * correction

    @cached_property
    def _network(self) -> Parametric:
        """Finite volumes about nodes that lie on both surfaces, with the film's nodes first."""
        count, layers = int(self.stations), int(self.layers)
        bore = np.interp(self.positions, *np.array(self.contour, dtype=float).T) * MILLIMETRE / 2
        spans = np.hypot(np.diff(self.positions) * MILLIMETRE, np.diff(bore))
        widths = (np.append(spans, 0) + np.append(0, spans)) / 2
        gap = self.thickness * MILLIMETRE / (layers - 1)
        radii = bore + gap * np.arange(layers)[:, None]
        faces = np.vstack((radii[0], radii[:-1] + gap / 2, radii[-1]))
        rings = np.pi * np.diff(faces**2, axis=0)
        along = self.conductivity * (rings[:, 1:] + rings[:, :-1]) / 2 / spans
        through = self.conductivity * 2 * np.pi * widths / np.log(radii[1:] / radii[:-1])
        inner, outer = 2 * np.pi * radii[[0, -1]] * widths

        film = [f"film {k}" for k in range(count)]
        wall = [[f"wall {k} {layer}" for k in range(count)] for layer in range(layers)]
        nodes = [Node(name, t_fixed=ZERO_CELSIUS) for name in film]
        nodes += [Node(name) for layer in wall[:-1] for name in layer]
        nodes += [Node(wall[-1][k], area=outer[k], emittance=self.emittance) for k in range(count)]
        conductors = [
            Conductor(
                *ends, film_coefficient=h, area=area, radiative_area=self.gas_emittance * area
            )
            for *ends, h, area in zip(film, wall[0], self._film_coefficients(), inner, strict=True)
        ]
        for (layer, k), value in np.ndenumerate(along):
            conductors.append(Conductor(wall[layer][k], wall[layer][k + 1], conductance=value))
        for (layer, k), value in np.ndenumerate(through):
            conductors.append(Conductor(wall[layer][k], wall[layer + 1][k], conductance=value))
        settings = [Setting("t_fixed", np.array([k]), np.ones(1)) for k in range(count)]
        nominal = np.linspace(500.0, 2200.0, count)
        return Parametric(Network(nodes, conductors)._description, settings, nominal)


def _film(given: Any) -> Array:
    film = as_floats(given).ravel()
    if len(film) != 4:
        raise InputError("film: give the four numbers A, A1, x0 and dx")
    if not (np.isfinite(film).all() and min(film[:2]) > -ZERO_CELSIUS and film[3] > 0):
        raise InputError("film: A and A1 must be above absolute zero, and dx positive")
    return film


def _mach(ratio: float, supersonic: bool, gamma: float) -> float:
    """Solve the isentropic relation for the Mach number at an area ratio."""

    def excess(log_mach: float) -> float:
        heating = (2 + (gamma - 1) * np.exp(2 * log_mach)) / (gamma + 1)
        return (gamma + 1) / (2 * gamma - 2) * np.log(heating) - log_mach - np.log(ratio)

    return 1.0 if ratio < 1 + 1e-9 else np.exp(brentq(excess, 0, 50 if supersonic else -50))

"""The thruster's inverse problem: the film's parameters from the outer wall's temperatures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError, Problem, Result, Variable
from metaopt.cases import Findings, Listing
from metaopt.tables import Column, read_table
from metaopt.toolkit import Array
from metaopt_thermal._measurements import READING_HINTS, TEMPERATURE, read_sigma, sigma_column
from metaopt_thermal._remarks import screen_remarks
from metaopt_thermal._sheets import (
    REMARKS,
    Checker,
    as_floats,
    check_choice,
    is_number,
    optional,
    optional_text,
)
from metaopt_thermal._thruster import Thruster
from metaopt_thermal._units import ZERO_CELSIUS

BOUNDS = {"A": (1.0, 40.0), "A1": (1500.0, 2400.0), "x0": (0.19, 0.57), "dx": (0.005, 0.3)}


class FilmEstimation:
    """The fit of A, A1, x0 and dx to the outer wall's temperatures in °C.

    positions: of the sensors, in mm from the injector; by default the thruster's stations.
    sigma: the readings' standard deviation, or one for each.
    bounds: (low, high) for any of the four, in place of those of Galski et al. 2011.
    """

    def __init__(
        self,
        thruster: Thruster,
        temperatures: ArrayLike,
        positions: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self._thruster, stations = thruster, thruster.positions
        self._positions = _numbers("positions", stations if positions is None else positions)
        self._measured = _numbers("temperatures", temperatures)
        if len(self._measured) != len(self._positions):
            raise InputError(f"temperatures: give one for each of {len(self._positions)} positions")
        if (self._measured < -ZERO_CELSIUS).any():
            raise InputError(f"temperatures: {self._measured.min():g} °C is below absolute zero")
        if _off_the_wall(self._positions, thruster).any():
            raise InputError(f"positions: each must be from 0 to {stations[-1]:g} mm")
        self._sensing = np.array(
            [np.interp(self._positions, stations, k) for k in np.eye(len(stations))]
        ).T
        self.problem = Problem(
            _checked_bounds(bounds or {}),
            residuals=self._residuals,
            jacobian=self._jacobian,
            sigma=sigma,
            labels=[f"the sensor at {position:g} mm" for position in self._positions],
        )

    def findings(self, result: Result | None) -> Findings:
        """Report the profiles, and the paper's F: the norm of the differences, in °C."""
        assert result is not None
        thruster = self._thruster
        film, wall = thruster.film_temperatures(result.x), thruster.wall_temperatures(result.x)
        computed = self._sensing @ wall[-1]
        misfit = float(np.linalg.norm(computed - self._measured))
        profile = np.column_stack((thruster.positions, film, wall[0], wall[-1])).tolist()
        sensors = np.column_stack((self._positions, self._measured, computed)).tolist()
        header = ["x [mm]", "film [°C]", "inner wall [°C]", "outer wall [°C]"]
        listings = [
            Listing("profile", "Profiles", header, profile),
            Listing("sensors", "Sensors", ["x [mm]", "measured [°C]", "computed [°C]"], sensors),
        ]
        listings.append(replace(listings[-1], name="curve"))
        hottest = thruster.positions[wall.max(axis=0).argmax()]
        notes = [
            f"F, the norm of the differences at {len(sensors)} sensors, is {misfit:.3g} °C.",
            f"The wall is hottest {hottest:.0f} mm from the injector, at {wall.max():.0f} °C.",
        ]
        return Findings({"F": misfit}, listings, notes)

    def _residuals(self, film: Array) -> Array:
        return self._sensing @ self._thruster.wall_temperatures(film)[-1] - self._measured

    def _jacobian(self, film: Array) -> Array:
        return self._sensing @ self._thruster._outer_jacobian(film)


def read_sensors(
    path: str | PathLike[str], thruster: Thruster
) -> tuple[Array, Array, Array | None]:
    """Read the outer wall's temperatures, their positions and any standard deviations."""
    columns = [
        optional("x", "mm", "position", "distance", "axial position", "z"),
        optional("fraction", None, "x/L"),
        Column("temperature", (*TEMPERATURE, "wall temperature"), blank=True, unit="°C"),
        sigma_column("K"),
        optional_text("sensor", "name", "id", "thermocouple"),
    ]
    table, length = read_table(path, [*columns, *REMARKS], others="refuse"), thruster.positions[-1]
    if ("x" in table) == ("fraction" in table):
        raise table.error(None, None, "give either a column x, in mm, or a column fraction")
    check, column = Checker(table, "sensor"), "x" if "x" in table else "fraction"
    positions = check.signed(column) * (1 if column == "x" else length)
    temperatures = check.signed("temperature")
    taken = ~np.isnan(temperatures)
    if not taken.any():
        raise table.error(None, None, "there is no measured temperature")
    check.refuse(temperatures < -ZERO_CELSIUS, "temperature", "it is below absolute zero")
    cause = f"it must be on the wall, from 0 to {length:g} mm"
    check.refuse(taken & _off_the_wall(positions, thruster), column, cause)
    if column == "x" and positions[taken].max() <= 1 < length / 10:
        cause = "every sensor is within 1 mm of the injector; head the column 'x [m]' or 'fraction'"
        raise table.error(None, "x", cause)
    sigma = read_sigma(check, taken)
    screen_remarks(check, READING_HINTS)
    rows = np.flatnonzero(taken)[np.lexsort((temperatures[taken], positions[taken]))]
    return temperatures[rows], positions[rows], None if sigma is None else sigma[rows]


def _off_the_wall(positions: Array, thruster: Thruster) -> np.ndarray:
    return ~((positions >= 0) & (positions <= thruster.positions[-1] * (1 + 1e-4)))


def _numbers(argument: str, given: ArrayLike) -> Array:
    values = as_floats(given)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{argument}: give a list of finite numbers")
    return values


def _checked_bounds(given: Mapping[str, Sequence[float]]) -> list[Variable]:
    floors = {"A": -ZERO_CELSIUS, "A1": -ZERO_CELSIUS, "x0": -1e3, "dx": 0.0}
    for name, ends in given.items():
        check_choice("bounds", name, tuple(BOUNDS))
        valid = np.shape(ends) == (2,) and all(map(is_number, ends))
        if not (valid and floors[name] < ends[0] <= ends[1] <= 1e5):
            raise InputError(f"bounds of {name}: {floors[name]:g} < min ≤ max ≤ 100000 must hold")
    return [
        Variable(low, high, name=name, unit="°C" if name in ("A", "A1") else "")
        for name, (low, high) in {**BOUNDS, **given}.items()
    ]

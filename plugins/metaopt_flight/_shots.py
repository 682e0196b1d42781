"""One shot's readings, from a file or from arrays."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError
from metaopt.tables import Column, Table, read_table
from metaopt.toolkit import Array
from metaopt_flight._model import CHANNELS, LARGEST, UNITS
from metaopt_flight._trend import distinct_count, robust_trend

MAX_STATIONS = 10_000
COLUMNS = ("t", *CHANNELS)
# Altitude is no alias of z, which points down.
ALIASES = {
    "t": ("time", "clock", "timestamp"),
    "x": ("range", "downrange", "distance"),
    "y": ("crossrange", "cross range", "lateral", "deflection"),
    "z": ("down",),
    "phi": ("roll", "roll angle", "φ", "ϕ"),
    "theta": ("pitch", "pitch angle", "θ", "ϑ"),
    "psi": ("yaw", "yaw angle", "ψ"),
}
STATION = Column(
    "station",
    ("stn", "station no", "station number", "station id"),
    required=False,
    blank=True,
    text=True,
)


@dataclass(frozen=True, eq=False)
class Shot:
    """Stations in order of time. A missed reading is NaN.

    stations: their names, which are their places in time unless the table gives others.
    slack: the tolerance on a station's time; zero unless it was missed and inferred from x.
    dropped: how many rows had readings but could not be placed in time.
    """

    name: str
    stations: list[str]
    times: Array
    slack: Array
    readings: dict[str, Array]
    dropped: int

    def launch_time(self) -> float | None:
        """Return the time at x = 0 by a quadratic fit of t against x, if x was read enough."""
        x = np.where(self.slack == 0, self.readings.get("x", np.nan), np.nan)
        return float(robust_trend(x, self.times, 2).curve(0.0)) if distinct_count(x) > 1 else None


def read_shot(path: Path, name: str, sigma: Mapping[str, float], wanted: Collection[str]) -> Shot:
    """Read the channels that have a sigma, and those `wanted` if the file has them."""

    def columns(optional: Collection[str]) -> list[Column]:
        return [
            Column(key, ALIASES[key], required=key not in optional, blank=True, unit=UNITS[key])
            for key in COLUMNS
            if key == "t" or key in sigma or key in optional
        ]

    asked = columns(set(wanted) - set(sigma))
    table = _with_stations(path, asked)
    if np.isnan(table.numbers("t")).any():
        asked = columns({"x", *wanted} - set(sigma))
        table = _with_stations(path, asked)

    def fail(row: int | None, column: str, cause: str) -> InputError:
        return InputError(f"{path}: {cause}") if row is None else table.error(row, column, cause)

    found = {column.name: table.numbers(column.name) for column in asked if column.name in table}
    stations = table.texts("station") if "station" in table else [""] * len(table)
    return _arranged(name, found, stations, sigma, fail)


def _with_stations(path: Path, columns: list[Column]) -> Table:
    """The stations' names are only labels, so a fault in their column refuses nothing."""
    try:
        return read_table(path, [*columns, STATION], others="ignore")
    except InputError:
        return read_table(path, columns, others="ignore")


def shot_from_arrays(
    given: Mapping[str, ArrayLike], index: int, sigma: Mapping[str, float]
) -> Shot:
    """Check columns that are already in memory."""

    def fail(row: int | None, column: str, cause: str) -> InputError:
        where = "" if row is None else f"[{column!r}][{row}]"
        return InputError(f"shots[{index}]{where}: {cause}")

    for key in ("t", *sigma):
        if key not in given:
            raise fail(None, key, f"there is no column {key!r}")
    try:
        found = {key: np.array(given[key], dtype=float) for key in COLUMNS if key in given}
    except (TypeError, ValueError):
        raise fail(None, "", "the columns must hold numbers") from None
    stations = np.asarray(given.get("station", [""] * found["t"].size), dtype=str)
    if any(column.shape != (found["t"].size,) for column in (*found.values(), stations)):
        raise fail(None, "", "the columns must be lists of one length")
    return _arranged(f"shot-{index + 1}", found, stations.tolist(), sigma, fail)


def _arranged(
    name: str,
    columns: dict[str, Array],
    stations: list[str],
    sigma: Mapping[str, float],
    fail: Callable[[int | None, str, str], InputError],
) -> Shot:
    if len(columns["t"]) > MAX_STATIONS:
        raise fail(None, "t", f"{len(columns['t']):,} rows; the limit is {MAX_STATIONS:,}")
    for key, column in columns.items():
        for row in np.flatnonzero(np.abs(column) > LARGEST)[:1]:
            raise fail(int(row), key, f"{column[row]} is too large to be a reading")
    times, slack = _with_missed_times(columns, sigma)
    useful = np.isfinite([columns[key] for key in sigma]).any(axis=0)
    rows = np.flatnonzero(useful & np.isfinite(times))
    rows = rows[np.argsort(times[rows], kind="stable")]
    if len(rows) < 2:
        raise fail(None, "t", f"a shot needs two or more times with readings of {', '.join(sigma)}")
    for row in rows[1:][np.diff(times[rows]) == 0][:1]:
        raise fail(int(row), "t", f"another row has the same time, {times[row]}")
    gaps = np.diff(times[rows], prepend=-np.inf, append=np.inf)
    slack = np.minimum(slack[rows], 0.45 * np.minimum(gaps[:-1], gaps[1:]))
    readings = {key: column[rows] for key, column in columns.items() if key != "t"}
    names = [stations[row].removesuffix(".0") or str(place) for place, row in enumerate(rows, 1)]
    return Shot(name, names, times[rows], slack, readings, int(useful.sum()) - len(rows))


def _with_missed_times(
    columns: Mapping[str, Array], sigma: Mapping[str, float]
) -> tuple[Array, Array]:
    """Infer missed times from x, and say how far the fit may move each."""
    times, x = columns["t"], columns.get("x", np.nan)
    missed, slack = np.isnan(times) & np.isfinite(x), np.zeros(len(times))
    known_x = np.where(np.isnan(times), np.nan, x)
    if not missed.any() or distinct_count(known_x) < 4:
        return times, slack
    curve, max_residual, _ = robust_trend(known_x, times, 3)
    slowness = abs(curve.deriv()(np.nanmedian(known_x)))
    slack[missed] = 10 * (max_residual + slowness * sigma.get("x", 0.0))
    return np.where(missed, curve(x), times), slack

"""Flights from Python, and the readings that a spark range would take of them."""

import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError, ModelError
from metaopt.toolkit import Array
from metaopt_flight._model import (
    ANGLES,
    BODY,
    CHANNELS,
    COEFFICIENTS,
    DENSITY,
    LARGEST,
    MECHANISM,
    SLOT,
    SOUND_SPEED,
    STATES,
    Model,
    check_step,
    exposure_corners,
    mach_knots,
    wrapped,
)

STATIONS = tuple(round(40 + 45.7 * group + 6.1 * k, 1) for group in range(5) for k in range(5))
TYPICAL_SIGMA = {name: 0.1 if name in ANGLES else 0.003 for name in CHANNELS}
TURN_PER_STEP = 0.05  # radians of the fastest motion
MAX_REPORTS = 50_000_000


@dataclass(frozen=True, eq=False)
class Projectile:
    """A rigid body and its aerodynamics, in SI units.

    inertia: the principal moments Ixx, Iyy and Izz.
    coefficients: by name, each a number or a value for every knot of `mach`. Those left out are
        zero. Leading axes make a batch.
    exposure: one period of the microspoiler's exposure, as (degrees, exposure) pairs.
    """

    mass: float
    diameter: float
    inertia: Sequence[float]
    coefficients: Mapping[str, ArrayLike] = field(default_factory=dict)
    _: KW_ONLY
    mach: Sequence[float] = ()
    exposure: ArrayLike | None = None


def simulate(
    projectile: Projectile,
    initial: Mapping[str, ArrayLike],
    times: ArrayLike,
    *,
    step: float | None = None,
    sound_speed: float = SOUND_SPEED,
    density: float = DENSITY,
) -> dict[str, Array]:
    """Return the states x, y, z, phi, theta, psi, u, v, w, p, q and r at ascending `times`.

    initial: those states at launch (m, degrees, m/s, rad/s), the clock's reading `t0` then, and
        the microspoiler's `phase`, `rate` and `tau`. Those left out are zero. Arrays make a batch,
        and each state then has the batch's shape followed by that of `times`.
    step: RK4's step in seconds. By default it follows the fastest motion in the batch.
    density: the air's at z = 0.

    A flight is NaN from where it diverges.
    """
    model = Model(
        _checked("mach", mach_knots, projectile.mach),
        _checked("exposure", exposure_corners, projectile.exposure),
    )
    inputs = _inputs(model, projectile, initial)
    inputs[..., SLOT["sound_speed"]] = _positive("sound_speed", sound_speed)
    inputs[..., SLOT["density"]] = 0.0 if density == 0 else _positive("density", density)
    shape, inputs = inputs.shape[:-1], inputs.reshape(-1, model.width)
    clock = _numbers("times", times)
    if clock.ndim > 1 or not clock.size or (np.diff(clock.ravel()) < 0).any():
        raise InputError("times: give a number, or a list in ascending order")
    if len(inputs) * clock.size > MAX_REPORTS:
        raise InputError(f"times: flights times readings is past the limit of {MAX_REPORTS:,}")
    low, high = inputs.min(axis=0), inputs.max(axis=0)
    model = model.narrowed(low[None], high[None])
    if clock.min() < high[SLOT["t0"]]:
        raise InputError(f"times: {clock.min()} is before the launch at t0 = {high[SLOT['t0']]}")
    duration = clock.max() - low[SLOT["t0"]]
    if step is None:
        step = TURN_PER_STEP / model.fastest_rate(low, high, duration or 1.0)
    check_step(_positive("step", step), duration, lambda cause: InputError(f"step: {cause}"))
    firsts, counts = np.zeros(len(inputs), np.intp), np.full(len(inputs), clock.size, np.intp)
    states = model.integrate(inputs, clock.ravel(), firsts, counts, step, whole_states=True)
    return {name: states[:, k].reshape(shape + clock.shape) for k, name in enumerate(STATES)}


def record_shot(
    projectile: Projectile,
    initial: Mapping[str, float],
    *,
    stations: ArrayLike = STATIONS,
    sigma: Mapping[str, float] = TYPICAL_SIGMA,
    missed: float = 0.0,
    rng: Any = None,
    **conditions: Any,
) -> dict[str, Array]:
    """Fire one simulated shot past stations at given x; return `t` and the noisy readings.

    sigma: the channels to read, with the standard deviation of each one's noise (m, degrees).
    missed: the chance that a station records nothing, and is left out.
    Other keywords go to `simulate`.
    """
    _check_names("sigma", sigma, CHANNELS)
    noise = {name: _numbers(f"sigma: {name}", sigma[name]) for name in CHANNELS if name in sigma}
    if any(spread.ndim or spread < 0 for spread in noise.values()):
        raise InputError("sigma: each must be a number, zero or more")
    if not 0 <= missed < 1:
        raise InputError(f"missed: {missed} is not a chance from 0 up to 1")
    times, states = _pass_stations(projectile, initial, stations, conditions)
    generator = np.random.default_rng(rng)
    kept = generator.random(len(times)) >= missed
    shot = {"t": times[kept]}
    for name, spread in noise.items():
        readings = generator.normal(states[name], spread)[kept]
        shot[name] = wrapped(readings) if name in ANGLES else readings
    return shot


def write_shot(path: str | PathLike[str], shot: Mapping[str, ArrayLike]) -> None:
    """Save readings as a shot file. NaN becomes an empty cell."""
    rows = np.column_stack([np.asarray(column, dtype=float) for column in shot.values()])
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(shot)
        writer.writerows(["" if np.isnan(cell) else cell for cell in row] for row in rows.tolist())


def _pass_stations(
    projectile: Projectile,
    initial: Mapping[str, float],
    stations: ArrayLike,
    conditions: dict[str, Any],
) -> tuple[Array, dict[str, Array]]:
    """Find when the shot passes each station, by Newton's method from its speed at launch."""
    places = np.sort(_numbers("stations", stations).ravel())
    times = np.full(len(places), _numbers("initial: t0", initial.get("t0", 0.0)).max())
    launch = times[:1]
    for _ in range(50):
        states = simulate(projectile, initial, times, **conditions)
        if states["x"].ndim > 1:
            raise InputError("initial: record_shot fires one shot, not a batch")
        if not np.isfinite(states["x"]).all():
            raise ModelError("the flight diverged before the last station")
        gaps, speeds = places - states["x"], _downrange_speed(states)
        if (np.abs(gaps) <= 1e-10 * (1 + np.abs(places))).all():
            return times, states
        if (speeds <= 0).any() or (times + gaps / speeds < launch).any():
            break
        times = np.maximum.accumulate(times + gaps / speeds)
    raise InputError("stations: the shot does not pass them all; they must lie ahead of it along x")


def _downrange_speed(states: Mapping[str, Array]) -> Array:
    phi, theta, psi = (np.radians(states[name]) for name in ANGLES)
    sideways = np.cos(phi) * states["v"] - np.sin(phi) * states["w"]
    downward = np.sin(phi) * states["v"] + np.cos(phi) * states["w"]
    forward = np.cos(theta) * states["u"] + np.sin(theta) * downward
    return np.cos(psi) * forward - np.sin(psi) * sideways


def _inputs(model: Model, projectile: Projectile, initial: Mapping[str, ArrayLike]) -> Array:
    _check_names("initial", initial, (*STATES, "t0", *MECHANISM))
    _check_names("coefficients", projectile.coefficients, COEFFICIENTS)
    if np.shape(projectile.inertia) != (3,):
        raise InputError("inertia: give three principal moments")
    body = (projectile.mass, projectile.diameter, *projectile.inertia)
    scalars = {name: np.array(_positive(name, size)) for name, size in zip(BODY, body, strict=True)}
    scalars |= {name: _numbers(f"initial: {name}", value) for name, value in initial.items()}
    for name in ("rate", "tau"):
        if name in scalars and (scalars[name] < 0).any():
            raise InputError(f"initial: {name}: must be zero or more")
    tables = {
        name: np.atleast_1d(_numbers(f"coefficients: {name}", values))
        for name, values in projectile.coefficients.items()
    }
    for name, table in tables.items():
        if table.shape[-1] not in (1, len(model.mach)):
            raise InputError(
                f"coefficients: {name}: {table.shape[-1]} values "
                f"for {np.size(projectile.mach)} Mach knots"
            )
    shapes = [value.shape for value in scalars.values()] + [t.shape[:-1] for t in tables.values()]
    shape = _checked("initial", lambda given: np.broadcast_shapes(*given), shapes)
    if 0 in shape:
        raise InputError("initial: the batch is empty")
    inputs = np.zeros((*shape, model.width))
    for name, value in scalars.items():
        inputs[..., SLOT[name]] = value
    for name, table in tables.items():
        inputs[..., model.slots(name)] = table
    return inputs


def _check_names(where: str, given: Iterable[str], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"{where}: unknown name {name!r} (valid: {', '.join(known)})")


def _checked(where: str, convert: Callable[[Any], Any], given: Any) -> Any:
    try:
        return convert(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where}: {error}") from None


def _numbers(where: str, given: ArrayLike) -> Array:
    values = _checked(where, lambda raw: np.array(raw, dtype=float), given)
    if not (np.abs(values) <= LARGEST).all():
        raise InputError(f"{where}: every value must be finite, and at most {LARGEST:g} in size")
    return values


def _positive(where: str, given: float) -> float:
    value = _numbers(where, given)
    if value.ndim or value < 1 / LARGEST:
        raise InputError(f"{where}: {given} is not a positive number")
    return float(value)

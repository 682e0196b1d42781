"""The kernel as Python sees it: the layout of a flight's inputs, and the choice of step."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError
from metaopt.toolkit import Array, Indices
from metaopt_flight import _kernel

CHANNELS = ("x", "y", "z", "phi", "theta", "psi")
ANGLES = CHANNELS[3:]
STATES = (*CHANNELS, "u", "v", "w", "p", "q", "r")
MECHANISM = ("phase", "rate", "tau")
BODY = ("mass", "diameter", "Ixx", "Iyy", "Izz")
AIR = ("sound_speed", "density")
TRIM_AND_MAGNUS = ("CY0", "CZ0", "CYpa", "Cm0", "Cn0", "Cnpa")
SPOILER_LOADS = ("dA", "dN", "dm")
COEFFICIENTS = (
    *("CX0", "CX2", "CNa", "Cl0", "Clp", "Cma", "Cmq"),
    *TRIM_AND_MAGNUS,
    *SPOILER_LOADS,
)
UNITS = {
    **dict.fromkeys(("t", "t0", "tau"), "s"),
    **dict.fromkeys(("x", "y", "z", "diameter"), "m"),
    **dict.fromkeys((*ANGLES, "phase"), "deg"),
    **dict.fromkeys(("u", "v", "w", "sound_speed"), "m/s"),
    **dict.fromkeys(("p", "q", "r", "rate"), "rad/s"),
    **dict.fromkeys(("Ixx", "Iyy", "Izz"), "kg m²"),
    **{"mass": "kg", "density": "kg/m³", "dA": "N", "dN": "N", "dm": "N m"},
}  # the other coefficients have none
# The order of csrc/flight/flight.h. The coefficients follow, each with a value for every knot.
SLOT = {name: k for k, name in enumerate((*STATES, "t0", "delay", *MECHANISM, *BODY, *AIR))}

SOUND_SPEED = 341.0
DENSITY = 1.22566578494891
FORCING_WEIGHT = 0.2
LARGEST = 1e15  # of any input, so that products of several cannot overflow
MAX_STEPS = 10_000_000
MAX_KNOTS = 200
MAX_CORNERS = 1000


@dataclass(frozen=True, eq=False)
class Model:
    """What all the flights of a batch share. No exposure means max(0, sin)."""

    mach: Array
    exposure: Array
    axisymmetric: bool = False
    has_trim: bool = True
    has_spoiler: bool = True

    @property
    def width(self) -> int:
        """How many inputs a flight has."""
        return len(SLOT) + len(COEFFICIENTS) * len(self.mach)

    def slots(self, coefficient: str) -> slice:
        """Locate a coefficient's values among a flight's inputs."""
        first = len(SLOT) + COEFFICIENTS.index(coefficient) * len(self.mach)
        return slice(first, first + len(self.mach))

    def narrowed(self, low: Array, high: Array) -> "Model":
        """Drop the terms that no flight needs whose inputs lie between two matching rows."""
        transverse = slice(SLOT["Iyy"], SLOT["Izz"] + 1)
        moments = np.hstack((low[:, transverse], high[:, transverse]))
        used = (low != 0) | (high != 0)
        return replace(
            self,
            axisymmetric=not np.ptp(moments, axis=1).any(),
            has_trim=any(used[:, self.slots(name)].any() for name in TRIM_AND_MAGNUS),
            has_spoiler=any(used[:, self.slots(name)].any() for name in SPOILER_LOADS),
        )

    def integrate(
        self,
        inputs: Array,
        times: Array,
        firsts: Indices,
        counts: Indices,
        step: float,
        *,
        whole_states: bool = False,
        path: str = _kernel.PATHS[-1],
    ) -> Array:
        """Fly each row of inputs to its own run of times, and return a row for each time.

        A row holds the CHANNELS, or all the STATES.
        """
        return _kernel.integrate(self, inputs, times, firsts, counts, step, whole_states, path)

    def fastest_rate(self, low: Array, high: Array, duration: float) -> float:
        """Estimate the fastest motion, in rad/s, of flights whose inputs lie between two rows.

        It sums the pitching frequency, the rates of decay and the turning that the integrator
        must follow, all at the starting speed.
        """
        most = np.maximum(np.abs(low), np.abs(high))
        least = np.where(low * high > 0, np.minimum(np.abs(low), np.abs(high)), 0.0)
        speed = np.linalg.norm(most[SLOT["u"] : SLOT["p"]])
        diameter, axial = most[SLOT["diameter"]], least[SLOT["Ixx"]]
        transverse = min(least[SLOT["Iyy"]], least[SLOT["Izz"]])
        flux = np.pi / 8 * most[SLOT["density"]] * diameter**2 * speed

        def size(name: str) -> float:
            return most[self.slots(name)].max()

        damping = flux * diameter**2 / 2
        settling = damping * least[self.slots("Clp")].min() / axial
        spin_up = -np.expm1(-settling * duration) / settling if settling else duration
        spin = most[SLOT["p"]] + flux * speed * diameter * size("Cl0") / axial * spin_up
        turning = np.hypot(most[SLOT["q"]], most[SLOT["r"]])
        turning += spin * (most[SLOT["Ixx"]] / transverse if self.axisymmetric else 1)
        pitching = np.sqrt(flux * speed * diameter * size("Cma") / transverse)
        decay = damping * (size("Clp") / axial + size("Cmq") / transverse)
        decay += flux * (size("CX0") + size("CNa")) / least[SLOT["mass"]]
        # A load that turns with the body is only summed, so its errors do not build up.
        fixed_in_body = any(map(size, ("CY0", "CZ0", "Cm0", "Cn0", *SPOILER_LOADS)))
        forcing = FORCING_WEIGHT * (spin + most[SLOT["rate"]]) if fixed_in_body else 0.0
        return float(max(turning + pitching + decay, forcing) + 1 / duration)


def check_step(step: float, duration: float, fail: Callable[[str], InputError]) -> None:
    """Refuse a step that would make a flight take too long."""
    if not step * MAX_STEPS >= duration:
        raise fail(
            f"a flight of {duration:.4g} s in steps of {step:.3g} s is past the limit of "
            f"{MAX_STEPS:,} steps; check the units of the times and the body, or set the step"
        )


def mach_knots(given: ArrayLike) -> Array:
    """Check Mach knots. With none, a single knot makes every coefficient a constant."""
    knots = np.array(given, dtype=float, ndmin=1)
    if knots.ndim != 1 or len(knots) > MAX_KNOTS:
        raise ValueError(f"give a list of at most {MAX_KNOTS} Mach numbers")
    if not (np.isfinite(knots).all() and (knots >= 0).all() and (np.diff(knots) > 0).all()):
        raise ValueError("the Mach numbers must be zero or more, each above the last")
    return knots if len(knots) else np.zeros(1)


def exposure_corners(given: ArrayLike | None) -> Array:
    """Turn one period of (degrees, exposure) pairs into corners that run from 0 to 360."""
    if given is None:
        return np.empty((0, 2))
    table = np.array(given, dtype=float)
    if table.shape[1:] != (2,) or not 0 < len(table) <= MAX_CORNERS:
        raise ValueError(f"give from 1 to {MAX_CORNERS} pairs of an angle and an exposure")
    if not np.isfinite(table).all():
        raise ValueError("every angle and exposure must be finite")
    if (np.diff(table[:, 0]) < 0).any() or np.ptp(table[:, 0]) > 360:
        raise ValueError("the angles must ascend, and span no more than 360 degrees")
    turn = np.array([360.0, 0.0])
    table -= turn * (table[0, 0] // 360)
    repeated = np.vstack([table - 2 * turn, table - turn, table, table + turn])
    inside = np.flatnonzero((repeated[:, 0] > 0) & (repeated[:, 0] < 360))
    if not inside.size:  # a straight line from 0 to 360
        closing = table[table[:, 0] == 360][:1] if table[-1, 0] == 360 else table[:1] + turn
        return np.vstack([table[table[:, 0] == 0][-1:], closing])
    opening, closing = repeated[inside[0] - 1 :][:2], repeated[inside[-1] :][:2]
    ends = [0, np.interp(0, *opening.T)], [360, np.interp(360, *closing.T)]
    return np.vstack([ends[0], repeated[inside], ends[1]])


def wrapped(degrees: Array) -> Array:
    """Bring angles to within 180 degrees of zero, leaving those already there untouched."""
    return degrees - 360 * np.rint(degrees / 360)

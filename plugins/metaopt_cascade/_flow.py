"""Inviscid, incompressible flow through a row of blades. csrc/cascade/panels.c has the method.

A row with clockwise circulation G on each blade and pitch t lowers the pitchwise velocity by G / t.
The force on a blade is rho G times the mean of the inlet and outlet velocities, at right angles to
that mean (Kutta-Joukowski).
"""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from metaopt import InputError, ModelError
from metaopt.toolkit import Array
from metaopt_cascade._airfoil import DEFAULT_PANELS, Airfoil
from metaopt_cascade._panels import surface_velocity

STEEPEST = 89.0
NARROWEST_PITCH = 0.05


@dataclass(frozen=True, eq=False)
class Flow:
    """The flow round one blade. Lengths are in chords, speeds in inlet speeds, angles in degrees.

    x, y: the nodes, from the trailing edge over the upper surface and back.
    velocity: along the surface at each node, positive clockwise.
    """

    x: Array
    y: Array
    velocity: Array
    inlet_angle: float
    stagger: float
    pitch: float

    @property
    def speed(self) -> Array:
        return np.abs(self.velocity)

    @property
    def cp(self) -> Array:
        """The pressure less the inlet's, over the inlet's dynamic pressure."""
        return 1 - self.velocity**2

    @property
    def circulation(self) -> float:
        lengths = np.hypot(np.diff(self.x), np.diff(self.y))
        return float(lengths @ (self.velocity[1:] + self.velocity[:-1]) / 2)

    @property
    def outlet_angle(self) -> float:
        outlet = self._velocity_behind(1.0)
        return math.degrees(math.atan2(outlet.imag, outlet.real))

    @property
    def lift(self) -> float:
        """The force on a blade over the chord and the inlet's dynamic pressure."""
        return 2 * self.circulation * abs(self._velocity_behind(0.5))

    def _velocity_behind(self, share: float) -> complex:
        """Axial + i pitchwise velocity, once this share of the turning is done."""
        inlet = math.radians(self.inlet_angle)
        return complex(math.cos(inlet), math.sin(inlet) - share * self.circulation / self.pitch)


def analyze(
    airfoil: Airfoil,
    inlet_angle: float,
    *,
    stagger: float = 0.0,
    pitch: float = math.inf,
    panels: int = DEFAULT_PANELS,
) -> Flow:
    """Solve the flow through an infinite row of blades, or by default round one airfoil.

    inlet_angle, stagger: the directions of the inflow and of the airfoil's x axis, in degrees
        from the row's axis toward the upper surface. The angle of attack is their difference.
    pitch: the spacing of the blades, in chords.
    """
    if not isinstance(airfoil, Airfoil):
        raise InputError(f"airfoil: expected an Airfoil, got {type(airfoil).__name__}")
    check_row(inlet_angle, stagger, pitch)
    x, y = airfoil.repanel(panels)
    if too_close(x, y, stagger, pitch):
        raise InputError(
            f"pitch: at {pitch:g} with a stagger of {stagger:g}°, neighbouring blades overlap or "
            "are less than half a panel apart; widen the pitch or use more panels"
        )
    velocity = surface_velocity(x, y, inlet_angle, stagger, pitch)
    if math.isnan(velocity[0]):
        raise ModelError(f"the panel equations of {airfoil.name} are singular")
    return Flow(x, y, velocity, inlet_angle, stagger, pitch)


def check_row(inlet_angle: float, stagger: float, pitch: float) -> None:
    for name, angle in (("inlet_angle", inlet_angle), ("stagger", stagger)):
        if not (isinstance(angle, numbers.Real) and abs(float(angle)) <= STEEPEST):
            raise InputError(f"{name}: expected degrees within ±{STEEPEST:g}, got {angle!r}")
    if not (isinstance(pitch, numbers.Real) and float(pitch) >= NARROWEST_PITCH):
        raise InputError(f"pitch: expected {NARROWEST_PITCH} chords or more, got {pitch!r}")


def upper_surface(x: Array, y: Array) -> tuple[Array, Array]:
    """Return the upper nodes from the nose to the rearmost, past which a round edge turns back."""
    nose, rearmost = len(x) // 2, int(x[: len(x) // 2].argmax())
    return x[rearmost : nose + 1][::-1], y[rearmost : nose + 1][::-1]


def too_close(x: Array, y: Array, stagger: float, pitch: float) -> bool:
    """Say whether the next blade comes closer than the panels can resolve."""
    half_panel = 2.2 / (len(x) - 1)  # of the longest
    along, across = pitch * math.sin(math.radians(stagger)), pitch * math.cos(math.radians(stagger))
    if across > y.max() - y.min() + half_panel:
        return False
    nose = len(x) // 2
    above = np.interp(x[nose:] + along, *upper_surface(x, y), left=-np.inf, right=-np.inf)
    return bool((y[nose:] + across - above).min() < half_panel)

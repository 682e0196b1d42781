"""The multidisciplinary test problem of Yadollahi and Moavenian, on textbook relations.

The variables, their bounds and the altitude are the paper's. Every other number is assumed, to give
a mass near the paper's and a constraint that binds. csrc/benchmarks/ascent.c has the flight.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

from metaopt import Problem, Variable
from metaopt.toolkit import Array
from metaopt_benchmarks._kernels import fly

BOUNDS = {
    "attack": (4.0, 6.0),
    "final_pitch": (35.0, 45.0),
    "diameter1": (1.0, 1.2),
    "diameter2": (0.8, 1.0),
    "mass_rate1": (168.0, 176.0),
    "mass_rate2": (18.0, 24.0),
}
UNITS = "deg", "deg", "m", "m", "kg/s", "kg/s"
MIN_ALTITUDE = 44.0  # km
PAYLOAD = 5700.0  # kg
PACKING = 1500.0  # kg of propellant in a cubic metre of motor
MOTOR_FRACTION = 0.05  # kg of nozzle and insulation for each kg of propellant
WALL = 55.0  # kg/m²
BULKHEADS = 100.0  # kg/m³, times the cube of the diameter
STANDARD_GRAVITY = 9.80665


class Stage(NamedTuple):
    burn_time: float  # s
    specific_impulse: float  # s
    bay: float  # m³ that it encloses beside its motor


STAGES = Stage(45.0, 250.0, 0.0), Stage(20.0, 280.0, 0.5)


def masses(x: Array) -> list[tuple[float, float]]:
    """Each stage's propellant and structure, in kg."""
    parts = []
    for stage, diameter, rate in zip(STAGES, x[2:4].tolist(), x[4:].tolist(), strict=True):
        propellant = rate * stage.burn_time
        wall_area = 4 * (propellant / PACKING + stage.bay) / diameter
        structure = MOTOR_FRACTION * propellant + WALL * wall_area + BULKHEADS * diameter**3
        parts.append((propellant, structure))
    return parts


def initial_mass(x: Array) -> float:
    return PAYLOAD + sum(map(sum, masses(x)))


def ascent(x: Array) -> Array:
    """Rows of time, speed, climb angle, altitude and range, in SI units."""
    lower, upper = map(sum, masses(x))
    first, second = (
        {
            "mass": mass,
            "mass_rate": rate,
            "thrust": rate * stage.specific_impulse * STANDARD_GRAVITY,
            "burn_time": stage.burn_time,
            "area": math.pi * diameter**2 / 4,
        }
        for stage, mass, diameter, rate in zip(
            STAGES, (PAYLOAD + upper + lower, PAYLOAD + upper), x[2:4], x[4:], strict=True
        )
    )
    return fly(first, second, math.radians(x[0]), math.radians(x[1]))


def altitude(x: Array) -> float:
    """At the second stage's burnout, in km."""
    return float(ascent(x)[-1, 3]) / 1000


def launch_vehicle(min_altitude: float = MIN_ALTITUDE) -> Problem:
    """The least mass at lift-off, in kg, that burns out at `min_altitude` km or higher."""
    pairs = zip(BOUNDS.items(), UNITS, strict=True)
    return Problem(
        {name: Variable(*limits, unit=unit) for (name, limits), unit in pairs},
        cost=initial_mass,
        constraints=NonlinearConstraint(altitude, min_altitude, np.inf),
        cost_label="mass at lift-off [kg]",
        constraint_labels=["altitude at burnout [km]"],
    )

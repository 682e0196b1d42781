"""Case files for the test problems."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from metaopt import Problem, Result
from metaopt.cases import Case, Findings, Listing
from metaopt_benchmarks import _launch_vehicle
from metaopt_benchmarks._dissertation import MAX_DIM, ShiftedFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FunctionKeys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    dim: int | None = Field(None, ge=2, le=MAX_DIM)
    instance: int = Field(1, ge=0)


@dataclass(frozen=True)
class FunctionStudy:
    function: ShiftedFunction
    problem: Problem

    def findings(self, result: Result | None) -> Findings:
        assert result is not None
        distance = float(np.linalg.norm(result.x - self.function.optimum))
        note = f"The global minimum is 0, at a distance of {distance:.3g} from the point found."
        return Findings(values={"distance": distance}, notes=[note])


def load_function(case: Case) -> FunctionStudy:
    keys = case.parse(FunctionKeys)
    function = ShiftedFunction(case.problem, keys.dim, keys.instance)
    problem = Problem(function.bounds, cost=function.compiled, releases_gil=True)
    return FunctionStudy(function, problem)


class VehicleKeys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    min_altitude: float = Field(_launch_vehicle.MIN_ALTITUDE, ge=0)


@dataclass(frozen=True)
class VehicleStudy:
    min_altitude: float
    problem: Problem

    def findings(self, result: Result | None) -> Findings:
        assert result is not None
        altitude = _launch_vehicle.altitude(result.x)
        rows = [(k, *stage) for k, stage in enumerate(_launch_vehicle.masses(result.x), 1)]
        header = ["stage", "propellant [kg]", "structure [kg]"]
        note = f"It lifts off at {result.fun:,.1f} kg and burns out at {altitude:.3f} km."
        return Findings({"altitude": altitude}, [Listing("stages", "Stages", header, rows)], [note])

    def figure(self, result: Result) -> "Figure":
        from matplotlib.figure import Figure

        time, speed, _, altitude, _ = _launch_vehicle.ascent(result.x).T
        figure = Figure(figsize=(8, 3.4), layout="constrained")
        figure.set_label("The ascent of the lightest vehicle found. The dotted line is staging.")
        left, right = figure.subplots(1, 2)
        left.plot(time, altitude / 1000)
        left.axhline(self.min_altitude, color="C3", linestyle="--", label="Required")
        left.legend(loc="center left", frameon=False)
        right.plot(time, speed)
        for axes, label in ((left, "Altitude [km]"), (right, "Speed [m/s]")):
            axes.axvline(_launch_vehicle.STAGES[0].burn_time, color="0.5", linestyle=":")
            axes.set(xlabel="Time [s]", ylabel=label)
        return figure


def load_vehicle(case: Case) -> VehicleStudy:
    least = case.parse(VehicleKeys).min_altitude
    return VehicleStudy(least, _launch_vehicle.launch_vehicle(least))

"""A study's shots flown at the answer, for the findings and the figures."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from metaopt import Result
from metaopt.toolkit import Array
from metaopt_flight._model import SLOT
from metaopt_flight._residuals import Residuals
from metaopt_flight._schema import Settings
from metaopt_flight._shots import Shot
from metaopt_flight._unknowns import Unknowns


class Campaign(Protocol):
    settings: Settings
    shots: Sequence[Shot]
    sigma: dict[str, float]
    channels: list[str]
    unknowns: Unknowns
    residuals: Residuals


class Fit:
    """A study's shots flown at one point. These flights are not counted."""

    def __init__(self, study: Campaign, result: Result | None) -> None:
        self.study, self.residuals = study, study.residuals
        self.point = np.empty((1, 0)) if result is None else np.array(result.x, ndmin=2)
        self.sigma = np.array([study.sigma[name] for name in study.channels])
        self.errors = self.flown(self.residuals.step)
        self.inputs = [self.residuals.inputs(k, self.point)[0] for k in range(len(study.shots))]
        self.outlying = np.zeros(len(self.errors), dtype=bool)
        self.outlying[[] if result is None else result.get("outliers", [])] = True
        self.is_robust = study.settings.data.loss != "linear"

    def flown(self, step: float) -> Array:
        """Return every residual, in metres and degrees."""
        return self.residuals.with_step(step).of_all(self.point[0])

    def by_shot(self, values: Array) -> list[Array]:
        """Split one value for each residual among the shots."""
        return np.split(values, np.cumsum([len(each) for each in self.residuals.readings])[:-1])

    def times(self, shot: int) -> Array:
        """Return the times of a shot's stations, missed ones as fitted."""
        return self.inputs[shot][self.residuals.model.width :]

    def trajectory(self, shot: int, samples: int = 1000) -> tuple[Array, Array]:
        """Return evenly spaced times from the shot's start to its last station, and its states."""
        model, inputs, stations = self.residuals.model, self.inputs[shot], self.times(shot)
        start = stations[0] if self.residuals.from_first_station else inputs[SLOT["t0"]]
        times = np.linspace(start, stations[-1], samples)
        first, count = np.array([[0], [samples]], dtype=np.intp)
        row = inputs[None, : model.width]
        step = self.residuals.step
        return times, model.integrate(row, times, first, count, step, whole_states=True)

    def mach_and_yaw(self, shot: int) -> tuple[Array, Array]:
        """Return the Mach number and the total angle of attack in degrees along a flight."""
        u, v, w = self.trajectory(shot)[1][:, SLOT["u"] : SLOT["p"]].T
        across = np.hypot(v, w)
        mach = np.hypot(u, across) / self.inputs[shot][SLOT["sound_speed"]]
        return mach, np.degrees(np.arctan2(across, u))

"""What a spark-range fit reports besides its parameters."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy.special import chdtrc

from metaopt import ModelError, Result
from metaopt.cases import Findings, Listing
from metaopt.toolkit import Array
from metaopt_flight._model import CHANNELS, SLOT
from metaopt_flight._residuals import Residuals
from metaopt_flight._schema import Settings
from metaopt_flight._shots import UNITS, Shot
from metaopt_flight._unknowns import Unknowns

STEP_TOLERANCE = 0.1  # of a sigma, in any one residual
IMPLAUSIBLE = 1e-4  # the chance of so large a χ² from a shot that is modelled rightly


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
        self.misses = self.flown(self.residuals.step)
        self.inputs = [
            self.residuals.distinct_inputs(shot, self.point)[0][0]
            for shot in range(len(study.shots))
        ]

    def flown(self, step: float) -> Array:
        """Return every residual, in metres and degrees."""
        wanted = list(enumerate(map(len, self.residuals.readings)))
        return self.residuals.fly(self.point, wanted, step)[0][0]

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
        mach = np.hypot(u, across) / self.residuals.model.sound_speed
        return mach, np.degrees(np.arctan2(across, u))


def describe(study: Campaign, result: Result | None) -> Findings:
    """Gather the values, listings and notes of a finished run."""
    fit = Fit(study, result)
    flights, notes = _flights(study, result)
    notes += study.unknowns.notes
    notes += [
        f"{shot.name}: {shot.dropped} of its rows have no time, nor an x to tell it by, "
        "and are left out."
        for shot in study.shots
        if shot.dropped
    ]
    if not np.isfinite(fit.misses).all():
        cause = "diverges before its last station; check the body's and the coefficients' values"
        if result is None:
            raise ModelError(f"a flight {cause}")
        return Findings({"flights": flights}, notes=[*notes, f"Every flight tried {cause}."])
    values = {"chi2": float(np.sum((fit.misses / fit.sigma) ** 2)), "flights": flights}
    listings = [_shot_listing(fit), _residual_listing(fit)]
    return Findings(values, listings, [*notes, *_warnings(fit)])


def _flights(study: Campaign, result: Result | None) -> tuple[int, list[str]]:
    if result is None:
        return len(study.shots), []
    elsewhere = result.nfev - study.residuals.points
    if elsewhere <= 0:
        return study.residuals.flights, []
    note = (
        f"flights is an upper bound: {elsewhere:,} evaluations came from other processes or a "
        "journal, and each is counted as one trajectory for every shot."
    )
    return study.residuals.flights + elsewhere * len(study.shots), [note]


def _warnings(fit: Fit) -> Iterator[str]:
    step = fit.residuals.step
    shift = np.abs((fit.flown(step / 2) - fit.misses) / fit.sigma).max()
    if not shift <= STEP_TOLERANCE:
        finer = step * min(0.5, (STEP_TOLERANCE / 4 / shift) ** 0.25)
        yield (
            f"Halving the step of {step:.2g} s moves a residual by {shift:.2g} sigma. "
            f"Run again with step = {finer:.2g} under [integration]."
        )
    for shot, weighted in zip(fit.study.shots, fit.by_shot(fit.misses / fit.sigma), strict=True):
        chi2 = weighted @ weighted
        if chdtrc(len(weighted), chi2) < IMPLAUSIBLE:
            yield f"{shot.name} fits badly: χ² is {chi2:.4g} over {len(weighted)} readings."


def _shot_listing(fit: Fit) -> Listing:
    study = fit.study
    rows: list[list[str | float]] = []
    for index, squares in enumerate(fit.by_shot((fit.misses / fit.sigma) ** 2)):
        mach, yaw = fit.mach_and_yaw(index)
        shares = np.bincount(fit.residuals.readings[index].channels, squares, len(CHANNELS))
        figures = [mach[0], mach[-1], yaw.max(), squares.sum()]
        figures += [shares[CHANNELS.index(name)] for name in study.sigma]
        rows.append([study.shots[index].name, len(squares), *(round(float(f), 2) for f in figures)])
    header = ["shot", "readings", "first Mach", "last Mach", "peak yaw [deg]", "chi2"]
    return Listing("shots", "Shots, with χ² by channel", [*header, *study.sigma], rows)


def _residual_listing(fit: Fit) -> Listing:
    study, rows = fit.study, []
    for index, misses in enumerate(fit.by_shot(fit.misses)):
        readings, times = fit.residuals.readings[index], fit.times(index)
        grid = np.full((len(times), len(CHANNELS)), np.nan)
        grid[readings.stations, readings.channels] = misses
        fitted = grid[:, [CHANNELS.index(name) for name in study.sigma]]
        rows += [
            [study.shots[index].name, time, *(None if np.isnan(cell) else cell for cell in row)]
            for time, row in zip(times.tolist(), fitted.tolist(), strict=True)
        ]
    header = ["shot", *(f"{name} [{UNITS[name]}]" for name in ("t", *study.sigma))]
    return Listing("stations", "Model less reading at each station", header, rows)

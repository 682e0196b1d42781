"""The spark-range problem: several shots fitted together by output error."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaopt import Block, InputError, Problem, Result
from metaopt.cases import Case, Findings
from metaopt_flight._findings import describe
from metaopt_flight._model import CHANNELS, SLOT, Model, check_step, exposure_corners, mach_knots
from metaopt_flight._residuals import Readings, Residuals
from metaopt_flight._schema import MAX_SHOTS, Settings
from metaopt_flight._shots import Shot, read_shot, shot_from_arrays
from metaopt_flight._unknowns import Recipe, Unknowns

TURN_PER_STEP = 0.3  # radians of the fastest motion that the bounds allow


class SparkRange:
    """A checked case. With nothing to estimate, `problem` is None and the shots are compared."""

    def __init__(self, case: Case, settings: Settings, shots: Sequence[Shot]) -> None:
        self.settings, self.shots = settings, shots
        self.sigma: dict[str, float] = settings.data.sigma.model_dump(exclude_none=True)
        for name in self.sigma:
            if all(np.isnan(shot.readings[name]).all() for shot in shots):
                raise case.error(f"data.sigma.{name}", f"no shot has a reading of {name}")
        model = Model(
            mach_knots(settings.coefficients.mach),
            exposure_corners(settings.microspoiler.exposure if settings.microspoiler else None),
        )
        self.unknowns = Unknowns(case, settings, model, shots)
        recipes, variables = self.unknowns.recipes, self.unknowns.variables
        model = model.narrowed(
            np.array([recipe.low[: model.width] for recipe in recipes]),
            np.array([recipe.high[: model.width] for recipe in recipes]),
        )
        readings = [Readings(shot, self.sigma) for shot in shots]
        step = min(self._step(case, model, recipe) for recipe in recipes)
        self.residuals = Residuals(
            model, recipes, readings, len(variables), step, settings.initial.at == "first-station"
        )
        self.channels = [CHANNELS[k] for shot in readings for k in shot.channels]
        self.problem = self._problem() if self.unknowns.variables else None

    def findings(self, result: Result | None) -> Findings:
        """Report χ², the trajectories integrated, and the fit shot by shot."""
        return describe(self, result)

    def _step(self, case: Case, model: Model, recipe: Recipe) -> float:
        start = SLOT["t0"] if self.settings.initial.at == "launch" else model.width
        duration = recipe.high[-1] - recipe.low[start]
        step = self.settings.integration.step
        if step is None:
            step = TURN_PER_STEP / model.fastest_rate(recipe.low, recipe.high, duration)
        check_step(step, duration, partial(case.error, "integration.step"))
        return step

    def _problem(self) -> Problem:
        blocks = [
            Block(
                len(readings),
                recipe.variables.tolist(),
                times=shot.times[readings.stations],
                residuals=partial(self.residuals.compiled.of_shot, index),
            )
            for index, (shot, recipe, readings) in enumerate(
                zip(self.shots, self.residuals.recipes, self.residuals.readings, strict=True)
            )
        ]
        return Problem(
            self.unknowns.variables,
            residuals=self.residuals,
            vectorized=True,
            sigma=[self.sigma[name] for name in self.channels],
            loss=self.settings.data.loss,
            blocks=blocks,
            channels=self.channels,
            labels=[
                f"{shot.name} station {shot.stations[station]} {CHANNELS[channel]}"
                for shot, readings in zip(self.shots, self.residuals.readings, strict=True)
                for station, channel in zip(readings.stations, readings.channels, strict=True)
            ],
            releases_gil=True,
        )


def from_case(case: Case) -> SparkRange:
    """Read a case file's keys and its shot files."""
    settings = case.parse(Settings)
    files = settings.data.files
    if not files:
        raise case.error("data.files", "name at least one shot file")
    paths = [case.file(name, "data.files") for name in files]
    resolved = [path.resolve() for path in paths]
    for index, name in enumerate(files):
        if resolved[index] in resolved[:index]:
            raise case.error("data.files", f"{name} is listed twice")
    stems = [path.stem for path in paths]
    names = stems if len(set(stems)) == len(stems) else files
    sigma = settings.data.sigma.model_dump(exclude_none=True)
    wanted = CHANNELS if settings.initial.at == "first-station" else ()
    shots = [read_shot(path, name, sigma, wanted) for path, name in zip(paths, names, strict=True)]
    return SparkRange(case, settings, shots)


def from_arrays(tables: Mapping[str, Any], shots: Sequence[Mapping[str, ArrayLike]]) -> SparkRange:
    """Build a case from its tables and from shots in memory."""
    data = {key: value for key, value in tables.items() if key != "problem"}
    case = Case(Path("settings"), "spark-range", data)
    settings = case.parse(Settings)
    if isinstance(shots, Mapping) or not 0 < len(shots) <= MAX_SHOTS:
        raise InputError(f"shots: give a list of 1 to {MAX_SHOTS} shots")
    sigma = settings.data.sigma.model_dump(exclude_none=True)
    return SparkRange(case, settings, [shot_from_arrays(s, k, sigma) for k, s in enumerate(shots)])

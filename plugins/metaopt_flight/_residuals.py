"""Output error: what the model predicts at each station, less what was read there."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from metaopt.toolkit import Array
from metaopt_flight._kernel import OutputError
from metaopt_flight._model import CHANNELS, SLOT, Model
from metaopt_flight._shots import Shot
from metaopt_flight._unknowns import Recipe


class Readings:
    """A shot's fitted readings in the order of its residuals: by station, then by channel."""

    def __init__(self, shot: Shot, fitted: Collection[str]) -> None:
        missing = np.full(len(shot.times), np.nan)
        grid = np.column_stack([shot.readings[c] if c in fitted else missing for c in CHANNELS])
        self.stations, self.channels = np.nonzero(np.isfinite(grid))
        self.values: Array = grid[self.stations, self.channels]
        self.cells = self.stations * len(CHANNELS) + self.channels

    def __len__(self) -> int:
        return len(self.values)


class Residuals:
    """A fit's residual functions. A journal knows the model by this object's attributes."""

    def __init__(
        self,
        model: Model,
        recipes: Sequence[Recipe],
        readings: Sequence[Readings],
        variable_count: int,
        step: float,
        from_first_station: bool,
    ) -> None:
        self.model, self.recipes, self.readings = model, recipes, readings
        self.variable_count, self.step = variable_count, step
        self.from_first_station = from_first_station
        self.compiled = self.with_step(step)

    def __call__(self, points: ArrayLike) -> Array:
        """Return every residual, a row for each point."""
        return self.compiled.of_all(points)

    def with_step(self, step: float) -> OutputError:
        """Build the compiled functions afresh, with their own count of flights."""
        shots = self.model, self.recipes, self.readings
        return OutputError(*shots, self.variable_count, step, self.from_first_station)

    def inputs(self, shot: int, points: Array) -> Array:
        """Return a shot's inputs followed by its stations' times, a row for each point."""
        recipe = self.recipes[shot]
        rows = np.tile(recipe.low, (len(points), 1))
        rows[:, recipe.slots] = points[:, recipe.variables]
        if self.from_first_station:
            rows[:, SLOT["delay"]] = rows[:, self.model.width] - rows[:, SLOT["t0"]]
        return rows

"""Output error: what the model predicts at each station, less what was read there."""

import threading
from collections.abc import Collection, Sequence

import numpy as np

from metaopt.toolkit import Array, Indices
from metaopt_flight._model import CHANNELS, SLOT, Model, wrapped
from metaopt_flight._shots import Shot
from metaopt_flight._unknowns import Recipe

_COUNTING = threading.Lock()  # not on the object, which must pickle
INPUTS_AT_ONCE = 1 << 22  # numbers, which bounds the memory that a large batch takes


class Readings:
    """A shot's fitted readings in the order of its residuals: by station, then by channel."""

    def __init__(self, shot: Shot, fitted: Collection[str]) -> None:
        missing = np.full(len(shot.times), np.nan)
        grid = np.column_stack([shot.readings[c] if c in fitted else missing for c in CHANNELS])
        self.stations, self.channels = np.nonzero(np.isfinite(grid))
        self.values: Array = grid[self.stations, self.channels]
        self.cells = self.stations * len(CHANNELS) + self.channels
        self.is_angle = self.channels >= CHANNELS.index("phi")

    def __len__(self) -> int:
        return len(self.values)

    def misses(self, states: Array, count: int) -> Array:
        """Return the first `count` residuals, given a row of stations' states for each flight."""
        misses = states[:, self.cells[:count]] - self.values[:count]
        return np.where(self.is_angle[:count], wrapped(misses), misses)


class Residuals:
    """The residuals of all shots or of one, and a count of the work done in this process."""

    def __init__(
        self,
        model: Model,
        recipes: Sequence[Recipe],
        readings: Sequence[Readings],
        step: float,
        from_first_station: bool,
    ) -> None:
        self.model, self.recipes, self.readings = model, recipes, readings
        self.step, self.from_first_station = step, from_first_station
        self.points = self.flights = 0

    def __call__(self, points: Array) -> Array:
        """Return every residual, a row for each point."""
        wanted = [(shot, len(readings)) for shot, readings in enumerate(self.readings)]
        return self._counted(points, wanted)

    def of_shot(self, shot: int, points: Array, count: int) -> Array:
        """Return a shot's first `count` residuals, flying it no further than they need."""
        return self._counted(points, [(shot, count)])

    def _counted(self, points: Array, wanted: Sequence[tuple[int, int]]) -> Array:
        points = np.asarray(points, dtype=float)
        rows = np.atleast_2d(points)
        group = max(8, INPUTS_AT_ONCE // sum(len(self.recipes[shot].low) for shot, _ in wanted))
        if len(rows) > group:
            parts = np.split(rows, range(group, len(rows), group))
            return np.concatenate([self._counted(part, wanted) for part in parts])
        misses, flights = self.fly(rows, wanted, self.step)
        with _COUNTING:
            self.points += len(rows)
            self.flights += flights
        return misses if points.ndim > 1 else misses[0]

    def fly(
        self, points: Array, wanted: Sequence[tuple[int, int]], step: float
    ) -> tuple[Array, int]:
        """Return the residuals of (shot, count) pairs, and how many flights they took."""
        width = self.model.width
        inputs, times, counts, copies = [], [], [], []
        for shot, count in wanted:
            rows, copy = self.distinct_inputs(shot, points)
            stations = self.readings[shot].stations[count - 1] + 1
            inputs.append(rows[:, :width])
            times.append(rows[:, width : width + stations].ravel())
            counts.append(np.full(len(rows), stations, dtype=np.intp))
            copies.append(copy)
        # One call flies every shot, so that even a single point fills the vector lanes.
        lengths = np.concatenate(counts)
        states = self.model.integrate(
            np.concatenate(inputs), np.concatenate(times), lengths.cumsum() - lengths, lengths, step
        )
        misses, end = [], 0
        for (shot, count), flown, copy in zip(wanted, counts, copies, strict=True):
            start, end = end, end + flown.sum()
            distinct = self.readings[shot].misses(states[start:end].reshape(len(flown), -1), count)
            misses.append(distinct[copy])
        return np.concatenate(misses, axis=1), len(lengths)

    def distinct_inputs(self, shot: int, points: Array) -> tuple[Array, Indices]:
        """Return a shot's different rows of inputs and times, and which one each point has."""
        recipe = self.recipes[shot]
        values = points[:, recipe.variables]
        seen: dict[bytes, int] = {}
        copy = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in values], np.intp)
        rows = np.tile(recipe.low, (len(seen), 1))
        rows[copy[:, None], recipe.slots] = values
        if self.from_first_station:
            rows[:, SLOT["delay"]] = rows[:, self.model.width] - rows[:, SLOT["t0"]]
        return rows, copy

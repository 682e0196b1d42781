"""One load case's sources and fixed temperatures as functions of time."""

import numpy as np

from metaopt.toolkit import Array
from metaopt_thermal._model import Model
from metaopt_thermal._sheets import Properties

# As a fraction of the whole span: times closer than this are one.
RESOLUTION = 1e-12


class Drive:
    def __init__(self, model: Model, properties: Properties, case: int) -> None:
        loads, size = model.loads, len(model.area)
        self.model, self.properties, self.period = model, properties, loads.period
        absorbed, own = model.absorbed(properties), slice(case * size, (case + 1) * size)
        self.case, self.power, self.fixed = case, absorbed[None, own], loads.t_fixed[None, own]
        self.constant = model.sources(properties, self.power, self.fixed), self.fixed
        rows = loads.slots + np.flatnonzero(loads.slot[loads.slots :] // size == case)
        self.corners = np.unique(loads.time[rows])
        self.varying, starts = np.unique(loads.node[rows], return_index=True)
        self.grid = np.union1d(self.corners, [0, self.period or 0])
        # Each history has a power and a fixed temperature, of which one is 0 throughout. On each
        # piece of the grid they are a value at its start and a slope.
        self.values = np.zeros((len(self.grid), 2, len(self.varying)))
        self.slopes = np.zeros_like(self.values)
        for column, history in enumerate(np.split(rows, starts)[1:]):
            times = loads.time[history]
            points = np.column_stack((absorbed[history], loads.t_fixed[history]))
            if self.period is None:
                times, points = (
                    np.r_[-1, times, self.grid[-1] + 1],
                    points[np.r_[0, : len(times), -1]],
                )
            else:
                points = points[np.r_[-1, : len(times), 0]]
                times = np.r_[times[-1] - self.period, times, times[0] + self.period]
            piece = np.searchsorted(times[:-1], self.grid, "right") - 1
            self.values[:, :, column] = points[piece]
            if not loads.stepwise:
                widths = np.diff(times)[piece, None]
                slopes = np.diff(points, axis=0)[piece] / np.where(widths > 0, widths, np.inf)
                self.values[:, :, column] += slopes * (self.grid - times[piece])[:, None]
                self.slopes[:, :, column] = slopes
        self.piece, self.origin = 0, 0.0

    def stops(self, end: float) -> Array:
        """Return the times before `end` at which a load has a corner or a jump."""
        if self.period is None or not len(self.corners):
            return self.corners[self.corners < end]
        stops = np.add.outer(np.arange(0, end, self.period), self.grid[:-1]).ravel()
        return stops[stops < end]

    def enter(self, time: float) -> None:
        """Use the piece of the histories that holds `time`, up to and including its ends."""
        phase = time if self.period is None else time % self.period
        self.piece = int(np.searchsorted(self.grid, phase, "right")) - 1
        self.origin = time - phase + self.grid[self.piece]

    def loads(self, time: float) -> tuple[Array, Array]:
        """Return every node's absorbed power and fixed temperature, as one row each."""
        change = self.values[self.piece] + self.slopes[self.piece] * (time - self.origin)
        power, fixed = self.power.copy(), self.fixed.copy()
        power[0, self.varying] += change[0]
        fixed[0, self.varying] += change[1]
        return power, fixed

    def at(self, time: float) -> tuple[Array, Array]:
        """Return the free nodes' sources and the fixed temperatures, as one row each."""
        if not len(self.varying):
            return self.constant
        power, fixed = self.loads(time)
        return self.model.sources(self.properties, power, fixed), fixed

    def at_rest(self) -> tuple[Array, Array]:
        """Return the same for the mean loads, or if they do not repeat, for those at time 0."""
        if self.period is None:
            return self.at(0)
        _, sources, fixed = self.model.steady_terms(self.properties)
        return sources[[self.case]], fixed[[self.case]]

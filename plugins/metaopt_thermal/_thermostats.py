"""Thermostats in a transient: when each switches, and how long its heater has been on."""

import numpy as np

from metaopt import ModelError
from metaopt.toolkit import Array, Mask
from metaopt_thermal._heaters import Heaters
from metaopt_thermal._sdirk import interpolated

MAX_SWITCHES = 100_000
SAMPLES = np.linspace(0, 1, 33)


class Thermostats:
    """One case's thermostats.

    switches: for each, the times at which it came on, went off, came on and so on.
    """

    def __init__(self, heaters: Heaters, case: int, tolerance: float, instant: float) -> None:
        self.heaters, self.instant = heaters, instant
        self.works = heaters.power[case] > 0
        self.on = np.zeros(len(self.works), dtype=bool)
        self.switches: list[list[float]] = [[] for _ in self.works]
        # How near its threshold a sensor must be for the switch to count as located.
        near = max(1e-2 * tolerance, 1e-11) * heaters.t_off
        self.event_tolerance = np.minimum(near, 1e-3 * (heaters.t_off - heaters.t_on))
        self._count = 0

    def due(self, state: Array) -> Mask:
        """Say which are at or past the threshold that they are waiting for."""
        return self._margins(state[self.heaters.sensor]) <= self.event_tolerance

    def switch(self, which: Mask, time: float) -> None:
        for heater in np.flatnonzero(which):
            own = self.switches[heater]
            if len(own) > 1 and time - own[-2] <= 10 * self.instant:
                raise ModelError(
                    f"heater {self.heaters.names[heater]!r} chatters at time {time:g}; give its "
                    "sensor a capacitance, or move t_on and t_off apart"
                )
            own.append(time)
        self.on = self.on ^ which
        self._count += 1
        if self._count > MAX_SWITCHES:
            raise ModelError(
                f"the heaters switch more than {MAX_SWITCHES:,} times by time {time:g}"
            )

    def crossing(self, start: Array, stages: Array) -> float | None:
        """Return the fraction of a step at which a sensor first passes its threshold, if one does.

        The whole step is searched, since a sensor may pass and come back within it.
        """
        readings = start[self.heaters.sensor], stages[:, self.heaters.sensor]
        margins = self._margins(interpolated(*readings, SAMPLES))
        past = (margins < -self.event_tolerance).any(axis=1)
        if not past.any():
            return None
        first = max(int(past.argmax()), 1)
        fractions = SAMPLES[first - 1] + SAMPLES * SAMPLES[1]
        least = self._margins(interpolated(*readings, fractions)).min(axis=1)
        return float(np.interp(0, -np.minimum.accumulate(least), fractions))

    def _margins(self, readings: Array) -> Array:
        margins = np.where(self.on, self.heaters.t_off - readings, readings - self.heaters.t_on)
        return np.where(self.works, margins, np.inf)

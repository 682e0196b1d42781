"""The duty at which each heater holds its set point in a steady state.

A heater is off if its sensor is above the set point, full on if it is below, and else holds it.
Newton's method turns that into a series of linear complementarity problems, which are solved by
principal pivoting.
"""

import numpy as np

from metaopt.toolkit import Array
from metaopt_thermal._heaters import Heaters
from metaopt_thermal._kernel import Balance, Factors
from metaopt_thermal._layout import Layout, total

MAX_ITERATIONS = 100
TOLERANCE = 1e-11
# The iteration ends with a step that changes no temperature by more than this fraction.
LAST_STEP = 1e-8
# Going from off to full on takes this fraction of the set point. Heaters that share a sensor and
# a set point then have one answer, in which they share the work.
DROOP = 1e-9


class SetPoints:
    def __init__(self, heaters: Heaters, layout: Layout) -> None:
        self.heaters, self.free = heaters, layout.free
        self.heated, self.sensed = layout.place[heaters.node], layout.place[heaters.sensor]
        self.droop = DROOP * (heaters.t_set + 1)

    def sources(self, case: int, duty: Array) -> Array:
        """Return what the heaters bring to each free node."""
        return total(self.heated, self.heaters.power[case] * duty, len(self.free))

    def added(self, sources: Array, duty: Array) -> Array:
        """Add the heaters' power to the sources of every case."""
        return sources + np.array([self.sources(case, own) for case, own in enumerate(duty)])

    def duties(self, balance: Balance, sources: Array, start: Array, factors: Factors) -> Array:
        """Return the duty by case and heater."""
        rows = enumerate(zip(sources, start, strict=True))
        return np.array([self.duty(case, balance, *row, factors) for case, row in rows])

    def duty(
        self, case: int, balance: Balance, sources: Array, start: Array, factors: Factors
    ) -> Array:
        """Return each heater's duty in one case, or NaN if they cannot be found."""
        works = self.heaters.power[case] > 0
        duty, last, state = works.astype(float), None, start[None]
        for _ in range(MAX_ITERATIONS):
            heated = (sources + self.sources(case, duty))[None]
            trial, settled = balance.solve(heated, state, factors, 0, TOLERANCE)
            if not settled and last is None:
                break
            if not settled:  # a cooler may need more heat than this step left it
                duty = (duty + last) / 2
                continue
            state, last = trial, duty
            slopes, response = self._slopes(case, balance, state[0], factors)
            error = state[0, self.heaters.sensor] - self.heaters.t_set + self.droop * (duty - 0.5)
            duty = _complementary(response, error - response @ duty, duty) * works
            if np.isnan(duty).any():
                break
            if (np.abs((duty - last) @ slopes) <= LAST_STEP * state[0, self.free]).all():
                return duty
        return np.full(len(duty), np.nan)

    def regulated(
        self, case: int, balance: Balance, state: Array, duty: Array, factors: Factors, rows: Array
    ) -> Array:
        """Correct changes in the free temperatures, a row each, for the heaters' answer to them."""
        holding = (duty > 0) & (duty < 1) & (self.sensed >= 0)
        if not holding.any():
            return rows
        slopes, response = self._slopes(case, balance, state, factors)
        moved = rows[:, self.sensed[holding]].T
        return rows - np.linalg.solve(response[holding][:, holding], moved).T @ slopes[holding]

    def _slopes(
        self, case: int, balance: Balance, state: Array, factors: Factors
    ) -> tuple[Array, Array]:
        """Return how the duties move the free nodes (a row each) and the sensors (a column)."""
        power = np.zeros((1, len(self.heated), len(self.free)))
        power[0, np.arange(len(self.heated)), self.heated] = self.heaters.power[case]
        slopes = balance.differentiate(state[self.free], power, factors, TOLERANCE)[0]
        return slopes, (slopes[:, self.sensed] * (self.sensed >= 0)).T + np.diag(self.droop)


def _complementary(matrix: Array, offset: Array, guess: Array) -> Array:
    """Find d in [0, 1] for which matrix @ d + offset is 0, or positive at 0, or negative at 1."""
    off, full = guess <= 0, guess >= 1
    fewest = len(guess) + 1
    for _ in range(100 + 50 * len(guess)):
        holding, duty = ~(off | full), full.astype(float)
        try:
            block = matrix[holding][:, holding]
            duty[holding] = np.linalg.solve(block, -(offset + matrix @ duty)[holding])
        except np.linalg.LinAlgError:
            break
        error = offset + matrix @ duty
        wrong = np.where(holding, (duty < 0) | (duty > 1), np.where(off, error < 0, error > 0))
        count = int(wrong.sum())
        if not count:
            return duty
        # Changing them all is quick, and changing only the first cannot cycle.
        if count >= fewest:
            wrong[wrong.argmax() + 1 :] = False
        fewest = min(fewest, count)
        off, full = np.where(wrong, duty < 0, off), np.where(wrong, duty > 1, full)
    return np.full(len(guess), np.nan)

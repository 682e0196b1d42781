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
# The proportional band, as a fraction of the set point. It makes the duties unique where heaters
# share a sensor and a set point.
DROOP = 1e-9


class SetPoints:
    def __init__(self, heaters: Heaters, layout: Layout) -> None:
        self.heaters, self.free = heaters, layout.free
        self.heated, self.sensed = layout.place[heaters.node], layout.place[heaters.sensor]
        self.droop = DROOP * (heaters.t_set + 1)

    def sources(self, case: int, duty: Array) -> Array:
        """Return what the heaters bring to each free node."""
        return total(self.heated, self.heaters.power[case] * duty, len(self.free))

    def duty(
        self, case: int, balance: Balance, sources: Array, start: Array, factors: Factors
    ) -> Array:
        """Return each heater's duty in one case, or NaN if they cannot be found."""
        works = self.heaters.power[case] > 0
        duty, last, state = works.astype(float), None, start[None]
        for _ in range(MAX_ITERATIONS):
            heated = (sources + self.sources(case, duty))[None]
            trial, converged = balance.solve(heated, state, factors, 0, TOLERANCE)
            if not converged and last is None:
                break
            if not converged:  # a cooler may need more heat than this step left it
                duty = (duty + last) / 2
                continue
            state, last = trial, duty
            sensitivities, response = self._sensitivities(case, balance, state[0], factors)
            error = state[0, self.heaters.sensor] - self.heaters.t_set + self.droop * (duty - 0.5)
            duty = _solve_complementarity(response, error - response @ duty, duty) * works
            if np.isnan(duty).any():
                break
            if (np.abs((duty - last) @ sensitivities) <= LAST_STEP * state[0, self.free]).all():
                return duty
        return np.full(len(duty), np.nan)

    def regulated(
        self, case: int, balance: Balance, state: Array, duty: Array, factors: Factors, rows: Array
    ) -> Array:
        """Correct changes in the free temperatures, a row each, for the heaters' feedback."""
        holding = (duty > 0) & (duty < 1) & (self.sensed >= 0)
        if not holding.any():
            return rows
        sensitivities, response = self._sensitivities(case, balance, state, factors)
        moved = rows[:, self.sensed[holding]].T
        return (
            rows - np.linalg.solve(response[holding][:, holding], moved).T @ sensitivities[holding]
        )

    def _sensitivities(
        self, case: int, balance: Balance, state: Array, factors: Factors
    ) -> tuple[Array, Array]:
        """Differentiate the free temperatures (a row a duty) and the sensors (a column a duty)."""
        power = np.zeros((1, len(self.heated), len(self.free)))
        power[0, np.arange(len(self.heated)), self.heated] = self.heaters.power[case]
        sensitivities = balance.differentiate(state[self.free], power, factors, TOLERANCE)[0]
        return sensitivities, (sensitivities[:, self.sensed] * (self.sensed >= 0)).T + np.diag(
            self.droop
        )


def _solve_complementarity(matrix: Array, offset: Array, guess: Array) -> Array:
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
        # Block pivots are quick; Murty's least-index rule is slower, but cannot cycle.
        if count >= fewest:
            wrong[wrong.argmax() + 1 :] = False
        fewest = min(fewest, count)
        off, full = np.where(wrong, duty < 0, off), np.where(wrong, duty > 1, full)
    return np.full(len(guess), np.nan)

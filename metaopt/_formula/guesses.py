"""Where each parameter is likely to lie, as a distribution that a search can draw from evenly.

A guess only sets the density with which the search samples. Its tails extend far past what the data
suggest, and the last descent does not use it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from metaopt._base.types import Array
from metaopt._formula.magnitudes import Extent, Magnitudes
from metaopt._formula.system import Formula
from metaopt._formula.waves import Wave, waves

KNOTS = 257
EVEN = np.linspace(0, 1, 65)
BELOW, ABOVE, FAR_ABOVE = 3.0, 10.0, 1e7  # factors by which a guess exceeds a natural range
TAIL = 0.1
# People write formulas so that their parameters are positive, and rates all the more.
POSITIVE, POSITIVE_RATE = 0.7, 0.9


@dataclass
class Guess:
    """A mixture. Each part is a weight and evenly spaced quantiles."""

    parts: list[tuple[float, Array]] = field(default_factory=list)

    def between(self, weight: float, low: float, high: float) -> "Guess":
        self.parts.append((weight, low + (high - low) * EVEN))
        return self

    def sized(self, weight: float, least: float, most: float, positive: float) -> "Guess":
        """Add a part that is log-uniform between two sizes, and uniform through zero below them."""
        unit, top = least / BELOW, most * ABOVE
        body = unit * np.sinh(EVEN * math.asinh(top / unit))
        tail = top * (FAR_ABOVE / ABOVE) ** EVEN**2
        for share, values in ((1 - TAIL, body), (TAIL, tail)):
            self.parts.append((weight * share * positive, values))
            self.parts.append((weight * share * (1 - positive), -values[::-1]))
        return self

    def near(self, value: float, weight: float) -> "Guess":
        """Return a guess that also looks around a value, with a weight beside the whole."""
        whole = sum(share for share, _ in self.parts)
        around = np.sort(value * 3 ** ((2 * EVEN - 1) ** 3))
        return Guess([*self.parts, (weight * whole, around)]) if value else self

    def within(self, low: float, high: float) -> Array:
        """Return quantiles that span the bounds. Finite bounds add a uniform part."""
        own = self.knots(low, high)
        if low in (0, -math.inf) and high == math.inf and own.size:
            return own
        guess = Guess([(1.0, own)] if own.size else [])
        if math.isfinite(high - low):
            return guess.between(1.0, low, high).knots(low, high)
        edge = low if math.isfinite(low) else high
        size = abs(edge) or 1.0
        beyond = Guess().sized(0.2, size / 10, size, float(edge == low)).parts
        guess.parts += [(weight, edge + values) for weight, values in beyond]
        return guess.knots(low, high)

    def knots(self, low: float = -math.inf, high: float = math.inf) -> Array:
        """Return evenly spaced quantiles within bounds, or none if there is no mass there."""
        parts = [(weight, values) for weight, values in self.parts if weight > 0]
        grid = np.unique(np.concatenate([values for _, values in parts]).clip(low, high))
        below = np.zeros(len(grid))
        for weight, values in parts:
            below += weight * np.interp(grid, values, np.linspace(0, 1, len(values)))
        if not below[-1] > below[0]:
            return np.empty(0)
        return np.interp(np.linspace(below[0], below[-1], KNOTS), below, grid)


def guess_from_formula(
    formula: Formula, columns: Mapping[str, Array], readings: Mapping[str, Array]
) -> dict[str, Guess]:
    """Guess each parameter from its place in the formula. Missed readings are NaN."""
    sizes = {label: float(np.nanmax(np.abs(values))) for label, values in readings.items()}
    magnitudes, periodic = Magnitudes(formula, columns, sizes), waves(formula, columns)
    first_readings = next(iter(readings.values()))
    starts = {start.value: x for x, start in zip(formula.states, formula.starts, strict=True)}
    guesses = {}
    for key, (least, most) in magnitudes.ranges.items():
        guess = guesses[key] = Guess()
        weight, positive = 1.0, POSITIVE_RATE if formula.states else POSITIVE
        if key in periodic:
            _add_wave(guess, periodic[key], first_readings, positive)
            continue
        if key in magnitudes.places:
            values, is_added = magnitudes.places[key]
            weight = 0.8 if is_added else 0.15
            _add_location(guess, 1 - weight, values, first_readings)
        elif starts.get(key) in readings:
            weight = 0.15
            _add_start(guess, 1 - weight, columns[formula.time], readings[starts[key]])
        guess.sized(weight, least, most, positive)
    return guesses


def guess_from_data(columns: Mapping[str, Array], readings: Array) -> Guess:
    """Guess a parameter of which nothing is known: it may be a height, a place or a rate."""
    height = Extent.of(readings).size
    guess = Guess().sized(1.0, height / 3, height, POSITIVE).sized(1.0, 0.3, 1.0, POSITIVE)
    for values in columns.values():
        step, span, size = Extent.of(values)
        share = 1 / len(columns)
        guess.sized(share, 1 / size, 1 / step, POSITIVE).sized(share / 2, step, size, POSITIVE)
        guess.between(share, np.nanmin(values), np.nanmin(values) + span)
    return guess


def _add_wave(guess: Guess, wave: Wave, readings: Array, positive: float) -> None:
    """Keep below the highest frequency, so that no alias is taken for the answer."""
    highest, width = wave.highest, wave.resolution
    lowest = min(width, highest) / 100
    rates = Guess().between(0.2, lowest, min(highest, 2 * wave.nyquist))
    rates.parts.append((0.2, width * np.sinh(EVEN * math.asinh(highest / width)).clip(0.01)))
    for frequency, share in wave.peaks(readings):
        rates.between(0.6 * share, frequency - width, frequency + width)
    values = rates.knots(lowest, highest)
    if wave.is_period:
        values = 1 / values[::-1]
    guess.parts += [(positive, values), (1 - positive, -values[::-1])]


def _add_location(guess: Guess, weight: float, values: Array, readings: Array) -> None:
    """Look all along the data, and most where the readings stand out."""
    known = np.isfinite(values) & np.isfinite(readings)
    order = np.argsort(values[known], kind="stable")
    values, readings = values[known][order], readings[known][order]
    if not values.size:
        return
    step, span, _ = Extent.of(values)
    guess.between(weight / 2, values[0] - 0.05 * span, values[-1] + 0.05 * span)
    deviation = np.abs(readings - np.median(readings))
    deviation = np.cumsum((deviation / (deviation.max() or 1.0)) ** 2 + 1e-3 / len(values))
    edges = np.concatenate(([values[0] - step], values, [values[-1] + step]))
    likely = np.interp(EVEN * deviation[-1], np.append(0, deviation), (edges[1:] + edges[:-1]) / 2)
    guess.parts.append((weight / 2, likely))


def _add_start(guess: Guess, weight: float, times: Array, readings: Array) -> None:
    """A state that is read starts near its first readings, or at least among the others."""
    known = np.isfinite(readings)
    times, readings = times[known], readings[known]
    first, span = readings[times == times.min()], Extent.of(readings).span
    margin = 0.15 * span if readings.min() < 0 else min(0.15 * span, first.max() or span)
    guess.between(0.7 * weight, first.min() - margin, first.max() + margin)
    guess.between(0.3 * weight, readings.min(), readings.min() + 1.2 * span)

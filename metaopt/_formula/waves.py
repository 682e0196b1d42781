"""The frequencies that readings suggest for a sine or cosine in a formula."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metaopt._base.types import Array
from metaopt._formula.calculus import gradient
from metaopt._formula.curves import tabulate
from metaopt._formula.symmetry import WAVES
from metaopt._formula.system import Formula
from metaopt._formula.tree import names_in, walk

PEAKS = 6
OVERSAMPLING = 4
BAND = 32 * OVERSAMPLING  # bins over which the background is taken as level
MAX_BINS = 2**23
ON_A_LATTICE = 0.8  # the mean cosine of the gaps, which allows a jitter of 7%
# Uneven readings are searched to a multiple of their Nyquist frequency, higher if they are few.
UNEVEN_READINGS, BEYOND_NYQUIST = 5000, (4.0, 100.0)


class Wave(NamedTuple):
    """A wave's angle is `clock` times a parameter, or if `is_period` `clock` divided by it."""

    clock: Array
    is_period: bool

    @property
    def nyquist(self) -> float:
        """Half the usual rate of the readings."""
        return math.pi / float(np.median(self._gaps()))

    @property
    def highest(self) -> float:
        """Readings on a lattice have aliases above its Nyquist limit. Uneven ones resolve more."""
        gaps = self._gaps()
        furthest = self.nyquist * np.clip(UNEVEN_READINGS / len(gaps), *BEYOND_NYQUIST)
        for spacing in np.quantile(gaps, [0.5, 0.25, 0.1, 0], method="lower"):
            if np.cos(2 * math.pi * gaps / spacing).mean() > ON_A_LATTICE:
                return float(min(math.pi / spacing, furthest))
        return float(furthest)

    def _gaps(self) -> Array:
        gaps = np.diff(np.unique(self.clock))
        return gaps[gaps > 1e-9 * gaps.mean()]

    @property
    def resolution(self) -> float:
        """The change of frequency that slips half a cycle over the readings."""
        return math.pi / float(np.ptp(self.clock))

    def peaks(self, readings: Array) -> list[tuple[float, float]]:
        """Return the periodogram's most prominent peaks, each with a share of the whole."""
        known = np.isfinite(readings)
        clock, readings = self.clock[known] - self.clock.min(), readings[known]
        step = math.pi / self.highest / 2
        bins = 2 ** math.ceil(math.log2(OVERSAMPLING * (np.ptp(self.clock) / step + 1)))
        if bins > MAX_BINS or len(readings) < 4 or not np.ptp(clock):
            return []
        trend = np.polynomial.Polynomial.fit(clock, readings, 1)(clock)
        series = np.bincount(np.rint(clock / step).astype(int), readings - trend, bins)
        size = np.abs(np.fft.rfft(series))[: bins // 4]
        bands = size.reshape(-1, min(BAND, len(size)))
        middles = (np.arange(len(bands)) + 0.5) * bands.shape[1]
        background = np.interp(np.arange(len(size)), middles, np.median(bands, axis=1))
        tops = np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:])) + 1
        prominence = size[tops] / np.maximum(background[tops], 1e-9 * size.max())
        chosen = np.argsort(-prominence)[:PEAKS]
        frequencies = 2 * math.pi * tops[chosen] / (bins * step)
        return list(zip(frequencies, prominence[chosen] / prominence[chosen].sum(), strict=True))


def waves(formula: Formula, columns: Mapping[str, Array]) -> dict[str, Wave]:
    """Find the parameters that are frequencies or periods. Of harmonics, the slowest counts."""
    found: dict[str, Wave] = {}
    for node in walk(formula.roots):
        if node.operation not in WAVES or not set(names_in([node])).isdisjoint(formula.states):
            continue
        parameters = [each for each in names_in([node]) if each in formula.parameters]
        for key, derivative in zip(
            parameters, gradient(node.arguments[0], parameters), strict=True
        ):
            ones = dict.fromkeys(parameters, 1.0)
            trials = ones, ones | {key: 2.0}, dict.fromkeys(parameters, 2.0) | {key: 1.0}
            clocks = np.array([tabulate([derivative], columns, values)[0] for values in trials])
            if not np.isfinite(clocks).all():
                continue
            span, doubled, other = np.ptp(clocks, axis=1)
            is_slower = key not in found or span < np.ptp(found[key].clock)
            if span > 0 and math.isclose(other, span, rel_tol=1e-5) and is_slower:
                for is_period in (False, True):
                    if math.isclose(doubled * 4**is_period, span, rel_tol=1e-5):
                        found[key] = Wave(clocks[0], is_period)
    return found

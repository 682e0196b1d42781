"""Where to look when the box may be far larger than the answer.

A box that reaches from near zero to a vast number, or has no end, says little about where the
answer is. Starts are then drawn from smaller boxes too: of any order of magnitude, and of the one
that the best point has turned out to have. A box of ordinary size is left alone until the best
point shows that it is too wide.
"""

import numpy as np

from metaopt._base.types import Array, Mask
from metaopt._evaluation.cube import FAR, Cube

VAST = 1e5  # people write such a bound, or a larger one, when they mean none
TINY = 1e-4  # of its range: a value this small is poorly resolved by steps that suit the range
BOX_SIZE = 8.0  # the half-width of a box that suits a value, as a multiple of that value
FIRST_GUESSES = 2  # starts at the size of x0, or of ordinary numbers, before any other is tried
SAME_PLACE = 1e-3  # of a box that suits the point: about where populations stop


class Scales:
    """Vectors have an entry for each coordinate of the run's cube.

    open: a bound is missing.
    vast: the bounds are so wide that they probably stand for none.
    learned: the size that each variable has shown, or NaN where the box suits it.
    tolerance: two points within this of each other, in unscaled coordinates, are at the same place.
    """

    def __init__(self, cube: Cube, x0: Array | None, rng: np.random.Generator) -> None:
        self.cube, self.rng, self.unscaled = cube, rng, cube.unscaled()
        low, high = cube.limits
        self._centre = np.minimum(np.maximum(low, 0.0), high)
        self._far = np.maximum(high - self._centre, self._centre - low)
        given = np.zeros(cube.dim) if x0 is None else abs(x0[cube.free] - self._centre)
        self._guide = np.where(given > 0, given, np.maximum(abs(self._centre), 1.0))
        self._spans_decades = cube.scalable & (abs(self._centre) < TINY * self._far)
        self.open: Mask = (low == -FAR) | (high == FAR)
        is_vast = (self._far >= VAST) & (given < TINY * self._far)
        self.vast: Mask = (self._spans_decades & is_vast) | (self.open & cube.scalable)
        self._draws = 0
        self.learned = np.full(cube.dim, np.nan)
        self._update()

    def coarse(self, x: Array) -> Mask:
        """Say which axes of the run's cube are too long to resolve a point."""
        offsets = abs(x[self.cube.free] - self._centre)
        is_tiny = (offsets < TINY * self._far) & (self.vast | (offsets > 0))
        is_open = self.open & self.cube.scalable
        return is_open | (self._spans_decades & is_tiny & (self.vast | (self.cube.cell == 0)))

    def learn(self, x: Array, axes: Mask) -> None:
        """Take a point's sizes as the natural ones on some axes."""
        self.learned = np.where(axes, abs(x[self.cube.free]), self.learned)
        self.learned[self.learned == 0] = np.nan
        self.learned[~(self.open | (self.learned < TINY * self._far))] = np.nan
        self._update()

    def near(self, x: Array) -> Cube:
        """Return a map in which to search near a point."""
        if not self.is_wide or (not self.open.any() and self.rng.random() < 0.25):
            return self.cube.at(x)
        sizes = np.fmax(abs(x[self.cube.free]), self._sizes)
        # The feature that matters may be far narrower than the value, as with a date.
        factor = BOX_SIZE if self.rng.random() < 0.7 else 10 ** -self.rng.uniform(0, 8)
        return self.cube.around(x, np.where(self._wide, factor * sizes, np.nan))

    def anywhere(self, best: Array, on_plateau: bool = False) -> Cube:
        """Return a map from which to draw an independent start.

        on_plateau: all starts so far found the cost flat, as in a box that is far too wide.
        """
        rng, cube = self.rng, self.cube
        if not (self.is_wide or on_plateau):
            return cube
        axes = self._spans_decades if on_plateau else self._wide
        has_learned, self._draws = not np.isnan(self.learned).all(), self._draws + 1
        if not axes.any():
            return cube
        if self._draws <= FIRST_GUESSES and self.vast.any():
            sizes = BOX_SIZE * self._guide
        elif rng.random() < (0.15 if has_learned or self.open.any() else 0.5):
            return cube
        elif has_learned and rng.random() < 0.5:
            sizes = self._sizes * BOX_SIZE / 2
        elif rng.random() < 0.7 * self.vast.any():
            spread = rng.normal(0, 0.5 if rng.random() < 0.5 else 2.0, cube.dim)
            sizes = self._guide * 10 ** (rng.normal(0.5, 1.0) + spread)
        else:
            sizes = np.where(self.open, 1e6 * self._guide, self._far) * 10 ** -rng.uniform(1, 11)
        centre = best.copy()
        centre[cube.free] = self._centre
        return cube.around(centre, np.where(axes, sizes, np.nan))

    def suits(self, frame: Cube, x: Array) -> bool:
        """Say whether a search in a frame could have ended at a true minimum, if it ended at x."""
        if not self.is_wide or frame.first is self.unscaled.first:
            return True
        (low, high), values = frame.ranges, x[self.cube.free]
        is_coarse = self._wide & (TINY * (high - low) > np.fmax(abs(values), self._sizes))
        return not (is_coarse | self.on_false_bound(frame, x)).any()

    def on_false_bound(self, frame: Cube, x: Array) -> Mask:
        """Say on which axes a point lies against a face of a frame that is no bound."""
        (low, high), values = frame.ranges, x[self.cube.free]
        margin = 0.02 * (high - low)
        below = (values <= low + margin) & (low > self.cube.limits[0])
        return below | ((values >= high - margin) & (high < self.cube.limits[1]))

    def _update(self) -> None:
        self._wide = self.vast | ~np.isnan(self.learned)
        self._sizes = np.where(np.isnan(self.learned), self._guide, self.learned)
        self.is_wide = bool(self._wide.any())
        spans = self.unscaled.last - self.unscaled.first
        spans = np.where(self.open & ~self._wide, BOX_SIZE, spans)
        spans = np.where(self._wide, np.minimum(spans, BOX_SIZE * self._sizes), spans)
        self.tolerance = np.where(self.unscaled.cell > 0, 0.5, SAME_PLACE * spans)

"""A Gaussian process that learns, a step at a time, which way the function's valleys run.

The covariance is a sum of four parts: a plane, a quadratic, a Matérn 5/2 kernel and noise. So it
is a quadratic regression where that explains the values, and an interpolant where it does not.
Their weights follow MacKay's (1992) fixed point. The kernel's length and a full metric follow the
gradient of the marginal likelihood (Rasmussen and Williams 2006, section 5.4).
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from metaopt.toolkit import Array

CONSTANT = 4.0  # the variance of the mean, beside weights that sum to one
LEAST_WEIGHTS = np.array([1e-6, 1e-4, 1e-9, 1e-13])
MOST_REWEIGHTING = np.array([4.0, 4.0, 4.0, 100.0])  # in a step; noise must be able to show at once
LENGTH_RATE, METRIC_RATE, FASTEST_STRETCH = 1.5, 0.5, 0.4  # the last is a logarithm, for one step
ROUNDNESS = 3.0  # the prior's pull against a metric that only chance has stretched
SHORTEST, LONGEST = 0.05, 4.0  # the kernel's length, over the spread of the points
MOST_STRETCH = 8.0  # the logarithm of an axis's length
JITTER = 1e-14
# Where a logarithm starts to flatten the values, in medians above the lowest. The last never does.
KNEES = np.array([0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1e12])


class Kriging:
    """Models some columns of values at offsets from a centre.

    metric, inverse: `offsets @ metric` are coordinates in which the function is about round.
    values: what was modelled: the columns, flattened if that helps, and scaled.
    """

    def __init__(self, dim: int) -> None:
        self.metric, self.inverse, self._stretch = np.eye(dim), np.eye(dim), np.zeros((dim, dim))
        self._weights, self._length = np.array([0.3, 0.3, 0.4, 1e-4]), 1.0

    def fit(self, offsets: Array, values: Array, warp: bool = False) -> None:
        """Fit the points. With `warp`, only the order of the one column's values is kept."""
        self._offsets, places = offsets, offsets @ self.metric
        squares = np.einsum("ij,ij->i", places, places)
        spread = math.sqrt(squares.mean()) or 1.0
        self._map, self._places = self.metric / spread, places / spread
        self._squares, self._rate = squares / spread**2, math.sqrt(5) / self._length
        self._used = self._weights
        covariance, self._parts = self._covariance(self._places, self._places, self._squares)
        diagonal, jitter = covariance.diagonal().copy(), JITTER
        while True:
            np.fill_diagonal(covariance, diagonal * (1 + jitter) + self._used[3])
            factor, failed = lapack.dpotrf(covariance.T, lower=True)
            if not failed:
                break
            jitter *= 100
        self._whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        values = self._warped(values[:, 0]) if warp else values
        self.values = values / np.maximum(abs(values).max(axis=0), 1e-300)
        self._level = self.values.mean(axis=0)
        white = self._whitener @ (self.values - self._level)
        self._variance = np.maximum((white**2).mean(axis=0), 1e-30)
        self._alpha = self._whitener.T @ white

    @property
    def smoothed(self) -> Array:
        """The values at the points, less what is taken for noise."""
        return self.values - self._used[3] * self._alpha

    def centroid(self) -> Array:
        """Return a weighted mean of the best offsets, in which ripples and luck cancel out."""
        order = self.values[:, 0].argsort(kind="stable")[: max(2, len(self.values) // 4)]
        weights = np.log((len(order) + 0.5) / np.arange(1, len(order) + 1))
        return weights @ self._offsets[order] / weights.sum()

    def learn(self) -> None:
        """Take a step towards the weights, length and metric that best explain the last fit."""
        places, (products, matern, slope) = self._places, self._parts
        (count, dim), alpha = places.shape, self._alpha / np.sqrt(self._variance)
        seen = alpha @ alpha.T / alpha.shape[1]
        expected = self._whitener.T @ self._whitener
        parts = products, products * products, matern
        fits = np.array([*(np.vdot(seen, part) for part in parts), seen.trace()])
        traces = np.array([*(np.vdot(expected, part) for part in parts), expected.trace()])
        ratios = np.maximum(fits, 1e-300) / np.maximum(traces, 1e-300 + 1e-9 * abs(fits))
        weights = self._used * ratios.clip(1 / MOST_REWEIGHTING[0], MOST_REWEIGHTING)
        self._weights = np.maximum(weights / weights.sum(), LEAST_WEIGHTS)

        plane, bowl, rough, _ = self._used
        seen -= expected
        pulls = seen * slope
        by_kernel = places.T @ (pulls @ places - pulls.sum(axis=1)[:, None] * places)
        by_kernel *= rough * self._rate**2 / 6
        shorter = min(
            max(LENGTH_RATE * by_kernel.trace() / count, -FASTEST_STRETCH), FASTEST_STRETCH
        )
        self._length = min(max(self._length * math.exp(-shorter), SHORTEST), LONGEST)
        gradient = by_kernel + places.T @ (seen * (plane / 2 + bowl * products)) @ places
        gradient -= ROUNDNESS * self._stretch
        self._reshape(METRIC_RATE * dim / count * gradient)

    def _reshape(self, step: Array) -> None:
        sizes, axes, _ = lapack.dsyev(step)
        sizes = (sizes - sizes.mean()).clip(-FASTEST_STRETCH, FASTEST_STRETCH)
        moved = self.metric @ (axes * np.exp(sizes / 2))
        squares, axes, _ = lapack.dsyev(moved @ moved.T)
        logs = np.log(np.maximum(squares, 1e-300)) / 2
        logs = (logs - logs.mean()).clip(-MOST_STRETCH, MOST_STRETCH)
        self._stretch, lengths = (axes * logs) @ axes.T, np.exp(logs)
        self.metric, self.inverse = (axes * lengths) @ axes.T, (axes / lengths) @ axes.T

    def tangent(self, offset: Array) -> tuple[Array, Array]:
        """Return the predictions at one offset, and a row of slopes for each."""
        (plane, bowl, rough, _), place = self._used, offset @ self._map
        products, gaps = self._places @ place, self._places - place
        reach = self._rate * np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        decay = rough * np.exp(-reach)
        slope, trend = (1 + reach) * decay, plane + bowl * products
        cross = CONSTANT + trend * products + slope + reach * reach * decay / 3
        slopes = self._places.T * (trend + bowl * products) + gaps.T * (self._rate**2 / 3 * slope)
        return self._level + cross @ self._alpha, (self._map @ (slopes @ self._alpha)).T

    def expansion(self, offset: Array, axes: Array) -> tuple[float, Array, Array]:
        """Return the first column's prediction, slope and Hessian, along the rows of `axes`."""
        (plane, bowl, rough, _), place = self._used, offset @ self._map
        places, alpha, rate = self._places, self._alpha[:, 0], self._rate
        products, gaps = places @ place, places - place
        reach = rate * np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        decay = rough * alpha * np.exp(-reach)
        pull, trend = (1 + reach) * decay, (plane + bowl * products) * alpha
        value = trend @ products + pull.sum() + (reach * reach) @ decay / 3
        slope = (2 * trend - plane * alpha) @ places + rate**2 / 3 * (pull @ gaps)
        bend = (places.T * (2 * bowl * alpha)) @ places + (gaps.T * (rate**4 / 3 * decay)) @ gaps
        bend.flat[:: len(place) + 1] -= rate**2 / 3 * pull.sum()
        turn = axes @ self._map
        return self._level[0] + CONSTANT * alpha.sum() + value, turn @ slope, turn @ bend @ turn.T

    def _covariance(
        self, rows: Array, columns: Array, squares: Array
    ) -> tuple[Array, tuple[Array, Array, Array]]:
        plane, bowl, rough, _ = self._used
        products = rows @ columns.T
        reach = np.einsum("ij,ij->i", rows, rows)[:, None] + squares
        reach -= 2 * products
        reach = self._rate * np.sqrt(np.abs(reach, out=reach), out=reach)
        decay = np.exp(-reach)
        slope = (1 + reach) * decay
        matern = slope + reach * reach * decay / 3
        total = (plane + bowl * products) * products + rough * matern + CONSTANT
        return total, (products, matern, slope)

    def _warped(self, values: Array) -> Array:
        """Return the likeliest of several flattenings of the high values (Snelson et al. 2004)."""
        excess = values / 2 - values.min() / 2
        above = np.sort(excess[excess > 0])
        if not len(above):
            return excess[:, None]
        typical = max(above[len(above) // 2], 1e-100 * above[-1])
        logs = np.log1p((excess / typical)[:, None] / KNEES)
        white = self._whitener @ (logs - logs.mean(axis=0))
        misfit = np.log(KNEES**2 * (white**2).sum(axis=0)) / 2 + logs.sum(axis=0) / len(above)
        return logs[:, [misfit.argmin()]]


class Forecast:
    """What a model expects at some offsets, and how sure it is: a row for each."""

    def __init__(self, model: Kriging, offsets: Array) -> None:
        self._model, self._places = model, offsets @ model._map
        self._squares = np.einsum("ij,ij->i", self._places, self._places)
        cross = model._covariance(self._places, model._places, model._squares)[0]
        self.mean: Array = model._level + cross @ model._alpha
        self._known = blas.dtrmm(1.0, model._whitener, cross.T, lower=True)
        plane, bowl, rough, self._noise = model._used
        prior = CONSTANT + rough + (plane + bowl * self._squares) * self._squares
        self._doubt = prior - np.einsum("ij,ij->j", self._known, self._known)

    @property
    def deviation(self) -> Array:
        return np.sqrt(self._model._variance * np.maximum(self._doubt, JITTER)[:, None])

    def assume(self, index: int) -> None:
        """Take one offset for evaluated, so that less is to be learned near it."""
        prior = self._model._covariance(self._places[[index]], self._places, self._squares)[0][0]
        shared = prior - self._known[:, index] @ self._known
        shared /= math.sqrt(max(self._doubt[index], 0) + self._noise + 100 * JITTER)
        shared = shared.clip(-(most := np.sqrt(np.maximum(self._doubt, 0))), most)
        self._known, self._doubt = np.vstack((self._known, shared)), self._doubt - shared**2

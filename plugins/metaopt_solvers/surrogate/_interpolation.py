"""Quadratics through too few points: the Hessians change as little as they can (Powell 2004).

A far point is allowed to be missed by a multiple of its distance cubed, as Taylor's remainder is.
So points need not be dropped one by one, and the far ones count only where no near one does.
"""

import numpy as np
from scipy.linalg import lapack

from metaopt.toolkit import Array

REMAINDER = 1e-3  # its variance at one radius, beside that of the Hessian's change
FLAT = 1e-10  # keeps the slope at zero in a direction that no point has tried


class Interpolation:
    """Fits values at some offsets, given as rises above the value at the offset zero.

    spans, directions: how well the points tell the slope in each direction, the worst first.
        Points one radius away along each axis give about 2.
    """

    def __init__(self, offsets: Array, radius: float) -> None:
        self._offsets, self._radius = offsets, radius
        self._lengths = lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))[:, None]
        self._units = offsets / lengths
        products = (self._units @ self._units.T) ** 2 / 2
        products.flat[:: len(offsets) + 1] += 1e-10 + REMAINDER * (lengths[:, 0] / radius) ** 2
        self._factor = lapack.dpotrf(products, lower=True)[0]
        self._plane = self._whitened(self._units * (radius / lengths))
        spans, directions, _ = lapack.dsyev(self._plane.T @ self._plane)
        self.spans, self.directions = np.maximum(spans, 0) + FLAT, directions.T

    def fit(self, rises: Array, hessians: Array | None) -> tuple[Array, Array]:
        """Return a gradient and a Hessian for each column of `rises`, near the given Hessians."""
        gradients, rest = self._split(rises)
        if hessians is not None:
            curvatures = np.einsum("cij,ij->ic", self._offsets @ hessians, self._offsets) / 2
            shifts, explained = self._split(curvatures)
            # Curvature from a steeper place would persist, so only as much as helps is kept.
            shape = explained / (abs(explained).max(axis=0) + 1e-300)
            sizes = (shape * explained).sum(axis=0) + 1e-300
            kept = (((shape * rest).sum(axis=0) + 1e-300) / sizes).clip(0, 1)
            gradients, rest = gradients - kept * shifts, rest - kept * explained
            hessians = kept[:, None, None] * hessians
        weights = lapack.dtrtrs(self._factor, rest, lower=True, trans=1)[0]
        changes = (weights.T[:, None, :] * self._units.T) @ self._units
        scaled = np.ascontiguousarray(self._radius * gradients.T)
        return scaled, changes if hessians is None else hessians + changes

    def _split(self, rises: Array) -> tuple[Array, Array]:
        """Return the gradients of the best planes, and what is left for the Hessians to explain."""
        white = self._whitened(rises / self._lengths**2)
        along = self.directions @ (self._plane.T @ white) / self.spans[:, None]
        gradients = self.directions.T @ along
        return gradients, white - self._plane @ gradients

    def _whitened(self, columns: Array) -> Array:
        return lapack.dtrtrs(self._factor, columns, lower=True)[0]

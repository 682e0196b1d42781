"""The models' coordinates: offsets from an origin, with one more for each value of a choice."""

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array, Mask

APART = 0.35  # a choice's coordinates; any two values then lie half the cube's side apart
TOWARDS_FAILURE = 0.9  # of the way to a bound on which the function has no value
MOST_VALUES = 40  # of all the choices; one that would pass this is modelled as if it had an order


class Space:
    """dim: of the offsets. The variables come first, less the choices in `spread`.

    cell: the width of one value, for each offset that is not continuous.
    low, high: the offsets that stay in the cube.
    free, fixed: orthonormal rows for the continuous offsets that keep the linear equalities as
        they are, and for those that do not.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.is_discrete = search, bool(search.cell.any())
        axes = np.flatnonzero(search.unordered)
        axes = axes[search.cell[axes].argsort(kind="stable")[::-1]]
        counts = np.rint(1 / search.cell[axes]).astype(int)
        self._plain = np.setdiff1d(np.arange(search.dim), axes[counts.cumsum() <= MOST_VALUES])
        self.dim, self.spread = len(self._plain), list[tuple[int, slice]]()
        for axis, count in zip(axes[: search.dim - self.dim], counts, strict=False):
            self.spread.append((axis, slice(self.dim, self.dim + count)))
            self.dim += count
        extra = self.dim - len(self._plain)
        self.cell = np.append(search.cell[self._plain], np.full(extra, APART))
        self._periodic = np.append(search.periodic[self._plain], np.zeros(extra, bool))
        self._wraps = bool(search.periodic.any())
        self._ends = np.zeros((2, self.dim))
        margins = search.cell[self._plain] / 2
        self._ends[:, : len(self._plain)] = margins, 1 - margins
        self._ends[1, len(self._plain) :] = APART
        self.free, self.fixed = self._directions()
        self.move_to(search.best)

    def _directions(self) -> tuple[Array, Array]:
        search, axes = self.search, np.eye(self.dim)[self.cell == 0]
        if "constraints" not in search.features or not len(axes):
            return axes, axes[:0]
        normals = search.linear.matrix[search.linear.low == search.linear.high][:, search.cell == 0]
        if not normals.any():
            return axes, axes[:0]
        normals /= np.maximum(abs(normals).max(axis=1, keepdims=True), 1e-300)
        turned, rank = np.linalg.svd(normals)[2] @ axes, np.linalg.matrix_rank(normals)
        return turned[rank:], turned[:rank]

    def move_to(self, point: Array) -> None:
        self._origin = self._embedded(point[None])[0]
        self.low, self.high = self._ends - self._origin
        if self._wraps:
            self.low[self._periodic], self.high[self._periodic] = -0.5, 0.5

    def avoid_bounds(self, offsets: Array, valid: Mask, centre: Array) -> Mask:
        """Stop short of the bounds on which points have only failed. Return the other failures."""
        ends, is_unexplained = self._ends - self._origin, ~valid
        for end, limit in zip(ends, (self.low, self.high), strict=True):
            is_on = (abs(offsets - end) < 1e-12) & (self.cell == 0) & ~self._periodic
            is_bad = is_on.any(axis=0) & ~is_on[valid].any(axis=0)
            limit[is_bad] = (centre + TOWARDS_FAILURE * (end - centre))[is_bad]
            is_unexplained &= ~is_on[:, is_bad].any(axis=1)
        return is_unexplained

    def offsets(self, points: Array) -> Array:
        """Return the shortest way to each point."""
        offsets = self._embedded(points) - self._origin
        return offsets - self._periodic * offsets.round() if self._wraps else offsets

    def points(self, offsets: Array) -> Array:
        """Return the nearest points of the cube, with each integer in its cell's middle."""
        places, search = self._origin + offsets, self.search
        if self._wraps:
            places = np.where(self._periodic, places % 1, places)
        if not self.is_discrete:
            return np.minimum(np.maximum(places, 0.0), 1.0)
        points = np.empty((len(places), search.dim))
        points[:, self._plain] = places[:, : len(self._plain)].clip(0, 1)
        for axis, columns in self.spread:
            points[:, axis] = (places[:, columns].argmax(axis=1) + 0.5) * search.cell[axis]
        return self._centred(points)

    def allowed(self, offsets: Array) -> Array:
        """Return the nearest offsets of real points."""
        return self.offsets(self.points(offsets))

    def mutated(self, offsets: Array) -> Array:
        """Give about one integer or choice in each row another value, however small the region."""
        search, points = self.search, self.points(offsets)
        rng, shape = search.rng, points.shape
        steps = points + rng.choice((-1, 1), shape) * search.cell
        others = np.where(search.unordered, rng.random(shape), steps)
        points = np.where(rng.random(shape) < 1 / (search.dim + 1), others, points)
        return self.offsets(self.points(self.offsets(points)))

    def _centred(self, points: Array) -> Array:
        whole, points = self.search.cell > 0, points.copy()
        cell, wraps = self.search.cell[whole], self.search.periodic[whole]
        values = np.where(wraps, points[:, whole] % 1, points[:, whole]).clip(0, 1 - cell / 2)
        points[:, whole] = (values // cell + 0.5) * cell
        return points

    def _embedded(self, points: Array) -> Array:
        if not self.is_discrete:
            return points
        points, places = self._centred(points), np.empty((len(points), self.dim))
        places[:, : len(self._plain)] = points[:, self._plain]
        for axis, columns in self.spread:
            chosen = points[:, [axis]] // self.search.cell[axis]
            places[:, columns] = APART * (chosen == np.arange(columns.stop - columns.start))
        return places

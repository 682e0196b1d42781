"""The residuals that are being fitted, and the coordinates that may move to fit them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array, Indices
from metaopt_solvers.least_squares._kernel import partial_residuals

NONE = np.arange(0)


class Layout:
    """The arrow shape of a Jacobian: each run of rows has its own coordinates, and shares the rest.

    Derivatives are kept by group: the g-th own coordinate of every run, or one shared coordinate.

    columns: for each run and group, the coordinate, or -1.
    places: for each coordinate, its group and the run that owns it; -1 where it has none.
    """

    def __init__(self, own: Sequence[Indices], shared: Indices, dim: int) -> None:
        self.own, self.shared, self.width = own, shared, max(map(len, own))
        self.columns = np.full((len(own), self.width + len(shared)), -1, dtype=np.intp)
        self.places = np.full((dim, 2), -1, dtype=np.intp)
        self.columns[:, self.width :] = shared
        self.places[shared, 0] = self.width + np.arange(len(shared))
        for run, coordinates in enumerate(own):
            self.columns[run, : len(coordinates)] = coordinates
            self.places[coordinates, 0], self.places[coordinates, 1] = range(len(coordinates)), run


@lru_cache(maxsize=8)
def dense_layout(dim: int) -> Layout:
    return Layout([np.arange(dim)], NONE, dim)


class Window:
    """All of a problem's residuals.

    space: for each coordinate its bounds, their distance apart, and an integer's step.
    counts: how many residuals of each block are in the window.
    is_plain: the residuals are just the search's terms.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.is_plain = search, True
        # In the unit cube an integer's values lie in the middle of their cells.
        margins = search.cell / 2 * (search.cell < 1)
        self.space = np.empty((search.dim, 4))
        low, high = search.low, search.high
        self.space.T[:] = low + margins, high - margins, high - low, search.cell
        self.space[search.periodic, :2] = -np.inf, np.inf
        self.counts: Mapping[int, int] = {
            k: block.rows.stop - block.rows.start for k, block in enumerate(search.blocks)
        }
        self.by_blocks = bool(search.blocks) and all(b.differentiable for b in search.blocks)
        self.has_jacobian = self.by_blocks or "jacobian" in search.features
        self._layouts: dict[tuple[int, ...], Layout] = {}
        if not search.blocks:
            self.layout = dense_layout(search.dim)
            return
        self._touches = np.bincount(np.concatenate([block.variables for block in search.blocks]))
        self.layout = self.layout_of(tuple(self.counts))

    def layout_of(self, blocks: tuple[int, ...], prior: Indices | None = None) -> Layout:
        """Lay out some blocks, and after them the rows of a prior on some coordinates."""
        key = blocks if prior is None else (*blocks, -1, *prior.tolist())
        if key not in self._layouts:
            variables = [self.search.blocks[k].variables for k in blocks]
            own = [each[self._touches[each] == 1] for each in variables]
            shared = [each[self._touches[each] > 1] for each in variables]
            if prior is not None:
                own, shared = [*own, NONE], [*shared, prior]
            self._layouts[key] = Layout(own, np.unique(np.concatenate(shared)), self.search.dim)
        return self._layouts[key]

    def starts(self, rows: int) -> Indices:
        """Return the first row of each run of the layout, and then the number of rows."""
        starts = [0, *accumulate(self.counts.values())][: len(self.layout.own)]
        return np.array([*starts, rows], dtype=np.intp)

    def residuals(self, points: Array, /, *origin: Array) -> Array:
        """Return a row for each point. If all fail, each may be a lone NaN.

        origin: a point that differs from these in few coordinates, and its residuals.
        """
        return self.search.terms(points)

    def fill(self, jacobian: Array, point: Array) -> bool:
        """Write the model's own derivatives, a row for each group. Say whether it gave any."""
        search, first = self.search, 0
        matrix = None if self.by_blocks else search.jacobian(point)
        if matrix is not None and not search.blocks:
            if matrix.T.shape != jacobian.shape:
                return False
            jacobian[:] = matrix.T
        elif matrix is not None and len(matrix) != search.blocks[-1].rows.stop:
            return False
        for k, count in self.counts.items():
            rows, variables = search.blocks[k][:2]
            part = (
                search.jacobian(point, k, count)
                if matrix is None
                else matrix[rows][:count, variables]
            )
            jacobian[:, first : first + count] = 0
            jacobian[self.layout.places[variables, 0], first : first + count] = part.T
            first += count
        return bool(np.isfinite(jacobian).all())


class Prior(NamedTuple):
    """What other blocks say of the shared coordinates, as residuals `root @ (point - centre)`."""

    coordinates: Indices
    centre: Array
    root: Array


class PartialWindow(Window):
    """The first `counts[k]` residuals of some blocks k, followed by those of a prior."""

    def __init__(self, whole: Window, counts: Mapping[int, int], prior: Prior | None) -> None:
        search = self.search = whole.search
        self.is_plain = False
        self.space, self.counts, self.prior = whole.space, counts, prior
        self.layout = whole.layout_of(tuple(counts), prior and prior.coordinates)
        self.size = sum(counts.values())
        is_whole = self.size == search.blocks[-1].rows.stop
        self.is_separate = not is_whole and all(search.blocks[k].separate for k in counts)
        self.by_blocks = all(search.blocks[k].differentiable for k in counts)
        # The whole model's derivatives would cost more than differences of a few blocks.
        is_worth_it = not self.is_separate or len(counts) == len(search.blocks)
        self.has_jacobian = self.by_blocks or ("jacobian" in search.features and is_worth_it)
        self._parts = [(k, count, search.blocks[k].variables) for k, count in counts.items()]

    def residuals(self, points: Array, /, *origin: Array) -> Array:
        search, prior = self.search, self.prior
        width = self.size + (len(prior.root) if prior else 0)
        if self.is_separate:
            table = partial_residuals(search, self._parts, points, width, *origin)
        else:
            terms, table = search.terms(points), np.full((len(points), width), np.nan)
            if terms.shape[1] == search.blocks[-1].rows.stop:
                parts = [terms[:, search.blocks[k].rows][:, :count] for k, count, _ in self._parts]
                table[:, : self.size] = np.hstack(parts)
        if prior is not None:
            offsets = points[:, prior.coordinates] - prior.centre
            if (wraps := search.periodic[prior.coordinates]).any():
                periods = self.space[prior.coordinates, 2]
                offsets -= np.round(offsets / periods) * periods * wraps
            table[:, self.size :] = offsets @ prior.root.T
        return table

    def fill(self, jacobian: Array, point: Array) -> bool:
        if self.prior is not None:
            jacobian[:, self.size :] = 0
            jacobian[self.layout.places[self.prior.coordinates, 0], self.size :] = self.prior.root.T
        return super().fill(jacobian, point)

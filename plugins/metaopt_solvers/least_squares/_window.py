"""The residuals that are being fitted, and the coordinates that may move to fit them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array, Indices, Mask


class Layout(NamedTuple):
    """The arrow shape of a Jacobian: runs of rows, each one's own coordinates, and shared ones."""

    rows: list[slice]
    own: list[Indices]
    shared: Indices


def block_layout(search: Search, counts: Mapping[int, int]) -> Layout:
    """Lay out the first `counts[k]` residuals of each block k, one after another."""
    touches = np.bincount(np.concatenate([block.variables for block in search.blocks]))
    variables = [search.blocks[k].variables for k in counts]
    ends = np.cumsum([0, *counts.values()]).tolist()
    return Layout(
        list(map(slice, ends, ends[1:])),
        [each[touches[each] == 1] for each in variables],
        np.unique(np.concatenate([each[touches[each] > 1] for each in variables])),
    )


def block_sizes(search: Search) -> dict[int, int]:
    """Return how many residuals each block has."""
    return {k: block.rows.stop - block.rows.start for k, block in enumerate(search.blocks)}


class Window:
    """All of a problem's residuals."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.counts: Mapping[int, int] = block_sizes(search)
        self.has_jacobian = "jacobian" in search.features
        if search.blocks:
            self.layout = block_layout(search, self.counts)
        else:
            self.layout = Layout([slice(None)], [np.arange(search.dim)], np.arange(0))

    def residuals(self, points: Array, near: tuple[Array, Array] | None = None) -> Array:
        """Return a row for each point. A failed point's row may be a lone NaN.

        near: a point and its residuals, which stand for any block that a row leaves unmoved.
        """
        terms = self.search.examine(points).terms
        return terms if terms.size else np.full((len(terms), 1), np.nan)

    def jacobian(self, point: Array) -> Array:
        return self.search.jacobian(point)


class Prior(NamedTuple):
    """What other blocks say of the shared coordinates, as residuals `root @ (point - centre)`."""

    coordinates: Indices
    centre: Array
    root: Array


class Heads(Window):
    """The first `counts[k]` residuals of some blocks k, followed by those of a prior."""

    def __init__(self, search: Search, counts: Mapping[int, int], prior: Prior | None) -> None:
        self.search, self.counts, self.prior = search, counts, prior
        self.layout = block_layout(search, counts)
        blocks = [search.blocks[k] for k in counts]
        self.rows = np.concatenate(
            [b.rows.start + np.arange(n) for b, n in zip(blocks, counts.values(), strict=True)]
        )
        is_whole = len(self.rows) == search.blocks[-1].rows.stop
        self.is_separate = not is_whole and all(block.separate for block in blocks)
        self.has_jacobian = "jacobian" in search.features and (
            not self.is_separate or len(blocks) == len(search.blocks)
        )
        if prior is not None:
            rows, own, shared = self.layout
            self.layout = Layout(
                [*rows, slice(len(self.rows), None)],
                [*own, np.arange(0)],
                np.union1d(shared, prior.coordinates),
            )

    def residuals(self, points: Array, near: tuple[Array, Array] | None = None) -> Array:
        prior = self.prior
        table = np.full((len(points), len(self.rows) + (len(prior.root) if prior else 0)), np.nan)
        if self.is_separate:
            for (k, count), rows in zip(self.counts.items(), self.layout.rows, strict=False):
                moved: Mask | slice = slice(None)
                if near is not None:
                    variables = self.search.blocks[k].variables
                    moved = (points[:, variables] != near[0][variables]).any(axis=1)
                    table[:, rows] = near[1][rows]
                table[moved, rows] = self.search.block_residuals(points[moved], k, count)
        elif (terms := self.search.examine(points).terms).size:
            table[:, : len(self.rows)] = terms[:, self.rows]
        if prior is not None:
            offsets = points[:, prior.coordinates] - prior.centre
            offsets -= np.round(offsets) * self.search.periodic[prior.coordinates]
            table[:, len(self.rows) :] = offsets @ prior.root.T
        return table

    def jacobian(self, point: Array) -> Array:
        matrix = self.search.jacobian(point)
        if len(matrix) != self.search.blocks[-1].rows.stop:
            return matrix[:0]
        if self.prior is None:
            return matrix[self.rows]
        extra = np.zeros((len(self.prior.root), len(point)))
        extra[:, self.prior.coordinates] = self.prior.root
        return np.vstack((matrix[self.rows], extra))


def sum_of_squares(residuals: Array) -> float:
    """Return the cost of some residuals, which is infinite if any is NaN."""
    cost = float(np.einsum("i,i", residuals, residuals))
    return cost if cost < np.inf else np.inf

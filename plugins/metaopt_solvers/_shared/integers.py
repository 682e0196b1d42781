"""The neighbours of a point of the unit cube in its integers and choices."""

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array, Indices


def with_value_moved(search: Search, point: Array, axis: int, stride: int) -> Array | None:
    """Move one integer by so many values, or as far as it can go. Return None if it cannot."""
    cell, moved = search.cell[axis], point.copy()
    count = round(1 / cell)
    own = min(int(point[axis] / cell), count - 1)
    other = own + stride
    other = other % count if search.periodic[axis] else min(max(other, 0), count - 1)
    moved[axis] = (other + 0.5) * cell
    return None if other == own else moved


def single_changes(search: Search, point: Array, few: int = 0) -> tuple[Indices, Array]:
    """Return points that differ in one integer or choice, and the axis of each.

    A choice takes every value, and an integer the next two. With `few`, an integer that has no more
    values than that takes them all, and any other moves by each power of two.
    """
    found: dict[tuple[int, float], Array] = {}
    for axis in np.flatnonzero(search.cell).tolist():
        count = round(1 / search.cell[axis])
        strides = [2**k for k in range(count.bit_length() if few else 1)]
        for stride in range(1, count) if count <= few or search.unordered[axis] else strides:
            for sign in (-1, 1):
                if (moved := with_value_moved(search, point, axis, sign * stride)) is not None:
                    found[axis, moved[axis]] = moved
    axes = np.array([axis for axis, _ in found], dtype=np.intp)
    return axes, np.reshape(list(found.values()), (-1, search.dim))

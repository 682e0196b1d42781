"""Moves in a minimax's integer variables.

At a kink no single change lowers the cost, though two together often do. So each single change is
evaluated, their effects on the pieces are taken to add, and the most promising pairs are tried.
"""

import numpy as np

from metaopt.toolkit import Array
from metaopt_solvers.minimax._probe import Probe, Sample

# An integer with no more values than this tries them all, as its order may mean nothing.
FEW_VALUES = 40
MAX_PAIRED = 300
MAX_PIECES = 60
PAIRS_TRIED = 8


def neighbours(probe: Probe, here: Sample) -> list[Sample]:
    """Evaluate the changes of one integer, and the best changes of two."""
    axes, values = _single_changes(probe, here.point)
    if not len(axes):
        return []
    points = np.tile(here.point, (len(axes), 1))
    points[np.arange(len(axes)), axes] = values
    singles = probe.samples(points)
    sound = np.flatnonzero([sample.sound for sample in singles])
    chosen = sound[np.argsort([singles[k].cost for k in sound], kind="stable")[:MAX_PAIRED]]
    if len(set(axes[chosen])) < 2:
        return singles
    changed = np.array([singles[k].pieces for k in chosen])
    watched = np.argsort(-(here.pieces + changed.max(axis=0)), kind="stable")[:MAX_PIECES]
    first, second = np.triu_indices(len(chosen), 1)
    apart = axes[chosen[first]] != axes[chosen[second]]
    first, second, changed = first[apart], second[apart], changed[:, watched]
    forecast = (changed[first] + changed[second] - here.pieces[watched]).max(axis=1)
    best = np.argsort(forecast, kind="stable")[:PAIRS_TRIED]
    pairs, other = points[chosen[first[best]]], chosen[second[best]]
    pairs[np.arange(len(best)), axes[other]] = values[other]
    return singles + probe.samples(pairs)


def _single_changes(probe: Probe, point: Array) -> tuple[np.ndarray, Array]:
    axes: list[int] = []
    values: list[float] = []
    for axis in np.flatnonzero(probe.search.cell):
        cell = probe.search.cell[axis]
        count = round(1 / cell)
        own = min(int(point[axis] / cell), count - 1)
        strides = (
            range(1, count) if count <= FEW_VALUES else [2**k for k in range(count.bit_length())]
        )
        others = [k for stride in strides for k in (own - stride, own + stride) if 0 <= k < count]
        axes += [int(axis)] * len(others)
        values += [(k + 0.5) * cell for k in others]
    return np.array(axes, dtype=np.intp), np.array(values)
